/* Changing the files. Entries keep their order, and those that no change concerns keep their bytes. */
#include <stdio.h>

#include "base/job.h"
#include "base/units.h"
#include "formats/cpio/internal.h"
#include "model/edit/edit.h"
#include "model/source/runlist.h"
#include "model/tree/file_change.h"

enum { MKBOOTFS_BLOCK = 256, GNU_BLOCK = 512 };

/* An entry as it is to be. */
struct draft {
    const struct cpio_entry *old; /* NULL for a new one */
    const char *path;             /* without "." and "..", as a change names it; NULL for a trailer */
    const char *name;             /* as it is stored */
    uint32_t numbers[CPIO_NUMBER_COUNT];
    uint32_t archive;
    struct source *data;
    bool has_checksum;
    bool is_shadowed; /* by another entry of its path */
    bool is_changed, is_removed;
};

struct writer {
    const struct cpio *cpio;
    struct source *source;
    struct arena *arena, scratch;
    VEC(struct draft) drafts; /* the last is a trailer */
    uint32_t last_inode;
    bool is_upper_case;
};

bool cpio_check_writable(struct filesystem *fs, struct error *err)
{
    const struct cpio *cpio = fs->context;
    bool is_sound = cpio->index.ending == CPIO_COMPLETE && !cpio->index.gaps.count && !cpio->has_too_many_names;

    VEC_EACH (const struct cpio_entry, entry, &cpio->index.entries)
        is_sound &= !entry->has_wrong_size;
    return job_check(err) &&
           (is_sound ||
            error_set_with(err, REMEDY_CHECK,
                           "the cpio archive is damaged or incomplete, and writing it again could lose files"));
}

static const char *join(struct arena *arena, const char *folder, const char *name)
{
    return *folder ? arena_printf(arena, "%s/%s", folder, name) : name;
}

/* GNU cpio writes its digits in upper case, and mkbootfs in lower. Every trailer's name size, 11, has a letter. */
static bool is_upper_case(struct source *source, const struct cpio_entry *trailer)
{
    return source_has(source, trailer->stored.start + CPIO_HEADER_SIZE - CPIO_NUMBER_SIZE - 1, "B", 1);
}

static void read_drafts(struct writer *writer)
{
    const struct cpio *cpio = writer->cpio;
    const char **paths = ARENA_ARRAY(&writer->scratch, const char *, cpio->names.count);

    VEC_EACH (struct cpio_name *const, name, &cpio->names)
        paths[(*name)->number] = (*name)->number ? join(&writer->scratch, paths[(*name)->parent], (*name)->name) : "";
    for (size_t i = 0; i < cpio->index.entries.count; i++) {
        const struct cpio_entry *entry = &cpio->index.entries.items[i];
        const struct cpio_name *name = cpio->entry_names[i];
        struct draft draft = { .old = entry,
                               .path = name ? paths[name->number] : NULL,
                               .name = entry->name,
                               .archive = entry->archive,
                               .data =
                                   source_slice(&writer->scratch, writer->source, entry->data.start, entry->data.len),
                               .has_checksum = entry->has_checksum,
                               .is_shadowed = name && name->entry != entry };

        memcpy(draft.numbers, entry->numbers, sizeof draft.numbers);
        VEC_PUSH(&writer->scratch, &writer->drafts, draft);
        if (entry->numbers[CPIO_INODE] > writer->last_inode)
            writer->last_inode = entry->numbers[CPIO_INODE];
        if (entry->is_trailer)
            writer->is_upper_case = is_upper_case(writer->source, entry);
    }
}

static bool has_path(const struct draft *draft, const char *path)
{
    return !draft->is_removed && text_equal(draft->path, path);
}

static bool lies_below(const struct draft *draft, const char *folder)
{
    return !draft->is_removed && draft->path &&
           (!*folder || (text_starts_with(draft->path, folder) && draft->path[strlen(folder)] == '/'));
}

/* NULL for a folder that has no entry of its own. */
static struct draft *find_draft(const struct writer *writer, const char *path)
{
    VEC_EACH (struct draft, draft, &writer->drafts)
        if (has_path(draft, path) && !draft->is_shadowed)
            return draft;
    return NULL;
}

static bool may_be_linked(const struct draft *draft)
{
    return !draft->is_removed && draft->numbers[CPIO_LINKS] > 1 &&
           file_type_of_mode(draft->numbers[CPIO_MODE]) == FILE_REGULAR;
}

static bool are_linked(const struct draft *a, const struct draft *b)
{
    return a != b && may_be_linked(a) && may_be_linked(b) && a->archive == b->archive &&
           a->numbers[CPIO_INODE] == b->numbers[CPIO_INODE] &&
           a->numbers[CPIO_DEV_MAJOR] == b->numbers[CPIO_DEV_MAJOR] &&
           a->numbers[CPIO_DEV_MINOR] == b->numbers[CPIO_DEV_MINOR];
}

