#include "model/check/finding.h"

#include "base/job.h"
#include "base/units.h"
#include "model/check/files.h"
#include "model/save/journal.h"
#include "model/tree/package.h"
#include "model/tree/parts.h"
#include "model/tree/path.h"

enum { MOST_OF_A_KIND = 200 };

#define FILESYSTEM_ADVICE \
    "The other files can still be extracted. Get an intact copy, or run the filesystem's own fsck."

const struct problem file_problems[] = {
    [PROBLEM_EMPTY] = { "file.empty", SEVERITY_ERROR, "There is nothing to flash.",
                        "Copy or download the file again." },
    [PROBLEM_INTERRUPTED] = { "file.interrupted_save", SEVERITY_ERROR,
                              "The image may be part old and part new, and not boot.",
                              "revert brings back the old bytes." },
    [PROBLEM_UNREADABLE] = { "file.unreadable", SEVERITY_ERROR, "What is inside cannot be reached.",
                             "Get an intact copy, or unpack the outer layers first." },
    [PROBLEM_READ_ERROR] = { "file.read_error", SEVERITY_ERROR, "Whatever depends on these bytes could not be checked.",
                             "The disk or its cable is failing. A forced export copies all that can still be read." },
    [PROBLEM_PARTITION_CUT_OFF] = { "partition.cut_off", SEVERITY_WARNING,
                                    "Whatever lies in the absent part is lost, and the partition cannot be flashed "
                                    "from this dump.",
                                    "Dump it again, or get the rest of the files." },
    [PROBLEM_CONTENT_TOO_LARGE] = { "partition.too_small", SEVERITY_ERROR, "Mounting fails, or reads past the end do.",
                                    "Grow the partition back if it was shrunk; a cut-off file has to be dumped "
                                    "again." },
    [PROBLEM_DAMAGED_INODE] = { .id = "filesystem.damaged_inode",
                                .severity = SEVERITY_ERROR,
                                .effect = "The file, or the folder with all it holds, cannot be opened.",
                                .advice = FILESYSTEM_ADVICE },
    [PROBLEM_DAMAGED_FOLDER] = { .id = "filesystem.damaged_folder",
                                 .severity = SEVERITY_ERROR,
                                 .effect = "Files in the folder may not be found.",
                                 .advice = FILESYSTEM_ADVICE },
    [PROBLEM_DAMAGED_FILE] = { .id = "filesystem.damaged_file",
                               .severity = SEVERITY_ERROR,
                               .effect = "Reading the file fails, or gives wrong bytes.",
                               .advice = FILESYSTEM_ADVICE },
    [PROBLEM_UNSUPPORTED_FILE] = { .id = "filesystem.unsupported_file",
                                   .severity = SEVERITY_WARNING,
                                   .effect = "None, if the device's kernel has the feature.",
                                   .advice = "This need not be damage. Copy the file from the running device." },
};
const size_t file_problem_count = COUNT_OF(file_problems);

const char *severity_name(enum severity severity)
{
    static const char *const names[] = { "error", "warning", "note" };

    return names[severity];
}

/* A table of garbage would otherwise give a finding for each of a million rows. */
static bool is_flood(const struct check *check, const struct problem *problem)
{
    size_t same = 0;

    for (size_t i = check->findings.count; i > 0 && check->findings.items[i - 1].layer == check->layer; i--)
        same += check->findings.items[i - 1].problem == problem;
    return same >= MOST_OF_A_KIND;
}

struct finding *check_report(struct check *check, const struct problem *problem, const char *path, const char *format,
                             ...)
{
    static _Thread_local struct finding dropped;
    struct arena *arena = check->arena;
    va_list args;

    if (is_flood(check, problem))
        return &dropped;
    va_start(args, format);
    const char *message = arena_vprintf(arena, format, args);
    va_end(args);
    VEC_PUSH(arena, &check->findings,
             (struct finding){ problem, path_join(arena, check->layer ? check->layer->path : "", path), message,
                               .layer = check->layer });
    check->counts[problem->severity]++;
    return &check->findings.items[check->findings.count - 1];
}

const char *check_path(struct check *check, const char *format, ...)
{
    va_list args;

    va_start(args, format);
    const char *path = arena_vprintf(check->arena, format, args);
    va_end(args);
    return path;
}

static const char *digest_text(struct arena *arena, const uint8_t *bytes, size_t size)
{
    if (size <= 4)
        return arena_printf(arena, "0x%0*" PRIx64, (int)size * 2, get_le(bytes, size));
    return arena_printf(arena, "%s...", text_hex(arena, bytes, 6));
}

struct finding *check_checksum(struct check *check, const struct problem *problem, const char *path,
                               const struct checksum *checksum, const char *what)
{
    const struct checksum_result result =
        checksum_evaluate(checksum, check->thorough || document_tree(check->layer->document)->checks_slow_sums);
    const size_t size = checksum->rule->size;

    if (result.state != CHECKSUM_BAD)
        return NULL;

    struct finding *finding =
        check_report(check, problem, path, "%s is %s, but the bytes give %s", what,
                     digest_text(check->arena, result.stored, size), digest_text(check->arena, result.computed, size));
    finding->checksum = arena_copy(check->arena, checksum, sizeof *checksum);
    return finding;
}

