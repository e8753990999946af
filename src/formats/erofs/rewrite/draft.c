/* Reads every folder and inode into a draft. A damaged one stops that: what it hides would be lost for good. */
#include "formats/erofs/rewrite/draft.h"

#include <sys/stat.h>

#include "base/job.h"
#include "base/limits.h"
#include "base/text.h"
#include "formats/erofs/contents.h"
#include "formats/erofs/folder.h"

enum { SERIAL_AT = 20 };

struct loader {
    struct erofs_draft *draft;
    struct dict by_nid;
    struct error *err;
};

struct stored_name {
    const char *name;
    uint64_t nid;
};

struct stored_names {
    struct arena *arena;
    VEC(struct stored_name) list;
};

bool erofs_draft_damaged(const struct erofs_draft *draft, const struct draft_file *file, struct error *err)
{
    const char *path = file->name;

    if (job_is_cancelled())
        return false;
    for (const struct draft_file *up = file->folder; up && up->folder; up = up->folder)
        path = arena_printf(draft->arena, "%s/%s", up->name, path);
    error_prefix(err, "the EROFS cannot be changed, since %s is damaged or unreadable", text_safe(draft->arena, path));
    return false;
}

struct draft_file *erofs_draft_new_file(struct erofs_draft *draft, const struct draft_file *folder, const char *name)
{
    struct draft_file *file = ARENA_NEW(draft->arena, struct draft_file);

    file->folder = folder;
    file->name = name;
    return file;
}

static int compare_entries(const void *a, const void *b)
{
    return strcmp(((const struct draft_entry *)a)->name, ((const struct draft_entry *)b)->name);
}

void erofs_draft_finish_folder(struct erofs_draft *draft, struct draft_file *folder, struct draft_file *parent)
{
    VEC_PUSH(draft->arena, &folder->entries, (struct draft_entry){ .name = ".", .file = folder });
    VEC_PUSH(draft->arena, &folder->entries, (struct draft_entry){ .name = "..", .file = parent });
    VEC_SORT(&folder->entries, compare_entries);
}

static bool load_inode(struct erofs_draft *draft, struct draft_file *file, uint64_t nid, struct error *err)
{
    uint8_t serial[4];

    if (!job_check(err) || !erofs_inode_read(draft->volume, nid, &file->inode, err) ||
        !erofs_area_read(file->inode.area, file->inode.record.start + SERIAL_AT, serial, sizeof serial, err))
        return false;
    file->old = ARENA_NEW(draft->arena, struct erofs_map);
    file->old->inode = file->inode;
    file->serial = le32(serial);
    draft->last_serial = (uint32_t)max_u64(draft->last_serial, file->serial);
    draft->old_file_count++;
    /* Without compression records LZ4 is the only algorithm, but the superblock does not say whether it is in use. */
    if (erofs_inode_is_compressed(&file->inode) && draft->volume->algorithms & 1U << EROFS_LZ4)
        draft->uses_lz4 = true;
    return erofs_draft_load_xattrs(draft, file, err) || error_wrap(err, "its extended attributes");
}

static bool collect_name(void *context, const struct erofs_entry *entry)
{
    struct stored_names *names = context;
    const char *name = arena_substring(names->arena, entry->name, entry->name_len);

    if (strcmp(name, ".") != 0 && strcmp(name, "..") != 0)
        VEC_PUSH(names->arena, &names->list, (struct stored_name){ .name = name, .nid = entry->nid });
    return true;
}

static bool read_names(const struct draft_file *folder, struct stored_names *names, struct error *err)
{
    struct arena arena = { 0 };

    if (!S_ISDIR(folder->inode.mode) || !folder->inode.size)
        return error_set(err, "its inode is not that of a folder");

    struct source *contents = erofs_contents_open(&arena, &folder->inode, err);
    const bool is_whole = contents && erofs_folder_visit(folder->inode.volume, contents, collect_name, names, err);
    arena_free(&arena);
    return is_whole;
}

static bool load_folder(struct loader *loader, struct draft_file *folder, struct draft_file *parent, uint32_t depth);

