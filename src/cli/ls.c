/* ls: one level with what each entry holds, or everything below a path. */
#include "base/units.h"
#include "base/workers.h"
#include "cli/cli.h"
#include "model/tree/detect.h"
#include "model/tree/filesystem.h"
#include "model/tree/path.h"
#include "ops/describe.h"
#include "ops/survey.h"

enum { WIDEST_NAME = 40 };
/* libmagic takes a third of a millisecond for a file. Beyond this many, the columns get a rougher description. */
enum { MOST_FULLY_IDENTIFIED = 4000 };

struct listing {
    struct invocation *call;
    bool as_json, is_recursive, identifies_roughly;
    int width;
    size_t count;
};

struct row {
    const char *name, *path, *content, *detail;
    uint64_t size;
    bool is_folder;
    const struct fs_file *file;
};

static void json_file(struct json *json, struct arena *arena, const struct fs_file *file)
{
    const struct file_status *status = &file->status;
    struct file_attributes attributes;
    struct error err;

    json_string(json, "type", file_type_name(status->type));
    if (!file_attributes(arena, file, &attributes, &err))
        json_string(json, "damage", file->damage ? file->damage : err.text);
    if (file->damage)
        return;
    json_string(json, "mode", arena_printf(arena, "%04" PRIo32, status->mode));
    json_number(json, "uid", status->uid);
    json_number(json, "gid", status->gid);
    json_literal(json, "mtime", arena_printf(arena, "%" PRId64, status->mtime));
    json_number(json, "inode", file->inode);
    json_number(json, "links", status->links);
    json_string(json, "label", attributes.label);
    json_string(json, "target", status->type == FILE_LINK ? file_link_target(arena, file, NULL) : NULL);
    if (status->type == FILE_CHAR || status->type == FILE_BLOCK) {
        json_number(json, "major", status->device_major);
        json_number(json, "minor", status->device_minor);
    }
    if (status->is_encrypted || file->is_name_encrypted)
        json_literal(json, "encrypted", "true");
    json_open_object(json, "xattrs");
    VEC_EACH (const struct xattr, xattr, &attributes.xattrs)
        json_string(json, xattr->name, text_hex(arena, xattr->value, xattr->len));
    json_close_object(json);
}

static void print_row(struct listing *listing, struct arena *arena, const struct row *row)
{
    struct json *json = &listing->call->json;

    listing->count++;
    if (!listing->as_json) {
        printf("%-*s  %6s  %s%s%s\n", listing->width, text_safe(arena, listing->is_recursive ? row->path : row->name),
               row->is_folder ? "-" : SIZE_TEXT(row->size), text_safe(arena, row->content),
               row->detail && *row->detail ? "  " : "", row->detail ? text_safe(arena, row->detail) : "");
        return;
    }
    json_open_object(json, NULL);
    json_string(json, "name", row->name);
    json_string(json, "path", row->path);
    json_number(json, "size", row->size);
    json_string(json, "content", row->content);
    json_string(json, "detail", row->detail);
    if (row->file)
        json_file(json, arena, row->file);
    json_close_object(json);
}

static const char *with_cut_off_mark(struct arena *arena, const struct node *node, const char *detail)
{
    if (!partition_cut_off_bytes(node))
        return detail;
    return detail && *detail ? arena_printf(arena, "%s, cut off", detail) : "cut off";
}

/* A path takes the number, and the name only if it is unique. */
static const char *shown_name(struct arena *arena, const struct node *node)
{
    if (!node->alias)
        return node->name;
    return node_is_data(node) ? arena_printf(arena, "%s (%s)", node->name, node->alias) : node->alias;
}

static void print_node(struct listing *listing, struct node *node, const char *content)
{
    struct arena arena = { 0 };
    const struct layer *inside = node->image && node->image->detected ? image_main_layer(node->image) : NULL;

    print_row(listing, &arena,
              &(struct row){ .name = listing->as_json && node->alias ? node->alias : shown_name(&arena, node),
                             .path = path_of(&arena, node),
                             .content = content,
                             .detail = with_cut_off_mark(&arena, node, inside ? inside->summary : node->summary),
                             .size = node->size,
                             .is_folder = node->kind == NODE_FOLDER,
                             .file = node->file });
    arena_free(&arena);
}