void check_file_length(struct check *check, const struct problem *problem, const char *path, uint64_t needed)
{
    const struct layer *layer = check->layer;

    if (layer->image->node->kind != NODE_PARTITION && needed > layer->source->size)
        check_report(check, problem, path, "the %s needs %s, but the file has %s", layer->format->title,
                     EXACT_TEXT(needed), EXACT_TEXT(layer->source->size));
}

static void check_files(struct check *check, struct document *document)
{
    if (document_files(document)->first->source.size == 0 && !document_is_folder(document))
        check_report(check, &file_problems[PROBLEM_EMPTY], "", "%s is empty", document_name(document));
    if (journal_was_interrupted(document))
        check_report(check, &file_problems[PROBLEM_INTERRUPTED], "", "a save of %s was interrupted",
                     document_name(document));
}

static void search_remains(struct image *image)
{
    const struct registry *registry = document_registry(image->document);

    for (size_t i = 0; i < registry->count && image->source && !image_main_layer(image); i++)
        if (registry->formats[i]->detection.find_remains && registry->formats[i]->detection.find_remains(image->source))
            image_force_layer(image, registry->formats[i], 0);
}

/* Keeps the findings from `first` on that pass the test. */
static void keep_findings(struct check *check, size_t first, bool (*keeps)(const struct finding *, const char *),
                          const char *argument)
{
    size_t kept = first;

    for (size_t i = first; i < check->findings.count; i++) {
        const struct finding finding = check->findings.items[i];

        if (keeps && keeps(&finding, argument))
            check->findings.items[kept++] = finding;
        else
            check->counts[finding.problem->severity]--;
    }
    check->findings.count = kept;
}

void check_read_error(struct check *check, const char *path, const char *failure)
{
    VEC_EACH (const struct finding, finding, &check->findings)
        if (finding->problem == &file_problems[PROBLEM_READ_ERROR] && text_equal(finding->message, failure))
            return;
    check_report(check, &file_problems[PROBLEM_READ_ERROR], path, "%s", failure);
}

static void check_layers(struct check *check, const struct image *image)
{
    for (size_t i = 0; i < image->layers.count; i++) {
        check->layer = image->layers.items[i];
        if (check->layer->format->checking.check)
            check->layer->format->checking.check(check);
    }
    check->layer = NULL;
}

void check_wrappers(struct check *check, struct image *member)
{
    struct layer *package = check->layer;

    for (size_t i = 0; i < member->layers.count && member->layers.items[i]->format->role == ROLE_WRAPPER; i++) {
        check->layer = member->layers.items[i];
        if (check->layer->format->checking.check)
            check->layer->format->checking.check(check);
    }
    check->layer = package;
}

static void check_formats(struct check *check, struct image *image)
{
    const char *what = NULL;

    image_detect(image);
    if (check->thorough)
        search_remains(image);
    if (!image->node->parent)
        check_files(check, image->document);

    const size_t errors_before = check->counts[SEVERITY_ERROR];
    check_layers(check, image);

    const uint64_t absent = partition_cut_off_bytes(image->node);
    if (absent)
        check_report(check, &file_problems[PROBLEM_PARTITION_CUT_OFF], image->path,
                     "%s is cut off: the dump lacks the last %s of its %s", image->node->name, EXACT_TEXT(absent),
                     SIZE_TEXT(image->node->size));

    const uint64_t needed = image->node->kind == NODE_PARTITION ? image_content_size(image, &what) : 0;
    if (needed > image->node->size)
        check_report(check, &file_problems[PROBLEM_CONTENT_TOO_LARGE], image->path,
                     "the %s inside needs %s, but %s has %s", what, EXACT_TEXT(needed), image->node->name,
                     EXACT_TEXT(image->node->size));
    if (image->node->failure && !image->only_listing_failed && !image->is_unsupported &&
        check->counts[SEVERITY_ERROR] == errors_before)
        check_report(check, &file_problems[PROBLEM_UNREADABLE], image->path, "%s", image->node->failure);
}

/* To a format, bytes that cannot be read look absent or zero. What it concludes from them is dropped. */
static void check_image(struct check *check, struct image *image, bool with_contents)
{
    const struct read_watch watch = read_watch_start();
    const size_t first = check->findings.count;

    if (with_contents)
        check_formats(check, image);
    else
        check_layers(check, image);
    if (!image->node->read_failure && !read_watch_failure(watch))
        return;
    keep_findings(check, first, NULL, NULL);
    if (image->node->read_failure)
        check_read_error(check, image->path, image->node->read_failure);
    if (read_watch_failure(watch))
        check_read_error(check, image->path, read_watch_failure(watch));
}

