#include "model/save/save.h"

#include <errno.h>
#include <unistd.h>

#include "base/io.h"
#include "base/system.h"
#include "base/units.h"
#include "model/check/verify.h"
#include "model/edit/edit.h"
#include "model/save/overwrite.h"
#include "model/save/save_folder.h"
#include "model/source/read_log.h"

struct save_target *save_target_add(struct save_targets *targets, struct file *file, const char *suffix)
{
    VEC_EACH (struct save_target, target, &targets->list)
        if (target->file == file)
            return target;
    VEC_PUSH(targets->arena, &targets->list, (struct save_target){ &file->source, file, .suffix = suffix });
    return &targets->list.items[targets->list.count - 1];
}

/* The innermost file: a compressed file is saved unpacked, and an edit in an update's image as a raw image. */
static struct file *file_behind(struct image *image)
{
    struct file *file = file_of(image->node->source);

    VEC_EACH (struct layer *const, layer, &image->layers) {
        struct file *inner = (*layer)->inner ? file_of((*layer)->inner) : NULL;

        if (inner && (!file || file_is_changed(inner) || file->source.read_only))
            file = inner;
    }
    return file;
}

bool save_targets_of(struct save_targets *targets, struct image *image, struct error *err)
{
    const size_t before = targets->list.count;

    image_source(image, NULL);
    VEC_EACH (struct layer *const, layer, &image->layers)
        if ((*layer)->format->role == ROLE_WRAPPER && (*layer)->format->editing.list_save_targets &&
            !(*layer)->format->editing.list_save_targets(*layer, targets, err))
            return false;
    if (targets->list.count == before && file_behind(image))
        save_target_add(targets, file_behind(image), "");
    return true;
}

string_list save_changed_images(struct arena *arena, struct document *document)
{
    struct dict seen = { .arena = arena };
    string_list paths = { 0 };

    VEC_EACH (struct file *const, file, &document_files(document)->list) {
        struct node *node =
            file_is_changed(*file) ? document_resolve(arena, document, (*file)->image_path, NULL) : NULL;
        struct save_targets targets = { .arena = arena };

        /* The pieces of a set each have a path, and are one image. */
        if (!node || *dict_slot_of_bytes(&seen, file, sizeof(struct file *)) || !dict_add(&seen, (*file)->image_path))
            continue;
        save_targets_of(&targets, node_image(node), NULL);
        VEC_EACH (const struct save_target, target, &targets.list)
            *dict_slot_of_bytes(&seen, &target->file, sizeof(struct file *)) = document;
        VEC_PUSH(arena, &paths, (*file)->image_path);
    }
    return paths;
}

static bool is_to_be_saved(const struct save_request *request, const struct file *file)
{
    return file_is_changed(file) &&
           (!request->out || !request->image_path || text_equal(file->image_path, request->image_path));
}

static bool gather(struct save_targets *targets, struct image *image, struct error *err)
{
    struct layer *table = image_table(image);

    if (table && table->format->editing.list_save_targets &&
        !table->format->editing.list_save_targets(table, targets, err))
        return false;
    return targets->list.count || save_targets_of(targets, image, err);
}

static bool is_listed(const struct save_targets *targets, const struct file *file)
{
    VEC_EACH (const struct save_target, target, &targets->list)
        if (target->file == file)
            return true;
    return false;
}

/* Adds a changed file, and the rest of its image if that spans several. */
static bool collect_image_of(struct save_plan *plan, struct file *file, struct error *err)
{
    const struct node *node = document_resolve(plan->arena, plan->document, file->image_path, NULL);
    struct save_targets own = { .arena = plan->arena };

    if (node && node->parent && !gather(&own, node_image(node), err))
        return false;
    if (own.list.count == 1 && own.list.items[0].file != file)
        own.list.count = 0;
    save_target_add(&own, file, "");
    VEC_EACH (struct save_target, target, &own.list) {
        target->is_piece = own.numbered_suffix;
        if (!target->file || !is_listed(&plan->targets, target->file))
            VEC_PUSH(plan->arena, &plan->targets.list, *target);
    }
    VEC_EACH (const char *const, note, &own.notes)
        VEC_PUSH(plan->arena, &plan->targets.notes, *note);
    return true;
}

