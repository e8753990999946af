/* Compares two filesystems, of any types, a pair of folders at a time and with no node for any file. */
#include "model/tree/path.h"
#include "ops/diff_internal.h"

enum side { HERE, THERE };

struct file_diff {
    struct diff *diff;
    struct read_watch reads;
    struct dict listed[2]; /* against loops */
};

/* The rest goes on past damage, but not past a failed read or a cancel. */
static bool skip_damaged(struct file_diff *files, const char *path, const char *where, const char *why)
{
    struct arena arena = { 0 };
    const char *reason = arena_printf(&arena, "%s%s", where, why);
    const bool ok = read_watch_check(files->reads, files->diff->err);

    diff_skip(files->diff, path, reason);
    files->diff->result->is_incomplete = true;
    arena_free(&arena);
    return ok;
}

static const char *const IN_SIDE[] = { [HERE] = "in the first, ", [THERE] = "in the second, " };

static const char *capability_text(struct arena *arena, uint64_t capabilities)
{
    return capabilities ? file_capability_names(arena, capabilities) : "none";
}

static void compare_status(struct diff *diff, struct arena *arena, const char *path, const struct file_status *here,
                           const struct file_status *there)
{
    if (here->type != there->type)
        diff_report(diff, path, "type", file_type_name(here->type), file_type_name(there->type));
    if (here->mode != there->mode)
        diff_report(diff, path, "mode", arena_printf(arena, "%04" PRIo32, here->mode),
                    arena_printf(arena, "%04" PRIo32, there->mode));
    if (here->uid != there->uid || here->gid != there->gid)
        diff_report(diff, path, "owner", arena_printf(arena, "%" PRIu32 ":%" PRIu32, here->uid, here->gid),
                    arena_printf(arena, "%" PRIu32 ":%" PRIu32, there->uid, there->gid));
    if (here->type == there->type && (here->type == FILE_CHAR || here->type == FILE_BLOCK) &&
        (here->device_major != there->device_major || here->device_minor != there->device_minor))
        diff_report(diff, path, "device",
                    arena_printf(arena, "%" PRIu32 ":%" PRIu32, here->device_major, here->device_minor),
                    arena_printf(arena, "%" PRIu32 ":%" PRIu32, there->device_major, there->device_minor));
}

static bool compare_attributes(struct file_diff *files, struct arena *arena, const char *path,
                               const struct fs_file *const pair[2])
{
    struct file_attributes found[2] = { 0 };
    struct error cause;

    for (size_t side = HERE; side <= THERE; side++)
        if (!file_attributes(arena, pair[side], &found[side], &cause))
            return skip_damaged(files, path, IN_SIDE[side],
                                arena_printf(arena, "its label and capabilities are unknown: %s", cause.text));

    const char *here = found[HERE].label ? found[HERE].label : "none",
               *there = found[THERE].label ? found[THERE].label : "none";
    if (!text_equal(here, there))
        diff_report(files->diff, path, "label", here, there);
    if (found[HERE].capabilities != found[THERE].capabilities)
        diff_report(files->diff, path, "capabilities", capability_text(arena, found[HERE].capabilities),
                    capability_text(arena, found[THERE].capabilities));
    return true;
}

static void add_targets(struct diff *diff, const struct fs_file *const pair[2])
{
    struct difference *difference = &diff->result->differences.items[diff->result->differences.count - 1];

    for (size_t side = HERE; side <= THERE; side++)
        difference->targets[side] = file_link_target(diff->arena, pair[side], NULL);
}

static bool compare_contents(struct file_diff *files, struct arena *arena, const char *path,
                             const struct fs_file *const pair[2])
{
    struct diff *diff = files->diff;
    const bool are_links = pair[HERE]->status.type == FILE_LINK;
    struct source *sources[2];
    struct byte_difference found;

    for (size_t side = HERE; side <= THERE; side++)
        if (!(sources[side] = fs_file_open(arena, pair[side], diff->err)))
            return skip_damaged(files, path, IN_SIDE[side], diff->err->text);
    if (!diff_bytes(diff, sources[HERE], sources[THERE], &found))
        return skip_damaged(files, path, "", diff->err->text);
    if (!found.differs)
        return !found.absent || skip_damaged(files, path, "both lack some of its bytes: ", found.absent);
    if (!diff_report_contents(diff, path, sources[HERE], sources[THERE], found.offset, !are_links))
        return false;
    if (are_links)
        add_targets(diff, pair);
    return true;
}

static const char *const ONLY_IN[] = { [HERE] = "only_here", [THERE] = "only_there" };

struct lone_folder {
    struct file_diff *files;
    enum side side;
};

static enum walk_step report_lone_entry(void *context, const struct walk_entry *entry)
{
    const struct lone_folder *folder = context;

