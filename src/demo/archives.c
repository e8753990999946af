#include "demo/archives.h"

#include <archive.h>
#include <archive_entry.h>

#include "base/digest.h"

struct tar_output {
    struct arena *arena;
    struct runlist *bytes;
};

static la_ssize_t collect_tar(struct archive *tar, void *context, const void *bytes, size_t len)
{
    const struct tar_output *output = context;

    (void)tar;
    runlist_add_bytes(output->bytes, output->arena, bytes, len);
    return (la_ssize_t)len;
}

static bool add_to_tar(struct archive *tar, const struct demo_member *member, struct error *err)
{
    struct arena scratch = { 0 };
    const uint8_t *bytes = demo_load(&scratch, member->content, err);
    struct archive_entry *entry = archive_entry_new();

    archive_entry_set_pathname(entry, member->name);
    archive_entry_set_mode(entry, AE_IFREG | 0644);
    archive_entry_set_mtime(entry, DEMO_TIME, 0);
    archive_entry_set_size(entry, bytes ? (la_int64_t)member->content->size : 0);

    const bool ok = bytes && ((archive_write_header(tar, entry) == ARCHIVE_OK &&
                               archive_write_data(tar, bytes, (size_t)member->content->size) >= 0) ||
                              error_set(err, "cannot put %s in the sample dump", member->name));
    archive_entry_free(entry);
    arena_free(&scratch);
    return ok;
}

struct source *demo_tar(struct arena *arena, const struct demo_member *members, size_t count, struct error *err)
{
    struct tar_output output = { .arena = arena, .bytes = runlist_new(arena) };
    struct archive *tar = archive_write_new();
    bool ok = true;

    archive_write_set_format_ustar(tar);
    archive_write_open2(tar, &output, NULL, collect_tar, NULL, NULL);
    for (size_t i = 0; ok && i < count; i++)
        ok = add_to_tar(tar, &members[i], err);
    archive_write_free(tar);
    return ok ? &output.bytes->source : NULL;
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