/* Every range that any read has failed on so far, whoever asked for it. */
static void report_bad_sectors(struct check *check, const struct document *document)
{
    VEC_EACH (struct file *const, file, &document_files(document)->list) {
        struct source *stored = (*file)->original;
        struct range rest = { 0, stored->size }, bad;
        struct error why;

        for (size_t count = 0;
             (*file)->path && count < MOST_OF_A_KIND && stored->ops->find_unreadable(stored, rest, &bad, &why);
             count++) {
            check_read_error(check, "", why.text);
            rest = (struct range){ range_end(bad), stored->size - range_end(bad) };
        }
    }
}

/* The files of a set each open the whole set, which is checked once. */
static bool is_checked_already(struct image *image, struct dict *seen)
{
    struct source *stored = image->node->kind == NODE_MEMBER ? image_stored(image, NULL) : NULL;

    if (stored && *dict_slot_of_bytes(seen, &stored, sizeof(struct source *)))
        return true;
    image_detect(image);
    VEC_EACH (struct layer *const, layer, &image->layers)
        VEC_EACH (struct source *const, other, &(*layer)->other_sources)
            *dict_slot_of_bytes(seen, other, sizeof(struct source *)) = image;
    return false;
}

static void check_below(struct check *check, struct node *node, struct dict *seen);

/* A fragment is checked in the partition that it is a part of, and a whole file as the member that it is. */
static bool is_checked_elsewhere(struct image *image, struct dict *seen)
{
    struct image *file = image->made_from;

    if (!file)
        return image_fragment_of(image);
    if (*dict_slot_of_bytes(seen, &file->node->parent, sizeof(struct node *)) && !image_fragment_of(file))
        return true;

    void **first = dict_slot_of_bytes(seen, &file, sizeof(struct image *));
    *first = *first ? *first : image;
    return *first != image;
}

static void check_children(struct check *check, struct node *node, struct dict *seen)
{
    const struct layer *lister = node->image ? image_main_layer(node->image) : node->layer;

    if (lister && lister->format->contents.is_archive)
        *dict_slot_of_bytes(seen, &node, sizeof(struct node *)) = node;
    for (size_t i = 0; i < node_count(node); i++) {
        struct node *child = node_child(check->arena, node, i);

        if (node_is_data(child) && !child->file && !(child->image && is_checked_elsewhere(child->image, seen)))
            check_below(check, child, seen);
    }
    if (node->read_failure)
        check_read_error(check, path_of(check->arena, node), node->read_failure);
}

/* `image` is the node's own, or NULL. Only a thorough check walks files. */
static void check_contents(struct check *check, struct node *node, struct image *image, struct dict *seen)
{
    if (image)
        check_image(check, image, true);
    if (check->thorough)
        check_filesystem(check, node);
    if (image ? image_lists_images(image) || image_has_parts(image)
              : node->kind == NODE_FOLDER && node->layer->format->contents.is_archive)
        check_children(check, node, seen);
}

static void check_below(struct check *check, struct node *node, struct dict *seen)
{
    bool is_unopened_member = node->kind == NODE_MEMBER && node->image && !node->image->detected;

    if (job_is_cancelled() || (is_unopened_member && !check->thorough))
        return;
    if (node->image && node->image->why_unchecked)
        VEC_PUSH(check->arena, &check->skipped,
                 arena_printf(check->arena, "what %s holds is not checked: %s", node->image->path,
                              node->image->why_unchecked));
    else if (!node->image || !is_checked_already(node->image, seen))
        check_contents(check, node, node->image, seen);
}

/* A file is entered only when it is what the user named. */
static void check_named_file(struct check *check, struct node *node, struct dict *seen)
{
    check_file(check, node);
    if (node->kind == NODE_FILE && node_count(node) && node->inner && node->inner->layers.count)
        check_contents(check, node, node->inner, seen);
}

static bool is_within(const struct finding *finding, const char *path)
{
    return path_is_within(finding->path, path) || finding->problem == &file_problems[PROBLEM_READ_ERROR];
}

struct check check_node(struct arena *arena, struct node *node, bool thorough)
{
    struct check check = { .arena = arena, .thorough = thorough };
    struct dict seen = { .arena = arena };

    if (node->kind == NODE_MEMBER)
        image_detect(node->image);
    if (node->file) {
        if (thorough)
            check_named_file(&check, node, &seen);
    } else if (node_is_data(node)) {
        check_below(&check, node, &seen);
    } else {
        check_image(&check, node_image(node), true);
        keep_findings(&check, 0, is_within, path_of(arena, node));
    }
    /* Among all partitions, the table's own finding speaks for those that are absent altogether. */
    if (node->kind == NODE_PARTITION && node->size && source_resolve(node->source, 0, 1).kind == RUN_MISSING)
        check_report(&check, &file_problems[PROBLEM_PARTITION_CUT_OFF], node->image->path, "%s is not in this dump: %s",
                     node->name, source_resolve(node->source, 0, 1).why);
    if (node_failed_read(node))
        check_read_error(&check, path_of(arena, node), node_failed_read(node));
    if (!node->parent)
        report_bad_sectors(&check, node->image->document);
    return check;
}

struct check check_route(struct arena *arena, struct node *node)
{
    struct check check = { .arena = arena };

    for (struct image *image = node_image(node); image; image = image_outer(image))
        check_image(&check, image, image->detected);
    return check;
}
