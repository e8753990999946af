#include "ops/find.h"

#include "base/limits.h"
#include "model/source/copy.h"
#include "model/tree/filesystem.h"
#include "model/tree/image.h"
#include "model/tree/package.h"
#include "model/tree/parts.h"
#include "model/tree/path.h"
#include "ops/search_plan.h"

bool op_find_bytes(struct source *source, uint64_t from, const struct text *pattern, uint64_t *found, struct gaps *gaps,
                   struct error *err)
{
    const struct pattern bytes = { .bytes = (const uint8_t *)pattern->chars, .len = pattern->len };

    return bytes.len ? matches_first(source, from, &bytes, found, gaps, err)
                     : error_set(err, "there is nothing to search for");
}

struct name_search {
    struct arena *arena;
    const char *word;
    size_t limit, unopened_members;
    struct name_matches *matches;
    struct job job;
};

static void note_skipped(struct name_search *search, const char *path, const char *why)
{
    struct arena *arena = search->arena;

    VEC_PUSH(arena, &search->matches->skipped, search_omission(arena, path, why));
}

static enum walk_step match_file(void *context, const struct walk_entry *entry)
{
    struct name_search *search = context;
    string_list *found = &search->matches->paths;

    if (found->count < search->limit && strcasestr(path_escape(entry->arena, entry->file->name), search->word))
        VEC_PUSH(search->arena, found, arena_string(search->arena, entry->path));
    return found->count < search->limit ? WALK_ON : WALK_STOP;
}

static void note_damaged_folder(void *context, const struct walk_entry *entry, const char *why)
{
    if (entry->file->status.type == FILE_FOLDER)
        note_skipped(context, entry->path, why);
}

static void search_names(struct name_search *search, struct node *node, bool is_start)
{
    string_list *found = &search->matches->paths;

    /* The rows of a very long table are all alike, and an unopened member may be costly to unpack. */
    if (node->row_count > LIMIT_PARTITIONS)
        return;
    if (!is_start && node->kind == NODE_MEMBER && !node->image->detected && !node_is_part(node) &&
        !image_is_package(node->image)) {
        search->unopened_members++;
        return;
    }

    const struct fs_file *folder = node_folder(node);
    const size_t count = folder && node->kind == NODE_FOLDER ? 0 : node_count(node);
    for (size_t i = 0; i < count && found->count < search->limit && job_advance(&search->job, 0, NULL); i++) {
        struct arena scratch = { 0 };
        struct node *child = node_child(&scratch, node, i);

        if (child->file || child->file_described) {
            arena_free(&scratch);
            continue;
        }
        if (strcasestr(path_segment(&scratch, child), search->word) ||
            (child->alias && strcasestr(child->alias, search->word)))
            VEC_PUSH(search->arena, found, path_of(search->arena, child));
        search_names(search, child, false);
        arena_free(&scratch);
    }
    if (folder)
        filesystem_walk(
            folder, path_of(search->arena, node),
            &(struct file_visitor){ .visit = match_file, .damaged = note_damaged_folder, .context = search }, NULL);
    if (node->read_failure || (node->failure && !folder))
        note_skipped(search, node->parent ? path_of(search->arena, node) : node->name,
                     node->read_failure ? node->read_failure : node->failure);
}

bool op_find_names(struct arena *arena, struct node *node, const char *word, size_t limit, struct name_matches *matches,
                   struct error *err)
{
    struct name_search search = { .arena = arena, .word = word, .limit = limit, .matches = matches };

    *matches = (struct name_matches){ 0 };
    job_begin(&search.job, "Searching", 0);
    search_names(&search, node, true);
    job_end(&search.job);
    if (search.unopened_members)
        VEC_PUSH(arena, &matches->skipped,
                 arena_printf(arena,
                              "%zu member%s of an archive %s not unpacked for this; name one to search inside it",
                              search.unopened_members, text_plural(search.unopened_members),
                              search.unopened_members == 1 ? "was" : "were"));
    return job_check(err);
}
