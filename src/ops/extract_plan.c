#include "ops/extract_plan.h"

#include "base/limits.h"
#include "base/system.h"
#include "model/tree/path.h"

const char *plan_name_for(struct arena *arena, const struct node *node)
{
    if (node->image && node->image->export_name)
        return file_safe_name(arena, node->image->export_name);
    return arena_printf(arena, "%s%s", file_safe_name(arena, node->name), node->kind == NODE_PARTITION ? ".img" : "");
}

static void warn_of_all(struct extract_plan *plan, const string_list *warnings)
{
    VEC_EACH (const char *const, warning, warnings)
        writer_warn(plan->writer, *warning);
}

static bool leave_out(struct extract_plan *plan, const char *path, const char *reason)
{
    writer_warn(plan->writer, arena_printf(writer_arena(plan->writer), "%s is %s, and is left out", path, reason));
    return true;
}

/* Damage refuses the extraction. When that is forced, the rest goes on, and a warning ends with `outcome`. */
static bool meet_damage(struct extract_plan *plan, const char *path, const char *why, const char *outcome,
                        struct error *err)
{
    const char *text = arena_printf(writer_arena(plan->writer), "%s%s%s", path, *path ? ": " : "", why);

    if (!job_check(err))
        return false;
    if (!plan->export->force)
        return error_refuse(err, "%s", text);
    writer_warn(plan->writer, arena_printf(writer_arena(plan->writer), "%s%s", text, outcome));
    return true;
}

static const char LEFT_OUT[] = "; it is left out";

struct source *plan_stored_bytes(struct extract_plan *plan, struct arena *arena, struct node *node, struct error *err)
{
    const bool force = plan->export->force;
    string_list warnings = { 0 };
    struct source *source = node->kind == NODE_MEMBER ? export_stored(arena, node->image, force, &warnings, err)
                                                      : export_source(arena, node, force, &warnings, err);

    warn_of_all(plan, &warnings);
    return source;
}

static bool add_symlink(struct extract_plan *plan, struct write_step step, struct source *source, struct error *err)
{
    step.action = WRITE_SYMLINK;
    step.target = (const char *)source_load(writer_arena(plan->writer), source, 0, source->size);
    if (!step.target)
        return meet_damage(plan, step.path, "the link's target is unreadable", LEFT_OUT, err);
    if (!*step.target || strlen(step.target) != source->size)
        return leave_out(plan, step.path, "a symlink whose target is encrypted or damaged");
    return writer_add(plan->writer, &step, err);
}

static struct hard_link *hard_link_of(struct extract_plan *plan, const struct fs_file *file)
{
    const uint64_t key[] = { (uintptr_t)file->filesystem, file->inode };
    void **slot = dict_slot_of_bytes(&plan->hard_links, key, sizeof key);

    return *slot = *slot ? *slot : ARENA_NEW(plan->export->arena, struct hard_link);
}

static void take_status(struct write_step *step, const struct file_status *status)
{
    step->mode = status->mode;
    step->has_time = true;
    step->time =
        (struct timespec){ .tv_sec = system_time_from(status->mtime),
                           .tv_nsec = status->mtime_nanoseconds < 1000000000 ? (long)status->mtime_nanoseconds : 0 };
}

static bool add_contents(struct extract_plan *plan, const struct fs_file *file, struct write_step step,
                         struct error *err)
{
    struct arena *arena = writer_arena(plan->writer);
    string_list warnings = { 0 };
    struct error cause;
    struct source *source = fs_file_open(arena, file, &cause);

    if (!source)
        return meet_damage(plan, step.path, cause.text, LEFT_OUT, err);
    if (file->status.type == FILE_LINK)
        return add_symlink(plan, step, source, err);
    if (source->size > LIMIT_IMAGE_SIZE)
        return meet_damage(plan, step.path, "it claims a size that is over the limit", LEFT_OUT, err);
    source->name = step.path;
    step.source = export_range(arena, source, (struct range){ 0, source->size }, plan->export->force, &warnings, err);
    if (!step.source)
        return false;
    step.source->name = step.path;
    warn_of_all(plan, &warnings);
    step.action = WRITE_FILE;
    step.hard_link = file->status.links > 1 ? hard_link_of(plan, file) : NULL;
    plan->encrypted_files += file->status.is_encrypted;
    return writer_add(plan->writer, &step, err);
}