static bool collect_every_image(struct save_plan *plan, struct error *err)
{
    const document_file_list *files = &document_files(plan->document)->list;

    plan->targets = (struct save_targets){ .arena = plan->arena };
    plan->makes_folder = plan->request.out;
    /* By index, since looking at an image may open more files. */
    for (size_t i = 0; i < files->count; i++)
        if (is_to_be_saved(&plan->request, files->items[i]) && !is_listed(&plan->targets, files->items[i]) &&
            !collect_image_of(plan, files->items[i], err))
            return false;
    return true;
}

static bool collect_targets(struct save_plan *plan, struct error *err)
{
    struct document *document = plan->document;
    struct save_targets *targets = &plan->targets;
    const char *image_path = plan->request.out && plan->request.image_path ? plan->request.image_path : "";

    if (document_is_folder(document) && !*image_path)
        return collect_every_image(plan, err);
    VEC_EACH (struct file *const, file, &document_files(document)->list)
        if (is_to_be_saved(&plan->request, *file))
            image_path = (*file)->image_path;

    const struct node *node = document_resolve(plan->arena, document, image_path, NULL);
    if (!gather(targets, node_image(node ? node : document_root(document)), err))
        return false;

    const size_t gathered = targets->list.count;
    VEC_EACH (struct file *const, file, &document_files(document)->list)
        if (is_to_be_saved(&plan->request, *file))
            save_target_add(targets, *file, "");
    if (targets->list.count == gathered || !plan->request.out)
        return true;
    if (gathered == 1 && targets->list.count == 2 && !file_is_changed(targets->list.items[0].file)) {
        VEC_REMOVE(&targets->list, 0);
        return true;
    }
    return collect_every_image(plan, err);
}

string_list save_stale_pieces(struct arena *arena, const char *prefix, size_t first)
{
    const char *base = file_base_name(prefix);
    const string_list names = io_list_folder(arena, file_folder_name(arena, prefix));
    string_list stale = { 0 };
    uint64_t number = 0;

    VEC_EACH (const char *const, name, &names)
        if (text_starts_with(*name, base) && units_parse_number(*name + strlen(base), &number) && number >= first)
            VEC_PUSH(arena, &stale, arena_printf(arena, "%s%s", prefix, *name + strlen(base)));
    return stale;
}

static struct outputs outputs_for(const struct save_plan *plan)
{
    const bool in_place = !plan->request.out;

    return (struct outputs){ .arena = plan->arena,
                             .document = plan->document,
                             .overwrite = plan->request.overwrite || in_place,
                             .in_place = in_place,
                             .files = &plan->files };
}

static bool check_room(struct save_plan *plan, struct error *err)
{
    const struct outputs outputs = outputs_for(plan);
    uint64_t needed = 0;

    for (size_t i = 0; i < plan->paths.count; i++) {
        struct source *content = plan->targets.list.items[i].content;
        const bool lacks_folder = plan->makes_folder && !io_exists(file_folder_name(plan->arena, plan->paths.items[i]));

        if (!lacks_folder && !outputs_allow(&outputs, plan->paths.items[i], err))
            return false;
        needed += content ? source_data_size(content) : 0;
        VEC_PUSH(plan->arena, &plan->lines,
                 content ? arena_printf(plan->arena, "write %s, %s", plan->paths.items[i], SIZE_TEXT(content->size))
                         : arena_printf(plan->arena, "remove %s", plan->paths.items[i]));
    }
    VEC_EACH (const char *const, stale, &plan->stale_pieces) {
        if (!outputs_allow(&outputs, *stale, err))
            return false;
        VEC_PUSH(plan->arena, &plan->lines, arena_printf(plan->arena, "remove %s, a piece of an older set", *stale));
    }
    return outputs_have_room(
        &outputs, plan->makes_folder && !io_exists(plan->request.out) ? plan->request.out : plan->paths.items[0],
        needed, err);
}

