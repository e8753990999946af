#include "demo/archives.h"

#include <archive.h>
#include <archive_entry.h>

#include "base/digest.h"

static bool add_to_tar(struct archive *tar, const struct demo_member *member, struct error *err)
{
    struct archive_entry *entry = archive_entry_new();
    uint8_t block[DEMO_BLOCK];

    archive_entry_set_pathname(entry, member->name);
    archive_entry_set_mode(entry, AE_IFREG | 0644);
    archive_entry_set_mtime(entry, DEMO_TIME, 0);
    archive_entry_set_size(entry, (la_int64_t)member->content->size);

    bool ok = archive_write_header(tar, entry) == ARCHIVE_OK;
    archive_entry_free(entry);
    for (uint64_t at = 0; ok && at < member->content->size; at += sizeof block) {
        const size_t len = min_size(member->content->size - at, sizeof block);

        if (!source_read(member->content, at, block, len, err))
            return false;
        ok = archive_write_data(tar, block, len) == (la_ssize_t)len;
    }
    return ok || error_set(err, "cannot put %s in the sample dump", member->name);
}

const uint8_t *demo_tar(struct arena *arena, const struct demo_member *members, size_t count, size_t *len,
                        struct error *err)
{
    enum { TAR_BLOCK = 512, TAR_RECORD = 20 * TAR_BLOCK };
    uint64_t room = UINT64_C(2) * TAR_BLOCK;

    for (size_t i = 0; i < count; i++) {
        if (!members[i].content)
            return NULL;
        room += TAR_BLOCK + round_up(members[i].content->size, TAR_BLOCK);
    }
    *len = (size_t)round_up(room, TAR_RECORD);

    uint8_t *bytes = arena_alloc(arena, *len);
    struct archive *tar = archive_write_new();
    size_t used = 0;
    bool ok = true;

    archive_write_set_format_ustar(tar);
    archive_write_open_memory(tar, bytes, *len, &used);
    for (size_t i = 0; ok && i < count; i++)
        ok = add_to_tar(tar, &members[i], err);
    archive_write_free(tar);
    return ok ? bytes : NULL;
}

/*
 * libarchive would date a zip's members in the local time zone, so that the demo and all its hashes would differ from
 * place to place.
 */
enum { ZIP_LOCAL_SIZE = 30, ZIP_CENTRAL_SIZE = 46, ZIP_END_SIZE = 22, ZIP_VERSION = 10 };
enum { ZIP_DATE = (2009 - 1980) << 9 | 1 << 5 | 1 };

/* What the local and the central header have in common, from the version on. */
static void put_zip_fields(uint8_t *fields, const struct demo_member *member, uint32_t crc)
{
    put_le(fields, 2, ZIP_VERSION);
    put_le(fields + 8, 2, ZIP_DATE);
    put_le(fields + 10, 4, crc);
    put_le(fields + 14, 4, member->content->size);
    put_le(fields + 18, 4, member->content->size);
    put_le(fields + 22, 2, strlen(member->name));
}

struct source *demo_zip(struct arena *arena, const struct demo_member *members, size_t count, struct error *err)
{
    struct runlist *zip = runlist_new(arena);
    struct text directory = { .arena = arena };
    uint8_t end[ZIP_END_SIZE] = { 'P', 'K', 5, 6 };

    for (const struct demo_member *member = members; member < members + count; member++) {
        uint8_t local[ZIP_LOCAL_SIZE] = { 'P', 'K', 3, 4 }, central[ZIP_CENTRAL_SIZE] = { 'P', 'K', 1, 2, ZIP_VERSION };
        const uint8_t *bytes = demo_load(arena, member->content, err);

        if (!bytes)
            return NULL;

        const uint32_t crc = crc32_add(0, bytes, (size_t)member->content->size);
        put_zip_fields(local + 4, member, crc);
        put_zip_fields(central + 6, member, crc);
        put_le(central + 42, 4, zip->source.size);
        text_add_bytes(&directory, central, sizeof central);
        text_add(&directory, member->name);
        runlist_add_bytes(zip, arena, local, sizeof local);
        runlist_add_bytes(zip, arena, member->name, strlen(member->name));
        runlist_add(zip, run_data(member->content, 0, member->content->size));
    }
    put_le(end + 8, 2, count);
    put_le(end + 10, 2, count);
    put_le(end + 12, 4, directory.len);
    put_le(end + 16, 4, zip->source.size);
    runlist_add_bytes(zip, arena, directory.chars, directory.len);
    runlist_add_bytes(zip, arena, end, sizeof end);
    return &zip->source;
}