/* A folder stays open for the steps that follow. */
static bool add_file(struct extract_plan *plan, const struct fs_file *file, const char *path, struct error *err)
{
    struct arena *arena = writer_arena(plan->writer);
    struct write_step step = { .action = WRITE_FOLDER,
                               .name = file_safe_name(arena, file->name),
                               .path = arena_string(arena, path) };

    take_status(&step, &file->status);
    switch (file->status.type) {
    case FILE_FOLDER:
        return writer_add(plan->writer, &step, err);
    case FILE_LINK:
        return file->status.is_encrypted ? leave_out(plan, path, "a symlink whose target is encrypted or damaged")
                                         : add_contents(plan, file, step, err);
    case FILE_REGULAR:
    case FILE_UNKNOWN:
        return add_contents(plan, file, step, err);
    default:
        return leave_out(plan, path, "a special file");
    }
}

static bool end_folder(struct extract_plan *plan, const struct fs_file *folder, struct error *err)
{
    struct write_step step = { .action = WRITE_FOLDER_END };

    if (folder)
        take_status(&step, &folder->status);
    return writer_add(plan->writer, &step, err);
}

static bool list_metadata(struct extract_plan *plan, struct arena *arena, const struct fs_file *file, const char *path,
                          const char *device_path, struct error *err)
{
    struct file_attributes attributes = { 0 };
    struct error cause;

    if (file->damage)
        return true;
    if (!file_attributes(arena, file, &attributes, &cause) &&
        !meet_damage(plan, path, cause.text, "; its label and capabilities may be missing from the lists", err))
        return false;
    if (metadata_can_hold(device_path) && (!attributes.label || metadata_can_hold(attributes.label)))
        return metadata_add(plan->metadata, device_path, &file->status, &attributes, err);
    writer_warn(plan->writer,
                arena_printf(arena, "%s is left out of fs_config and file_contexts, which cannot hold white space",
                             *path ? path : "the top folder"));
    return true;
}

static bool list_node_metadata(struct extract_plan *plan, struct node *node, const struct fs_file *file,
                               struct error *err)
{
    struct arena arena = { 0 };
    const bool ok = !plan->metadata || list_metadata(plan, &arena, file, path_of(&arena, node),
                                                     metadata_device_path(&arena, node, file->filesystem), err);

    arena_free(&arena);
    return ok;
}

struct planning_walk {
    struct extract_plan *plan;
    const char *device_path; /* of the walk's folder */
    bool ok;
    struct error *err;
};

static enum walk_step visit(void *context, const struct walk_entry *entry)
{
    struct planning_walk *walk = context;
    struct extract_plan *plan = walk->plan;

    if (walk->ok && entry->file->damage) {
        walk->ok = meet_damage(plan, entry->path, entry->file->damage, LEFT_OUT, walk->err);
        return walk->ok ? WALK_SKIP_FOLDER : WALK_STOP;
    }
    if (walk->ok && plan->metadata)
        walk->ok = list_metadata(
            plan, entry->arena, entry->file, entry->path,
            arena_printf(entry->arena, "%s%s%s", walk->device_path, *walk->device_path ? "/" : "", entry->raw_path),
            walk->err);
    walk->ok = walk->ok && add_file(plan, entry->file, entry->path, walk->err);
    return walk->ok ? WALK_ON : WALK_STOP;
}

static void leave(void *context, const struct walk_entry *entry)
{
    struct planning_walk *walk = context;

    if (entry->depth && !entry->file->damage)
        walk->ok = walk->ok && end_folder(walk->plan, entry->file, walk->err);
}

static void damaged(void *context, const struct walk_entry *entry, const char *why)
{
    struct planning_walk *walk = context;

    if (!entry->depth || !entry->file->damage)
        walk->ok = walk->ok && meet_damage(walk->plan, entry->path, why, "", walk->err);
}

/* The wrappers' checksums are tested once, for all the files. */
static bool verify_wrappers(struct extract_plan *plan, struct arena *arena, struct node *node, struct error *err)
{
    string_list warnings = { 0 };
    struct verification verification =
        verification_for(node_image(node)->document, arena, plan->export->force, &warnings);
    /* As for something inside it: what is read is only a part of the node's image. */
    struct node inside = { .kind = NODE_FOLDER, .parent = node, .layer = node->layer, .arena = arena };
    const bool ok = node_verify(&inside, &verification, err);

    warn_of_all(plan, &warnings);
    return ok;
}