static void keep_targets(struct save_plan *plan, bool (*wanted)(const struct save_target *))
{
    struct save_targets *targets = &plan->targets;
    size_t kept = 0;

    VEC_EACH (const struct save_target, target, &targets->list)
        if (wanted(target))
            targets->list.items[kept++] = *target;
    targets->list.count = kept;
}

static bool has_content(const struct save_target *target)
{
    return target->content;
}

static bool is_rebuilt(const struct save_target *target)
{
    return !target->file || target->content != &target->file->source;
}

static bool differs_from_disk(const struct save_target *target)
{
    return is_rebuilt(target) || file_is_changed(target->file);
}

static bool verify_wrappers(struct save_plan *plan, const char *image_path, struct verification *verification,
                            struct error *err)
{
    const struct node *node = document_resolve(plan->arena, plan->document, image_path, NULL);

    for (size_t i = 0; node && node->image && i < node->image->layers.count; i++) {
        struct layer *layer = node->image->layers.items[i];

        if (layer->inner && !file_of(layer->inner) && !layer_verify(layer, verification, err))
            return false;
    }
    return true;
}

/* The copy leaves its archive and its compression behind, and with them the only sign of a damaged download. */
static bool verify_targets(struct save_plan *plan, struct error *err)
{
    struct verification verification =
        verification_for(plan->document, plan->arena, plan->request.force, &plan->warnings);
    bool keeps_checksums = true, is_first = true;

    VEC_EACH (const struct save_target, target, &plan->targets.list) {
        keeps_checksums &= !is_rebuilt(target);
        if (!source_verify(target->file ? &target->file->source : target->content, &verification, err))
            return false;
    }
    /* A bad checksum that is copied along still shows the damage, so it only gets a warning. */
    verification.force |= keeps_checksums;
    VEC_EACH (const struct save_target, target, &plan->targets.list) {
        if (!target->file)
            continue;
        if ((is_first || (plan->makes_folder && differs_from_disk(target))) &&
            !verify_wrappers(plan, target->file->image_path, &verification, err))
            return false;
        is_first = false;
    }
    return true;
}

static bool plan_new_files(struct save_plan *plan, struct error *err)
{
    struct arena *arena = plan->arena;
    const char *out = plan->request.out;

    plan->mode = SAVE_NEW_FILES;
    if (journal_was_interrupted(plan->document))
        VEC_PUSH(arena, &plan->lines,
                 "warning: an earlier save was interrupted, so the copy may be part old and part new");
    keep_targets(plan, has_content);
    if (plan->makes_folder && !save_folder_plan(plan, err))
        return false;
    for (size_t i = 0; !plan->makes_folder && i < plan->targets.list.count; i++)
        VEC_PUSH(arena, &plan->paths, arena_printf(arena, "%s%s", out, plan->targets.list.items[i].suffix));
    if (plan->targets.numbered_suffix)
        plan->stale_pieces = save_stale_pieces(arena, arena_printf(arena, "%s%s", out, plan->targets.numbered_suffix),
                                               plan->paths.count);
    return (plan->paths.count || error_set(err, "there is nothing to write")) && check_room(plan, err) &&
           verify_targets(plan, err);
}

