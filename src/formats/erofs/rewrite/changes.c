/* Makes the changes that were asked for in a draft. */
#include <sys/stat.h>

#include "base/text.h"
#include "formats/erofs/rewrite/draft.h"

/* Where the name is among the folder's entries, or else where it belongs. */
static size_t entry_index(const struct draft_file *folder, const char *name)
{
    FIND_LAST(index, folder->entries.count, strcmp(folder->entries.items[index].name, name) <= 0);
    return index + (strcmp(folder->entries.items[index].name, name) < 0);
}

static struct draft_file *find_in(const struct draft_file *folder, const char *name)
{
    const size_t index = folder->entries.count ? entry_index(folder, name) : 0;

    return index < folder->entries.count && strcmp(folder->entries.items[index].name, name) == 0
               ? folder->entries.items[index].file
               : NULL;
}

static struct draft_file *find_path(const struct erofs_draft *draft, const char *path)
{
    struct draft_file *file = draft->root;

    while (file && *path) {
        const size_t len = strcspn(path, "/");

        file = find_in(file, arena_substring(draft->arena, path, len));
        path += len + (path[len] == '/');
    }
    return file;
}

static void insert_entry(struct erofs_draft *draft, struct draft_file *folder, const char *name,
                         struct draft_file *file)
{
    const size_t index = entry_index(folder, name);
    const struct draft_entry entry = { .name = name, .file = file };

    VEC_PUSH(draft->arena, &folder->entries, entry);

    struct draft_entry *place = folder->entries.items + index;
    memmove(place + 1, place, (folder->entries.count - 1 - index) * sizeof entry);
    *place = entry;
}

static void remove_entry(struct draft_file *folder, const char *name)
{
    const size_t index = entry_index(folder, name);

    VEC_REMOVE(&folder->entries, index);
}

static void unlink_file(struct erofs_draft *draft, struct draft_file *folder, const char *name, struct draft_file *file)
{
    struct erofs_map map;

    remove_entry(folder, name);
    if (S_ISDIR(file->inode.mode))
        folder->inode.links -= folder->inode.links > 2;
    else if (file->inode.links > 1)
        file->inode.links--;
    else if (file->old && erofs_map_open(draft->arena, &file->old->inode, &map, NULL) &&
             map.advise & EROFS_ADVISE_FRAGMENT)
        draft->leaves_fragments = true;
}

static bool set_attributes(struct erofs_draft *draft, struct draft_file *file, const struct file_change *change,
                           struct error *err)
{
    file->inode.mode = (file->inode.mode & S_IFMT) | (change->status.mode & 07777);
    file->inode.uid = change->status.uid;
    file->inode.gid = change->status.gid;
    return erofs_draft_set_xattrs(draft, file, change->xattrs, change->xattr_count, err);
}

static bool add_file(struct erofs_draft *draft, struct draft_file *folder, const struct file_change *change,
                     struct error *err)
{
    struct draft_file *file = erofs_draft_new_file(draft, folder, change->name);
    const struct file_status *status = &change->status;

    file->serial = ++draft->last_serial;
    file->inode = (struct erofs_inode){ .volume = draft->volume,
                                        .record.len = EROFS_COMPACT_INODE_SIZE,
                                        .mode = status->type == FILE_LINK ? S_IFLNK : S_IFREG,
                                        .links = 1,
                                        .mtime = (uint64_t)status->mtime,
                                        .mtime_nanoseconds = status->mtime_nanoseconds };
    if (status->type == FILE_FOLDER) {
        file->inode.mode = S_IFDIR;
        file->inode.links = 2;
        folder->inode.links++;
        erofs_draft_finish_folder(draft, file, folder);
    } else if (change->contents) {
        file->contents = change->contents;
        file->inode.size = change->contents->size;
    }
    insert_entry(draft, folder, change->name, file);
    return set_attributes(draft, file, change, err);
}

bool erofs_draft_change(struct erofs_draft *draft, const struct file_change *change, struct error *err)
{
    struct draft_file *folder = find_path(draft, change->folder), *file = find_path(draft, change->path);

    if (!folder || !S_ISDIR(folder->inode.mode) || (change->kind == FILE_CHANGE_ADD) == (file != NULL))
        return error_set(err, "the EROFS does not list %s as expected", text_safe(draft->arena, change->path));
    if (change->kind == FILE_CHANGE_ATTRIBUTES)
        return set_attributes(draft, file, change, err);
    if (change->kind == FILE_CHANGE_RENAME) {
        remove_entry(folder, change->name);
        insert_entry(draft, folder, change->new_name, file);
        return true;
    }
    if (file)
        unlink_file(draft, folder, change->name, file);
    return change->kind == FILE_CHANGE_REMOVE || add_file(draft, folder, change, err);
}