static bool load_entry(struct loader *loader, struct draft_file *folder, struct stored_name stored, uint32_t depth)
{
    struct erofs_draft *draft = loader->draft;
    void **slot = dict_slot_of_bytes(&loader->by_nid, &stored.nid, sizeof stored.nid);
    const bool is_known = *slot != NULL;

    if (!is_known)
        *slot = erofs_draft_new_file(draft, folder, stored.name);

    struct draft_file *file = *slot;
    VEC_PUSH(draft->arena, &folder->entries, (struct draft_entry){ .name = stored.name, .file = file });
    if (is_known && S_ISDIR(file->inode.mode)) {
        error_record(loader->err, "it lists a folder that has another name already");
        return erofs_draft_damaged(draft, folder, loader->err);
    }
    if (is_known)
        return true;
    if (!load_inode(draft, file, stored.nid, loader->err))
        return erofs_draft_damaged(draft, file, loader->err);
    return !S_ISDIR(file->inode.mode) || load_folder(loader, file, folder, depth + 1);
}

static bool has_distinct_names(const struct draft_file *folder, struct error *err)
{
    for (size_t i = 1; i < folder->entries.count; i++)
        if (compare_entries(&folder->entries.items[i - 1], &folder->entries.items[i]) == 0)
            return error_set(err, "it lists one name twice");
    return true;
}

static bool load_folder(struct loader *loader, struct draft_file *folder, struct draft_file *parent, uint32_t depth)
{
    struct erofs_draft *draft = loader->draft;
    struct stored_names names = { .arena = draft->arena };

    if (depth > LIMIT_FOLDER_DEPTH)
        return error_set(loader->err, "the EROFS has more than %u folders inside one another", LIMIT_FOLDER_DEPTH);
    if (!read_names(folder, &names, loader->err))
        return erofs_draft_damaged(draft, folder, loader->err);
    VEC_EACH (const struct stored_name, stored, &names.list)
        if (!load_entry(loader, folder, *stored, depth))
            return false;
    erofs_draft_finish_folder(draft, folder, parent);
    return has_distinct_names(folder, loader->err) || erofs_draft_damaged(draft, folder, loader->err);
}

/* The span of `count` records from `start` on. */
static bool measure_records(const struct erofs_volume *volume, uint64_t start, uint32_t count, struct range *span,
                            struct error *err)
{
    struct range body = { start, 0 };

    for (uint32_t i = 0; i < count; i++)
        if (!erofs_record_at(volume->image, range_end(body), &body, err))
            return false;
    *span = (struct range){ start, range_end(body) - start };
    return !count || range_end(*span) <= volume->size || error_set(err, "they pass the end of the filesystem");
}

static bool load_tables(struct erofs_draft *draft, struct error *err)
{
    const struct erofs_volume *volume = draft->volume;
    const bool has_records = volume->incompat & EROFS_INCOMPAT_COMPRESSION_RECORDS;
    const bool has_prefixes_in_image = volume->compat & EROFS_COMPAT_PLAIN_PREFIXES || !volume->packed.is_present;
    struct range records;

    if (!measure_records(volume, volume->superblock_end,
                         has_records ? (uint32_t)__builtin_popcount(volume->algorithms) : 0, &records, err))
        return error_wrap(err, "the compression records of the EROFS cannot be read");
    draft->records_end = range_end(records);
    return !has_prefixes_in_image ||
           measure_records(volume, volume->prefixes_start, volume->prefix_count, &draft->prefixes, err) ||
           error_wrap(err, "the long attribute prefixes of the EROFS cannot be read");
}

bool erofs_draft_load(struct erofs_draft *draft, struct error *err)
{
    const struct erofs_volume *volume = draft->volume;
    struct loader loader = { .draft = draft, .by_nid = { .arena = draft->arena }, .err = err };

    draft->shared_by_offset.arena = draft->shared_by_contents.arena = draft->arena;
    if (!load_tables(draft, err))
        return false;
    if (volume->packed.is_present) {
        draft->packed = erofs_draft_new_file(draft, NULL, "its packed inode");
        if (!load_inode(draft, draft->packed, volume->packed.nid, err) ||
            !(S_ISREG(draft->packed->inode.mode) || error_set(err, "it is not a plain file")))
            return erofs_draft_damaged(draft, draft->packed, err);
    }
    draft->root = erofs_draft_new_file(draft, NULL, "its top folder");
    *dict_slot_of_bytes(&loader.by_nid, &volume->root_nid, sizeof volume->root_nid) = draft->root;
    if (!load_inode(draft, draft->root, volume->root_nid, err))
        return erofs_draft_damaged(draft, draft->root, err);
    return load_folder(&loader, draft->root, draft->root, 0);
}