static bool plan_overwrite(struct save_plan *plan, struct error *err)
{
    struct arena *arena = plan->arena;
    const struct outputs outputs = outputs_for(plan);
    uint64_t needed = 0;

    plan->mode = SAVE_OVER;
    plan->journal = overwrite_plan(arena, plan->document, &plan->files);
    VEC_EACH (const struct journal_file, entry, &plan->journal.files) {
        if (!entry->ranges.count)
            continue;
        VEC_PUSH(arena, &plan->lines,
                 arena_printf(arena, "overwrite %s of %s, in %zu place%s", EXACT_TEXT(entry->old_bytes->size),
                              file_base_name(entry->path), entry->ranges.count, text_plural(entry->ranges.count)));
        /* Old data goes to the journal; where the file has a hole, the new bytes need the room instead. */
        needed += entry->old_bytes->size;
    }
    VEC_PUSH(arena, &plan->lines,
             arena_printf(arena, "keep the old bytes for revert in the undo journal %s, %s",
                          file_base_name(plan->journal.path), SIZE_TEXT(journal_size(&plan->journal))));
    return outputs_have_room(&outputs, plan->journal.path, needed + 8 * KIB, err);
}

static bool check_no_interruption(const struct save_plan *plan, struct error *err)
{
    struct arena arena = { 0 };
    const char *first = document_files(plan->document)->first->path;
    bool interrupted = journal_find_interrupted(&arena, first);

    for (size_t i = 0; !interrupted && document_is_folder(plan->document) && i < plan->files.count; i++) {
        first = plan->files.items[i]->path;
        interrupted = journal_find_interrupted(&arena, first);
    }
    arena_free(&arena);
    return !interrupted || error_set_with(err, REMEDY_SETTLE_JOURNAL,
                                          "an earlier save of %s was interrupted, or is still going on", first);
}

/* Of a folder, only the images that change: a later save of any other must leave this journal alone. */
static bool list_covered_files(struct save_plan *plan, struct error *err)
{
    const bool is_folder = document_is_folder(plan->document);

    VEC_EACH (struct file *const, file, &document_files(plan->document)->list) {
        if (!(*file)->path || (is_folder && !is_listed(&plan->targets, *file)))
            continue;
        VEC_EACH (struct file *const, other, &plan->files)
            if (is_folder && file_is_same_on_disk(*other, &(*file)->status))
                return error_set_with(err, REMEDY_NEW_FILE, "%s and %s are links to one file, and both have changes",
                                      (*other)->path, (*file)->path);
        VEC_PUSH(plan->arena, &plan->files, *file);
    }
    return true;
}

static bool plan_in_place(struct save_plan *plan, struct error *err)
{
    struct arena *arena = plan->arena;
    const struct file *file = document_files(plan->document)->first;
    bool same_length = true;
    size_t old_files = 0;
    uint64_t old_size = 0;

    if (!list_covered_files(plan, err))
        return false;
    keep_targets(plan, differs_from_disk);
    if (!plan->targets.list.count) {
        VEC_PUSH(arena, &plan->lines, "nothing changes");
        return true;
    }
    VEC_EACH (const struct save_target, target, &plan->targets.list) {
        file = target->file ? target->file : file;
        if (!file->path)
            return error_set_with(err, REMEDY_NEW_FILE, "%s is %s, which cannot be changed in place", file->source.name,
                                  file->origin);
        if (is_rebuilt(target) || file->source.size != file->original->size) {
            same_length = false;
            if (S_ISBLK(file->status.st_mode))
                return error_set_with(err, REMEDY_NEW_FILE, "%s is a block device, and its length cannot change",
                                      file->path);
        }
        if (target->file) {
            old_files++;
            old_size += min_u64(file->original->size, (uint64_t)file->status.st_blocks * SECTOR);
        }
        VEC_PUSH(arena, &plan->paths,
                 target->file ? file->path
                              : arena_printf(arena, "%.*s%s", (int)(file_base_name(file->path) - file->path),
                                             file->path, target->name));
        if (!target->file && io_exists(plan->paths.items[plan->paths.count - 1]))
            return error_set_with(err, REMEDY_NEW_FILE,
                                  "the set needs a new piece, but %s exists, and would have to be moved away",
                                  target->name);
    }
    if (!check_no_interruption(plan, err))
        return false;
    if (same_length)
        return plan_overwrite(plan, err);
    plan->mode = SAVE_REPLACE;
    if (!check_room(plan, err))
        return false;
    VEC_PUSH(arena, &plan->lines,
             arena_printf(arena,
                          "the length changes, so keep the old file%s for revert: %s, until the next save or until the "
                          "journal is discarded",
                          text_plural(old_files), SIZE_TEXT(old_size)));
    return true;
}