    diff_report(folder->files->diff, entry->path, ONLY_IN[folder->side], NULL, NULL);
    return WALK_ON;
}

static void report_lone_damage(void *context, const struct walk_entry *entry, const char *why)
{
    const struct lone_folder *folder = context;

    skip_damaged(folder->files, entry->path, IN_SIDE[folder->side], why);
}

/* A list of files names those in an added or removed folder too. */
static bool report_lone(struct file_diff *files, const char *path, const struct fs_file *file, enum side side)
{
    struct diff *diff = files->diff;
    struct lone_folder folder = { .files = files, .side = side };
    const struct file_visitor visitor = { .visit = report_lone_entry,
                                          .damaged = report_lone_damage,
                                          .context = &folder };

    diff_report(diff, path, ONLY_IN[side], NULL, NULL);
    return !diff->result->only_files || file->status.type != FILE_FOLDER || file->damage ||
           filesystem_walk(file, path, &visitor, diff->err);
}

static bool compare_pair(struct file_diff *files, struct arena *arena, const char *path,
                         const struct fs_file *const pair[2], uint32_t depth);

struct listing {
    file_list files;
    bool is_whole;
    size_t next;
};

static const struct fs_file *next_file(const struct listing *listing)
{
    return listing->next < listing->files.count ? &listing->files.items[listing->next] : NULL;
}

/* Both lists are sorted. A name that a damaged folder lacks may only be lost, so it is not called added or removed. */
static bool compare_next_name(struct file_diff *files, const char *folder, struct listing listings[2], uint32_t depth)
{
    struct arena arena = { 0 };
    const struct fs_file *const pair[2] = { next_file(&listings[HERE]), next_file(&listings[THERE]) };
    const int order = !pair[HERE] ? 1 : !pair[THERE] ? -1 : strcmp(pair[HERE]->name, pair[THERE]->name);
    const enum side side = order > 0 ? THERE : HERE, other = order > 0 ? HERE : THERE;
    const struct fs_file *file = &listings[side].files.items[listings[side].next];
    const char *path = path_join(&arena, folder, path_escape(&arena, file->name));
    const bool ok = !order                     ? compare_pair(files, &arena, path, pair, depth + 1)
                    : listings[other].is_whole ? report_lone(files, path, file, side)
                                               : skip_damaged(files, path, IN_SIDE[other], "its folder is damaged");

    listings[HERE].next += order <= 0;
    listings[THERE].next += order >= 0;
    arena_free(&arena);
    return ok && job_check(files->diff->err);
}

static bool compare_entries(struct file_diff *files, struct arena *arena, const char *path,
                            const struct fs_file *const pair[2], uint32_t depth)
{
    struct error *cause = files->diff->err;
    struct listing listings[2] = { 0 };
    bool ok = true;

    for (size_t side = HERE; ok && side <= THERE; side++) {
        const char *refusal = folder_refusal(&files->listed[side], pair[side], depth);

        if (refusal && depth)
            return skip_damaged(files, path, IN_SIDE[side], refusal);
        listings[side].is_whole = folder_list(arena, pair[side], &listings[side].files, cause);
        ok = listings[side].is_whole || skip_damaged(files, path, IN_SIDE[side], cause->text);
    }
    while (ok && (next_file(&listings[HERE]) || next_file(&listings[THERE])))
        ok = compare_next_name(files, path, listings, depth);
    return ok;
}

static bool compare_pair(struct file_diff *files, struct arena *arena, const char *path,
                         const struct fs_file *const pair[2], uint32_t depth)
{
    const enum file_type type = pair[HERE]->status.type, other_type = pair[THERE]->status.type;

    for (size_t side = HERE; side <= THERE; side++)
        if (pair[side]->damage)
            return skip_damaged(files, path, IN_SIDE[side], pair[side]->damage);
    if ((type == FILE_FOLDER) != (other_type == FILE_FOLDER))
        return report_lone(files, path, pair[HERE], HERE) && report_lone(files, path, pair[THERE], THERE);
    compare_status(files->diff, arena, path, &pair[HERE]->status, &pair[THERE]->status);
    if (!compare_attributes(files, arena, path, pair))
        return false;
    if (type == FILE_FOLDER)
        return compare_entries(files, arena, path, pair, depth);
    return type != other_type || (type != FILE_REGULAR && type != FILE_LINK) ||
           compare_contents(files, arena, path, pair);
}

bool diff_files(struct diff *diff, const char *path, const struct fs_file *here, const struct fs_file *there)
{
    struct arena arena = { 0 };
    struct file_diff files = { .diff = diff,
                               .reads = read_watch_start(),
                               .listed = { { .arena = &arena }, { .arena = &arena } } };
    const bool ok = compare_pair(&files, &arena, path, (const struct fs_file *const[]){ here, there }, 0);

    arena_free(&arena);
    return ok;
}