bool plan_folder_contents(struct extract_plan *plan, struct node *node, const struct fs_file *folder, struct error *err)
{
    struct arena arena = { 0 };
    struct planning_walk walk = {
        .plan = plan,
        .device_path = plan->metadata ? metadata_device_path(&arena, node, folder->filesystem) : NULL,
        .ok = verify_wrappers(plan, &arena, node, err) && list_node_metadata(plan, node, folder, err),
        .err = err,
    };
    const struct file_visitor visitor = { .visit = visit, .leave = leave, .damaged = damaged, .context = &walk };
    const struct read_watch watch = read_watch_start();
    bool ok = walk.ok && filesystem_walk(folder, path_of(&arena, node), &visitor, err) && walk.ok;

    if (ok && !plan->export->force && read_watch_failure(watch))
        ok = error_refuse(err, "%s", read_watch_failure(watch));
    arena_free(&arena);
    return ok;
}

static bool plan_file_node(struct extract_plan *plan, struct arena *arena, struct node *node, struct error *err)
{
    const struct fs_file *file = node_file(node);
    const char *path = path_of(arena, node);

    if (file->damage)
        return error_set(err, "%s", file->damage);
    if (file->status.type == FILE_FOLDER)
        return add_file(plan, file, path, err) && plan_folder_contents(plan, node, file, err) &&
               end_folder(plan, file, err);
    return verify_wrappers(plan, arena, node, err) && list_node_metadata(plan, node, file, err) &&
           add_file(plan, file, path, err);
}

static bool plan_at_depth(struct extract_plan *plan, struct node *node, uint32_t depth, struct error *err);

/* A folder of an archive. */
static bool plan_folder_node(struct extract_plan *plan, struct node *node, struct write_step step, uint32_t depth,
                             struct error *err)
{
    const size_t count = node_count(node);
    const char *failure = node->read_failure ? node->read_failure : node->failure;

    if (depth > LIMIT_FOLDER_DEPTH)
        return error_set(err, "folders are nested more than %u deep", LIMIT_FOLDER_DEPTH);
    step.action = WRITE_FOLDER;
    step.mode = node->mode ? node->mode : 0777;

    bool ok = (!failure || meet_damage(plan, step.path, failure, "", err)) && writer_add(plan->writer, &step, err);
    for (size_t i = 0; ok && i < count; i++) {
        struct arena arena = { 0 };
        struct node *child = node_child(&arena, node, i);

        ok = !node_is_data(child) || plan_at_depth(plan, child, depth + 1, err);
        arena_free(&arena);
    }
    return ok && end_folder(plan, NULL, err);
}

static bool plan_other_node(struct extract_plan *plan, struct node *node, uint32_t depth, struct error *err)
{
    struct arena *arena = writer_arena(plan->writer);
    struct write_step step = { .action = WRITE_FILE,
                               .name = plan_name_for(arena, node),
                               .path = path_of(arena, node),
                               .mode = node->mode ? node->mode : 0666 };

    if (node->kind == NODE_FOLDER)
        return plan_folder_node(plan, node, step, depth, err);
    if (node->kind == NODE_SPECIAL)
        return leave_out(plan, step.path, "a special file");

    struct source *source = plan_stored_bytes(plan, arena, node, err);
    if (!source)
        return false;
    if (node->kind == NODE_SYMLINK)
        return add_symlink(plan, step, source, err);
    step.source = source;
    step.is_read_alone = true;
    return writer_add(plan->writer, &step, err);
}

static bool plan_at_depth(struct extract_plan *plan, struct node *node, uint32_t depth, struct error *err)
{
    struct arena arena = { 0 };
    const bool ok = node_file(node) ? plan_file_node(plan, &arena, node, err) : plan_other_node(plan, node, depth, err);

    arena_free(&arena);
    return ok;
}

bool plan_node(struct extract_plan *plan, struct node *node, struct error *err)
{
    return plan_at_depth(plan, node, 0, err);
}

bool plan_describe_output(struct extract_plan *plan, struct node *node, struct write_step *step, struct error *err)
{
    const struct fs_file *file = node_file(node);

    if (!file)
        return true;
    take_status(step, &file->status);
    plan->encrypted_files += file->status.is_encrypted;
    return list_node_metadata(plan, node, file, err);
}