/* Only one of a file's names has its data, which passes to the last of the others. */
static void leave_links(struct writer *writer, struct draft *leaving)
{
    struct draft *heir = NULL;
    uint32_t count = 0;

    if (!may_be_linked(leaving))
        return;
    VEC_EACH (struct draft, draft, &writer->drafts)
        if (are_linked(leaving, draft)) {
            heir = draft;
            count++;
        }
    if (heir && !heir->data->size && leaving->data->size) {
        heir->data = leaving->data;
        heir->numbers[CPIO_CHECK] = leaving->numbers[CPIO_CHECK];
    }
    VEC_EACH (struct draft, draft, &writer->drafts)
        if (are_linked(leaving, draft)) {
            draft->numbers[CPIO_LINKS] = count;
            draft->is_changed = true;
        }
    leaving->numbers[CPIO_LINKS] = 1;
    leaving->numbers[CPIO_INODE] = ++writer->last_inode;
}

static void set_attributes(struct draft *draft, const struct file_status *status)
{
    draft->numbers[CPIO_MODE] = (draft->numbers[CPIO_MODE] & ~(uint32_t)CPIO_PERMISSION_BITS) | status->mode;
    draft->numbers[CPIO_UID] = status->uid;
    draft->numbers[CPIO_GID] = status->gid;
    draft->is_changed = true;
}

static bool set_file(struct writer *writer, struct draft *draft, const struct file_change *change, struct error *err)
{
    enum { MODE_FOLDER = 0040000, MODE_REGULAR = 0100000, MODE_LINK = 0120000 };
    const struct file_status *status = &change->status;

    draft->data = change->contents ? change->contents : source_memory(&writer->scratch, "", 0);
    if (draft->data->size > UINT32_MAX)
        return error_set(err, "a file in a cpio archive must be smaller than 4G, and this has %s",
                         SIZE_TEXT(draft->data->size));
    draft->numbers[CPIO_MODE] = status->type == FILE_FOLDER ? MODE_FOLDER
                                : status->type == FILE_LINK ? MODE_LINK
                                                            : MODE_REGULAR;
    draft->numbers[CPIO_MTIME] = status->mtime < 0 ? 0 : (uint32_t)min_u64((uint64_t)status->mtime, UINT32_MAX);
    draft->numbers[CPIO_RDEV_MAJOR] = draft->numbers[CPIO_RDEV_MINOR] = draft->numbers[CPIO_CHECK] = 0;
    set_attributes(draft, status);
    return !draft->has_checksum || status->type != FILE_REGULAR ||
           cpio_sum(draft->data, (struct range){ 0, draft->data->size }, &draft->numbers[CPIO_CHECK], err);
}

static bool set_name(struct draft *draft, const char *path, struct error *err)
{
    draft->path = path;
    draft->name = *path ? path : ".";
    draft->is_changed = true;
    if (text_equal(path, CPIO_TRAILER_NAME))
        return error_set(err, "the name " CPIO_TRAILER_NAME " would end the archive");
    return strlen(path) < CPIO_LONGEST_NAME || error_set(err, "a path in a ramdisk can have %d bytes, and this has %zu",
                                                         CPIO_LONGEST_NAME - 1, strlen(path));
}

/* It joins the archive of the entry that it comes before. */
static bool insert(struct writer *writer, size_t before, const struct file_change *change, struct error *err)
{
    const struct draft next = writer->drafts.items[before];

    VEC_PUSH(&writer->scratch, &writer->drafts, next);

    struct draft *draft = &writer->drafts.items[before];
    memmove(draft + 1, draft, (writer->drafts.count - 1 - before) * sizeof *draft);
    *draft = (struct draft){ .numbers = { [CPIO_INODE] = ++writer->last_inode, [CPIO_LINKS] = 1 },
                             .archive = next.archive,
                             .has_checksum = next.has_checksum };
    return set_name(draft, change->path, err) && set_file(writer, draft, change, err);
}

static bool change_attributes(struct writer *writer, const struct file_change *change, struct error *err)
{
    struct draft *found = find_draft(writer, change->path);
    size_t first = 0;

    if (found) {
        VEC_EACH (struct draft, draft, &writer->drafts)
            if (draft == found || are_linked(found, draft))
                set_attributes(draft, &change->status);
        return true;
    }
    while (first + 1 < writer->drafts.count && !lies_below(&writer->drafts.items[first], change->path))
        first++;
    return insert(writer, first, change, err);
}

static bool replace(struct writer *writer, const struct file_change *change, struct error *err)
{
    struct draft *draft = find_draft(writer, change->path);

    if (!draft)
        return error_set(err, "the archive has no entry for it");
    leave_links(writer, draft);
    return set_file(writer, draft, change, err);
}

/* Every entry of the name goes, or an earlier one would take its place. */
static void remove_entries(struct writer *writer, const char *path)
{
    VEC_EACH (struct draft, draft, &writer->drafts)
        if (has_path(draft, path)) {
            leave_links(writer, draft);
            draft->is_removed = true;
        }
}

