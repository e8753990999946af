/* A walk over everything below a folder. It holds only the entries of the folders that it is inside. */
#include <stdlib.h>

#include "base/job.h"
#include "model/tree/filesystem.h"
#include "model/tree/path.h"

/* An entry that is being visited; a folder stays here while its own entries are. */
struct level {
    struct level *outer;
    struct arena arena;
    struct walk_entry entry;
    file_list files;
    size_t next;
};

struct file_walk {
    struct file_visitor visitor;
    struct arena arena;
    struct dict listed;
    struct level *innermost;
    bool stopped;
};

static void report(const struct file_walk *walk, const struct walk_entry *entry, const char *why)
{
    if (walk->visitor.damaged && !job_is_cancelled())
        walk->visitor.damaged(walk->visitor.context, entry, why);
}

static struct level *push_level(struct file_walk *walk, const struct fs_file *file)
{
    struct level *level = memory_alloc(sizeof *level);

    level->outer = walk->innermost;
    level->entry.file = file;
    level->entry.arena = &level->arena;
    return walk->innermost = level;
}

static void pop_level(struct file_walk *walk)
{
    struct level *level = walk->innermost;

    walk->innermost = level->outer;
    arena_free(&level->arena);
    free(level);
}

static void list_folder(struct file_walk *walk, struct level *level)
{
    struct error err;

    if (!folder_list(&level->arena, level->entry.file, &level->files, &err))
        report(walk, &level->entry, err.text);
}

static void visit_file(struct file_walk *walk, const struct walk_entry *folder, const struct fs_file *file)
{
    const struct file_visitor *visitor = &walk->visitor;
    struct level *level = push_level(walk, file);
    struct walk_entry *entry = &level->entry;

    entry->path = path_join(entry->arena, folder->path, path_escape(entry->arena, file->name));
    entry->raw_path = path_join(entry->arena, folder->raw_path, file->name);
    entry->depth = folder->depth + 1;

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
        list_folder(walk, level);
    if (!enters)
        pop_level(walk);
}

struct file_walk *file_walk_begin(const struct fs_file *folder, const char *base, struct file_visitor visitor)
{
    struct file_walk *walk = memory_alloc(sizeof *walk);
    struct level *top = push_level(walk, folder);

    walk->visitor = visitor;
    walk->listed.arena = &walk->arena;
    top->entry.path = base;
    top->entry.raw_path = "";
    /* From here on, the folder itself counts as listed. */
    folder_refusal(&walk->listed, folder, 0);
    list_folder(walk, top);
    return walk;
}

bool file_walk_step(struct file_walk *walk)
{
    struct level *level = walk->innermost;

    if (!level || walk->stopped)
        return false;
    if (level->next < level->files.count) {
        visit_file(walk, &level->entry, &level->files.items[level->next++]);
        return true;
    }
    if (level->outer && walk->visitor.leave)
        walk->visitor.leave(walk->visitor.context, &level->entry);
    pop_level(walk);
    return true;
}

void file_walk_end(struct file_walk *walk)
{
    while (walk->innermost)
        pop_level(walk);
    arena_free(&walk->arena);
    free(walk);
}

bool filesystem_walk(const struct fs_file *folder, const char *base, const struct file_visitor *visitor,
                     struct error *err)
{
    struct file_walk *walk = file_walk_begin(folder, base, *visitor);

    while (file_walk_step(walk))
        continue;
    file_walk_end(walk);
    return job_check(err);
}