static void list_node(struct listing *listing, struct node *node)
{
    struct arena arena = { 0 };

    print_node(listing, node,
               node_is_data(node) ? node_content_name(&arena, node)
               : node->field      ? "field"
                                  : "structure");
    arena_free(&arena);
}

/* A file whose row waits for the name of its contents. */
struct waiting_file {
    struct arena arena;
    struct node *node;
    struct source *contents;
    const char *content;
};

struct waiting_files {
    const struct registry *registry;
    bool identifies_roughly;
    struct waiting_file *items;
};

static bool identify_file(void *context, size_t index, struct error *err)
{
    const struct waiting_files *files = context;
    struct waiting_file *file = &files->items[index];

    (void)err;
    file->content = !file->contents ? "unreadable"
                    : files->identifies_roughly
                        ? detection_describe_roughly(&file->arena, files->registry, file->contents)
                        : detection_describe(&file->arena, files->registry, file->contents);
    return true;
}

/*
 * Telling what files hold takes most of a listing's time, so workers share that. Lists the files that follow each other
 * from child `first`, or some of them, and returns how many.
 */
static size_t list_files(struct listing *listing, struct node *folder, size_t first)
{
    enum { MOST_AT_ONCE = 256 };
    struct waiting_file items[MOST_AT_ONCE];
    struct waiting_files files = { .registry = document_registry(listing->call->document),
                                   .identifies_roughly = listing->identifies_roughly,
                                   .items = items };
    size_t count = 0;
    struct job job;

    for (; count < MOST_AT_ONCE && !folder->rows && first + count < node_count(folder); count++) {
        struct node *node = folder->children.items[first + count];

        if (node->kind != NODE_FILE || !node->file || node->image)
            break;
        items[count] = (struct waiting_file){ .node = node };
        items[count].contents = fs_file_open(&items[count].arena, node->file, NULL);
    }
    if (!count)
        return 0;
    job_begin(&job, "Listing files", 0);
    const bool ok = job_parallel(&job, count, identify_file, &files, NULL);
    job_end(&job);
    for (size_t i = 0; i < count; i++) {
        if (ok)
            print_node(listing, items[i].node, items[i].content);
        arena_free(&items[i].arena);
    }
    return count;
}

static enum walk_step list_file(void *context, const struct walk_entry *entry)
{
    const struct fs_file *file = entry->file;
    const enum file_type type = file->status.type;

    print_row(context, entry->arena,
              &(struct row){ .name = file->name,
                             .path = entry->path,
                             .content = type == FILE_FOLDER    ? "folder"
                                        : type == FILE_LINK    ? "symlink"
                                        : file->damage         ? "unreadable"
                                        : type == FILE_REGULAR ? "file"
                                                               : "special file",
                             .detail = file_summary(entry->arena, file),
                             .size = type == FILE_REGULAR || type == FILE_LINK ? file->status.size : 0,
                             .is_folder = type == FILE_FOLDER,
                             .file = file });
    return WALK_ON;
}

static void warn_of_entry(void *context, const struct walk_entry *entry, const char *why)
{
    (void)context;
    say(stderr, "droidisk: warning: %s%s%s", entry->path, *entry->path ? ": " : "", why);
}

static void warn_of_failure(struct listing *listing, struct node *node, bool names_it)
{
    struct arena *arena = &listing->call->arena;

    if (node->failure)
        say(stderr, "droidisk: warning: %s%s%s%s", names_it ? path_of(arena, node) : "", names_it ? ": " : "",
            node->failure, remedy_clause(arena, node->failure_remedy, NULL));
}

static void list_children(struct listing *listing, struct node *node);

static void list_below(struct listing *listing, struct node *node)
{
    if (node->image)
        image_detect(node->image);
    list_node(listing, node);
    list_children(listing, node);
    if (!node_folder(node))
        warn_of_failure(listing, node, true);
}