static bool is_same_time(struct timespec a, struct timespec b)
{
    return a.tv_sec == b.tv_sec && a.tv_nsec == b.tv_nsec;
}

static void add_caution(struct save_plan *plan, const char *text)
{
    if (!text_equal(plan->caution, text))
        VEC_PUSH(plan->arena, &plan->lines, arena_printf(plan->arena, "warning: %s", text));
    plan->caution = text;
}

/* It is read through its descriptor, so its name matters only if it is to be written. */
static bool check_file(struct save_plan *plan, const struct file *file, bool is_written, struct error *err)
{
    struct arena *arena = plan->arena;
    struct error cause;
    struct stat now;

    if (is_written && (stat(file->path, &now) != 0 || !file_is_same_on_disk(file, &now)))
        return error_set_with(err, REMEDY_NEW_FILE, "%s was moved, removed or replaced since it was opened",
                              file->path);
    if (fstat(file->fd, &now) != 0)
        return error_set(err, "cannot read %s: %s", file->path, strerror(errno));

    const bool same_size = now.st_size == file->status.st_size,
               same_stamp = same_size && is_same_time(system_modified(&now), system_modified(&file->status));
    VEC_PUSH(arena, &plan->checked, (struct checked_file){ .file = file, .status = now, .is_written = is_written });
    if (same_stamp && is_same_time(system_changed(&now), system_changed(&file->status)))
        return true;
    if (same_size ? read_log_verify(file, &cause)
                  : error_refuse(&cause, "%s was changed by something else since it was opened, from %s to %s",
                                 file->path, EXACT_TEXT(file->original->size), EXACT_TEXT((uint64_t)now.st_size))) {
        if (!same_stamp)
            add_caution(plan, arena_printf(arena,
                                           "%s has a new time stamp; all that was read from it is unchanged, and the "
                                           "rest is taken as it is now",
                                           file->source.name));
        return true;
    }
    if (cause.remedy != REMEDY_FORCE)
        return error_set(err, "%s", cause.text);
    if (!plan->request.out)
        return error_set_with(err, REMEDY_NEW_FILE, "%s; to save in place, open it again", cause.text);
    if (!plan->request.force)
        return error_refuse(err, "%s, so the edits may no longer fit it", cause.text);
    add_caution(plan,
                arena_printf(arena, "%s; the edits are laid over it as it is now, so check the result", cause.text));
    return true;
}

static bool is_covered(const struct save_plan *plan, const struct file *file)
{
    VEC_EACH (struct file *const, covered, &plan->files)
        if (*covered == file)
            return true;
    return false;
}

static bool check_files_of(struct save_plan *plan, const struct document *document, struct error *err)
{
    VEC_EACH (struct file *const, file, &document_files(document)->list)
        if ((*file)->path && !S_ISBLK((*file)->status.st_mode) &&
            !check_file(plan, *file, is_covered(plan, *file), err))
            return false;
    VEC_EACH (struct document *const, input, &document_files(document)->inputs)
        if (!check_files_of(plan, *input, err))
            return false;
    return true;
}

/* Whether the edits still fit the files that they were made on. */
static bool check_files(struct save_plan *plan, struct error *err)
{
    plan->checked.count = 0;
    return check_files_of(plan, plan->document, err);
}

/* A file that is being written to may have been copied half old and half new. */
static bool check_no_writes_since(const struct save_plan *plan, struct error *err)
{
    VEC_EACH (const struct checked_file, checked, &plan->checked) {
        const struct file *file = checked->file;
        struct stat now;

        if ((checked->is_written ? stat(file->path, &now) : fstat(file->fd, &now)) != 0 ||
            !file_is_same_on_disk(file, &now) || now.st_size != checked->status.st_size ||
            !is_same_time(system_modified(&now), system_modified(&checked->status)))
            return error_set(err, "%s was changed by something else during the save; try again", file->path);
    }
    return true;
}

