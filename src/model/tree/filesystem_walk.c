/* A walk over everything below a folder. It holds only the entries of the folders that it is inside. */
#include "base/job.h"
#include "model/tree/filesystem.h"
#include "model/tree/path.h"

struct walk {
    const struct file_visitor *visitor;
    struct dict listed;
    bool stopped;
};

static void report(const struct walk *walk, const struct walk_entry *entry, const char *why)
{
    if (walk->visitor->damaged && !job_is_cancelled())
        walk->visitor->damaged(walk->visitor->context, entry, why);
}

static void walk_folder(struct walk *walk, const struct walk_entry *folder);

static void walk_file(struct walk *walk, const struct walk_entry *entry)
{
    const struct file_visitor *visitor = walk->visitor;
    const struct fs_file *file = entry->file;
    const enum walk_step step = visitor->visit ? visitor->visit(visitor->context, entry) : WALK_ON;
    const bool enters = step == WALK_ON && file->status.type == FILE_FOLDER;

    walk->stopped = step == WALK_STOP || job_is_cancelled();
    if (walk->stopped)
        return;

    const char *failure = file->damage ? file->damage
                          : enters     ? folder_refusal(&walk->listed, file, entry->depth)
                                       : NULL;
    if (failure)
        report(walk, entry, failure);
    else if (enters)
        walk_folder(walk, entry);
    if (enters && !walk->stopped && visitor->leave)
        visitor->leave(visitor->context, entry);
}

static void walk_folder(struct walk *walk, const struct walk_entry *folder)
{
    struct error *err = ARENA_NEW(folder->arena, struct error);
    file_list files;

    if (!folder_list(folder->arena, folder->file, &files, err))
        report(walk, folder, err->text);
    for (size_t i = 0; i < files.count && !walk->stopped; i++) {
        struct arena scratch = { 0 };
        const struct fs_file *file = &files.items[i];

        walk_file(walk, &(struct walk_entry){
                            .file = file,
                            .path = path_join(&scratch, folder->path, path_escape(&scratch, file->name)),
                            .raw_path = path_join(&scratch, folder->raw_path, file->name),
                            .depth = folder->depth + 1,
                            .arena = &scratch,
                        });
        arena_free(&scratch);
    }
}

bool filesystem_walk(const struct fs_file *folder, const char *base, const struct file_visitor *visitor,
                     struct error *err)
{
    struct arena arena = { 0 };
    struct walk walk = { .visitor = visitor, .listed.arena = &arena };

    /* From here on, the folder itself counts as listed. */
    folder_refusal(&walk.listed, folder, 0);
    walk_folder(&walk, &(struct walk_entry){ .file = folder, .path = base, .raw_path = "", .arena = &arena });
    arena_free(&arena);
    return job_check(err);
}
