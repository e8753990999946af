#include "model/check/files.h"

#include "base/job.h"
#include "model/tree/filesystem.h"
#include "model/tree/path.h"

struct file_check {
    struct check *check;
    struct job job;
    struct read_watch reads; /* since the walk began */
};

/* What could not be read is not known to be damaged. */
static void report(struct file_check *state, enum file_problem problem, const char *path, const char *why)
{
    struct check *check = state->check;
    struct finding *last = check->findings.count ? &check->findings.items[check->findings.count - 1] : NULL;

    if (read_watch_failure(state->reads) || job_is_cancelled())
        return;
    if (last && last->problem == &file_problems[problem] && text_equal(last->path, path))
        last->message = arena_printf(check->arena, "%s; %s", last->message, why);
    else
        check_report(check, &file_problems[problem], path, "%s", why);
}

static bool has_all_bytes(const struct walk_entry *entry, struct error *err)
{
    struct source *contents = fs_file_open(entry->arena, entry->file, err);
    struct range missing;
    const char *why = NULL;

    return contents && (!source_find_missing(contents, (struct range){ 0, contents->size }, &missing, &why) ||
                        error_set(err, "its bytes from 0x%" PRIx64 " are missing: %s", missing.start, why));
}

static enum walk_step check_entry(void *context, const struct walk_entry *entry)
{
    struct file_check *state = context;
    const struct fs_file *file = entry->file;
    struct filesystem *fs = file->filesystem;
    const enum file_type type = file->status.type;
    const bool has_contents = (type == FILE_REGULAR || type == FILE_LINK) && !file->status.is_encrypted;
    struct file_attributes attributes;
    struct error err;

    if (file->damage)
        report(state, PROBLEM_DAMAGED_INODE, entry->path, file->damage);
    else if (file->status.unsupported)
        report(state, PROBLEM_UNSUPPORTED_FILE, entry->path, file->status.unsupported);
    else if ((has_contents && !has_all_bytes(entry, &err)) || !file_attributes(entry->arena, file, &attributes, &err) ||
             (fs->ops->verify && !fs->ops->verify(fs, file->inode, &err)))
        report(state, type == FILE_FOLDER ? PROBLEM_DAMAGED_FOLDER : PROBLEM_DAMAGED_FILE, entry->path, err.text);
    job_advance(&state->job, file->status.size, NULL);
    return WALK_ON;
}

static void check_listing(void *context, const struct walk_entry *entry, const char *why)
{
    if (!entry->file->damage)
        report(context, PROBLEM_DAMAGED_FOLDER, entry->path, why);
}

static void check_tree(struct check *check, const struct fs_file *file, const char *path)
{
    struct arena arena = { 0 };
    struct file_check state = { .check = check, .reads = read_watch_start() };
    const struct file_visitor visitor = { .visit = check_entry, .damaged = check_listing, .context = &state };

    job_begin(&state.job, "Checking files", 0);
    check_entry(&state, &(struct walk_entry){ .file = file, .path = path, .raw_path = "", .arena = &arena });
    if (file->status.type == FILE_FOLDER)
        filesystem_walk(file, path, &visitor, NULL);
    job_end(&state.job);
    if (read_watch_failure(state.reads))
        check_read_error(check, path, read_watch_failure(state.reads));
    arena_free(&arena);
}

/*
 * An error in a wrapper or a table around the filesystem would come back as damage to many of its files. So would a
 * lesser finding that leaves bytes missing, as an incremental update without its old image does.
 */
static bool is_outside(const struct finding *finding, const struct image *image, bool lacks_bytes)
{
    const struct layer *layer = finding->layer;

    if (!layer || (finding->problem->severity != SEVERITY_ERROR && !lacks_bytes) || layer->format->contents.is_archive)
        return false;
    return path_is_within(image->path, layer->image->path) && layer->format->role != ROLE_TRAILER &&
           (layer->image != image || layer->format->role == ROLE_WRAPPER);
}

static bool can_be_judged(const struct check *check, struct filesystem *fs)
{
    struct image *image = fs->layer->image;
    const char *what = NULL, *why = NULL;
    struct range missing;

    if (image->unproven || node_failed_read(image->node) || image_content_size(image, &what) > image->source->size)
        return false;

    const bool lacks_bytes =
        source_find_missing(image->source, (struct range){ 0, image->source->size }, &missing, &why);
    VEC_EACH (const struct finding, finding, &check->findings)
        if (is_outside(finding, image, lacks_bytes) ||
            (finding->layer == fs->layer && fs->ops->doubts_files && fs->ops->doubts_files(finding)))
            return false;
    return true;
}

static void note_skipped(struct check *check, const struct node *node)
{
    VEC_PUSH(check->arena, &check->skipped,
             arena_printf(
                 check->arena,
                 "the files of %s were not checked, since the damage around them would make sound ones look damaged",
                 node->parent ? path_of(check->arena, node) : node->name));
}

void check_file(struct check *check, struct node *node)
{
    struct check around = check_route(check->arena, node);

    if (can_be_judged(&around, node->file->filesystem))
        check_tree(check, node->file, path_of(check->arena, node));
    else
        note_skipped(check, node);
}

void check_filesystem(struct check *check, struct node *node)
{
    struct filesystem *fs = node_filesystem(node);

    if (fs && can_be_judged(check, fs))
        check_tree(check, node->top_folder, path_of(check->arena, node));
    else if (fs)
        note_skipped(check, node);
}