static bool rename_entries(struct writer *writer, const struct file_change *change, struct error *err)
{
    const char *path = join(&writer->scratch, change->folder, change->new_name);

    VEC_EACH (struct draft, draft, &writer->drafts)
        if ((has_path(draft, change->path) || lies_below(draft, change->path)) &&
            !set_name(draft, arena_printf(&writer->scratch, "%s%s", path, draft->path + strlen(change->path)), err))
            return false;
    return true;
}

static bool apply_change(struct writer *writer, const struct file_change *change, struct error *err)
{
    switch (change->kind) {
    case FILE_CHANGE_ADD:
        /* At the very end, its folder is sure to exist. */
        return insert(writer, writer->drafts.count - 1, change, err);
    case FILE_CHANGE_REPLACE:
        return replace(writer, change, err);
    case FILE_CHANGE_ATTRIBUTES:
        return change_attributes(writer, change, err);
    case FILE_CHANGE_RENAME:
        return rename_entries(writer, change, err);
    case FILE_CHANGE_REMOVE:
        remove_entries(writer, change->path);
        break;
    }
    return true;
}

static void write_entry(struct writer *writer, struct runlist *out, struct draft *draft)
{
    const size_t name_size = strlen(draft->name) + 1;
    const size_t len = (size_t)round_up(CPIO_HEADER_SIZE + name_size, CPIO_ALIGNMENT);
    char *header = arena_alloc(&writer->scratch, len);

    draft->numbers[CPIO_NAME_SIZE] = (uint32_t)name_size;
    draft->numbers[CPIO_FILE_SIZE] = (uint32_t)draft->data->size;
    snprintf(header, len, CPIO_MAGIC "%c", draft->has_checksum ? '2' : '1');
    for (size_t i = 0; i < CPIO_NUMBER_COUNT; i++)
        snprintf(header + CPIO_MAGIC_SIZE + i * CPIO_NUMBER_SIZE, CPIO_NUMBER_SIZE + 1,
                 writer->is_upper_case ? "%08" PRIX32 : "%08" PRIx32, draft->numbers[i]);
    memcpy(header + CPIO_HEADER_SIZE, draft->name, name_size);
    runlist_add_bytes(out, writer->arena, header, len);
    runlist_add_written(out, draft->data, 0, draft->data->size);
    runlist_add(out, run_zeros(round_up(draft->data->size, CPIO_ALIGNMENT) - draft->data->size));
}

/* How long an archive of `len` bytes is with its padding. It had `old_len` without that, and `old_padded` with it. */
static uint64_t padded_length(const struct writer *writer, uint64_t len, uint64_t old_len, uint64_t old_padded)
{
    const uint64_t padding = sub_floored(old_padded, old_len);
    const bool is_gnu = old_padded % GNU_BLOCK == 0 && (writer->is_upper_case || padding >= MKBOOTFS_BLOCK);
    const uint64_t block = is_gnu ? GNU_BLOCK : MKBOOTFS_BLOCK;

    if (old_padded % block)
        return len + padding;
    /* More than a block is spare room, such as the rest of a partition. */
    return max_u64(round_up(len, block), padding >= block ? old_padded : 0);
}

static struct source *write_archives(struct writer *writer)
{
    const struct cpio_index *index = &writer->cpio->index;
    struct runlist *out = runlist_new(writer->arena);
    uint64_t start = 0, old_start = 0;

    VEC_EACH (struct draft, draft, &writer->drafts) {
        const struct cpio_entry *old = draft->old;

        if (draft->is_removed)
            continue;
        if (draft->is_changed) {
            write_entry(writer, out, draft);
            continue;
        }

        /* The last trailer may lack its own padding. */
        const uint64_t len = min_u64(old->stored.len, writer->source->size - old->stored.start);
        runlist_add_written(out, writer->source, old->stored.start, len);
        if (old->is_trailer) {
            const bool is_last = old == &index->entries.items[index->entries.count - 1];
            const uint64_t old_end = is_last ? writer->source->size : old[1].stored.start;
            const uint64_t end = start + padded_length(writer, out->source.size - start,
                                                       old->stored.start + len - old_start, old_end - old_start);

            runlist_add(out, run_zeros(end - out->source.size));
            start = end;
            old_start = old_end;
        }
    }
    return &out->source;
}

struct source *cpio_apply(struct filesystem *fs, struct edit *edit, const struct file_change *changes, size_t count,
                          uint64_t room, struct error *err)
{
    struct writer writer = { .cpio = fs->context, .source = fs->source, .arena = edit_arena(edit) };
    bool ok = true;

    (void)room;
    read_drafts(&writer);
    for (size_t i = 0; ok && i < count; i++)
        ok = job_check(err) && apply_change(&writer, &changes[i], err);

    struct source *archives = ok ? write_archives(&writer) : NULL;
    arena_free(&writer.scratch);
    return archives;
}