static void list_children(struct listing *listing, struct node *node)
{
    const struct fs_file *folder = listing->is_recursive ? node_folder(node) : NULL;

    if (folder)
        filesystem_walk(folder, path_of(&listing->call->arena, node),
                        &(struct file_visitor){ .visit = list_file, .damaged = warn_of_entry, .context = listing },
                        NULL);
    if (folder && node->kind == NODE_FOLDER)
        return;
    for (size_t i = 0, listed = 0; i < node_count(node) && !job_is_cancelled(); i += listed ? listed : 1) {
        listed = listing->is_recursive || !node_is_data(node) ? 0 : list_files(listing, node, i);
        if (listed)
            continue;

        struct arena arena = { 0 };
        struct node *child = node_child(&arena, node, i);

        if (node_is_data(child) == node_is_data(node) && !(folder && child->file))
            (listing->is_recursive ? list_below : list_node)(listing, child);
        arena_free(&arena);
    }
}

static int name_width(struct node *node)
{
    enum { MOST_MEASURED = 10000 };
    size_t width = 0;

    for (size_t i = 0; i < node_count(node) && i < MOST_MEASURED; i++) {
        struct arena arena = { 0 };
        const struct node *child = node_child(&arena, node, i);

        if (node_is_data(child) == node_is_data(node))
            width = (size_t)max_u64(width, strlen(text_safe(&arena, shown_name(&arena, child))));
        arena_free(&arena);
    }
    return (int)min_size(width, WIDEST_NAME);
}

/* An entry whose start cannot be read says so in its row. The list stands, unless its own bytes were unreadable. */
static enum status finish_listing(struct invocation *call, const struct node *node)
{
    if (read_watch_failure(call->reads) && !node_failed_read(node) && !call->options[OPT_RECURSIVE]) {
        say(stderr, "droidisk: warning: %s", read_watch_failure(call->reads));
        call->result_stands = true;
    }
    return status_of(job_check(&call->err));
}

static void list_contents(struct listing *listing, struct node *node)
{
    struct invocation *call = listing->call;

    listing->width = listing->is_recursive ? WIDEST_NAME : name_width(node);
    listing->identifies_roughly =
        !listing->as_json && !listing->is_recursive && node_count(node) > MOST_FULLY_IDENTIFIED;
    list_children(listing, node);

    struct image *image = node->image ? node->image : node->inner;
    if (!listing->count && !image && node->kind != NODE_FOLDER && !node->rows)
        list_node(listing, node);
    else if (!listing->count && image && !listing->as_json && !node->read_failure)
        say(stdout, "%s: %s; no partitions or files to list", node->name, describe_image(&call->arena, image));
    if ((!node->image || node->image->only_listing_failed) && !(listing->is_recursive && node_folder(node)))
        warn_of_failure(listing, node, false);
}

static void note_differing_slots(struct invocation *call, const struct node *node)
{
    const char *slots =
        node->image && !call->options[OPT_SLOT] ? describe_differing_slots(&call->arena, node->image) : NULL;

    if (slots)
        say(stderr, "droidisk: note: %s; --slot chooses another", slots);
}

enum status run_ls(struct invocation *call)
{
    struct node *node = document_resolve(&call->arena, call->document, word_or(call, 0, ""), &call->err);
    struct listing listing = { .call = call,
                               .as_json = call->options[OPT_JSON],
                               .is_recursive = call->options[OPT_RECURSIVE] };

    if (!node)
        return STATUS_FAILED;

    const bool is_own_row = node->file && node->kind != NODE_FOLDER && !call->options[OPT_CONTENTS] &&
                            !(listing.is_recursive && node_count(node) && node->inner && node->inner->layers.count);
    if (!is_own_row && !(listing.is_recursive && node->file && node->kind == NODE_FOLDER))
        node_count(node);
    warn_of_damage(call, node->inner && node->inner->layers.count ? node->inner->layers.items[0]->node : node);
    note_differing_slots(call, node);
    if (listing.as_json)
        json_open_array(&call->json, NULL);
    if (is_own_row)
        list_node(&listing, node);
    else
        list_contents(&listing, node);
    if (listing.as_json)
        json_close_array(&call->json);
    return finish_listing(call, node);
}