bool save_prepare(struct arena *arena, struct document *document, struct save_request request, struct save_plan *plan,
                  struct error *err)
{
    *plan = (struct save_plan){
        .mode = SAVE_NOTHING, .arena = arena, .document = document, .request = request, .targets = { .arena = arena }
    };
    if ((!request.out && !document_is_writable(document, err)) || !collect_targets(plan, err))
        return false;
    plan->lines = plan->targets.notes;
    return (request.out ? plan_new_files(plan, err) : plan_in_place(plan, err)) &&
           (plan->mode == SAVE_NOTHING || check_files(plan, err));
}

static bool write_files(struct save_plan *plan, struct error *err)
{
    struct outputs outputs = outputs_for(plan);
    struct made_folders folders = { 0 };
    struct job job;
    uint64_t total = 0;
    bool ok = !plan->makes_folder || save_folder_begin(plan, &folders, err);

    outputs.folder = plan->makes_folder && !folders.hidden ? plan->request.out : NULL;
    VEC_EACH (const struct save_target, target, &plan->targets.list)
        total += target->content ? target->content->size : 0;
    job_begin(&job, "Saving", total);
    for (size_t i = 0; ok && i < plan->paths.count; i++) {
        struct source *content = plan->targets.list.items[i].content;

        ok = content
                 ? outputs_write(&outputs, save_folder_path(plan, &folders, plan->paths.items[i]), content, &job, err)
                 : outputs_remove(&outputs, plan->paths.items[i], err);
    }
    for (size_t i = 0; ok && i < plan->stale_pieces.count; i++)
        ok = outputs_remove(&outputs, plan->stale_pieces.items[i], err);
    job_end(&job);
    ok = outputs_finish(&outputs, ok && check_no_writes_since(plan, err), err);
    return save_folder_finish(plan, &folders, ok, err);
}

/* The first file, or the folder, is locked even if it stays as it is, since the journal goes beside it. */
static bool lock_files(struct arena *held, const struct save_plan *plan, int *fds, struct error *err)
{
    size_t count = 0;

    if (document_is_folder(plan->document) &&
        overwrite_lock(held, document_files(plan->document)->first->path, err) < 0)
        return false;
    VEC_EACH (struct file *const, file, &plan->files) {
        const bool wanted =
            file_is_changed(*file) || *file == document_files(plan->document)->first || plan->mode == SAVE_REPLACE;

        fds[count] = wanted ? overwrite_lock(held, (*file)->path, err) : -1;
        if (wanted && fds[count] < 0)
            return false;
        count++;
    }
    return true;
}

static bool save_in_place(struct save_plan *plan, struct error *err)
{
    struct arena held = { 0 };
    struct document *document = plan->document;
    int *fds = ARENA_ARRAY(&held, int, plan->files.count);
    const bool ok = lock_files(&held, plan, fds, err) && check_no_interruption(plan, err) && check_files(plan, err) &&
                    (plan->mode == SAVE_OVER ? overwrite_run(document, &plan->files, &plan->journal, fds, err)
                                             : write_files(plan, err));
    const char *warning =
        ok && plan->mode == SAVE_OVER ? overwrite_tell_kernel(plan->arena, &plan->journal, fds) : NULL;

    if (warning)
        VEC_PUSH(plan->arena, &plan->warnings, warning);
    arena_free(&held);
    return ok;
}

bool save_run(struct save_plan *plan, struct error *err)
{
    if (plan->mode == SAVE_NOTHING)
        return true;
    if (plan->mode == SAVE_NEW_FILES)
        return check_files(plan, err) && write_files(plan, err);
    return save_in_place(plan, err);
}
