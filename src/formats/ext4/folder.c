/* The entries of a folder. Each block is read alone, so that a damaged one loses only its own names. */
#include "base/job.h"
#include "base/limits.h"
#include "formats/entry_type.h"
#include "formats/ext4/channel.h"

enum { INLINE_PARENT_BYTES = 4, INLINE_HEAD_BYTES = 60 };

struct folder_reader {
    struct source *contents, *image;
    entry_fn *visit;
    void *context;
    bool has_types, stopped;
    uint8_t *buffer;
};

uint32_t ext4_entry_length(const uint8_t *entry, uint32_t block_size)
{
    const uint32_t stored = le16(entry + DIRENT_REC_LEN);

    /* Sixteen bits cannot say 65536. */
    return block_size > UINT16_MAX && (stored == 0 || stored == UINT16_MAX) ? block_size : stored;
}

static bool read_entries(struct folder_reader *reader, uint64_t start, uint32_t size, struct error *err)
{
    const struct run run = source_map(reader->contents, start);

    if (run.kind == RUN_FILL)
        return true;
    if (!source_read(reader->contents, start, reader->buffer, size, err))
        return false;
    for (uint32_t at = 0, len = 0; at + DIRENT_NAME <= size && !reader->stopped; at += len) {
        const uint8_t *bytes = reader->buffer + at;
        const uint32_t name_len = bytes[DIRENT_NAME_LEN];

        len = ext4_entry_length(bytes, size);
        if (len < DIRENT_NAME + name_len || len % 4 || len > size - at)
            return error_set(err, "its entry at byte %" PRIu64 " has an impossible length; run e2fsck", start + at);

        /* An encrypted name is listed as it is stored, and its inode says that it is encrypted. */
        const struct folder_entry entry = {
            .name = (const char *)bytes + DIRENT_NAME,
            .name_len = name_len,
            .inode = le32(bytes),
            .type = reader->has_types ? file_type_of_entry(bytes[DIRENT_FILE_TYPE]) : FILE_UNKNOWN,
            .record = { run.at + at, run.from == reader->image ? DIRENT_NAME + name_len : 0 },
        };
        reader->stopped = entry.inode && !reader->visit(reader->context, &entry);
    }
    return true;
}

static bool read_blocks(struct folder_reader *reader, uint32_t block_size, struct error *err)
{
    /* No folder is larger than the image, unless it maps a block many times. */
    const uint64_t size = min_u64(reader->contents->size, min_u64(reader->image->size, 2 * GIB));
    bool ok = true;

    for (uint64_t at = 0; at + block_size <= size && !reader->stopped; at += block_size) {
        if (!job_check(err))
            return false;
        ok &= read_entries(reader, at, block_size, ok ? err : NULL);
    }
    return ok && (size >= block_size || error_set(err, "its inode gives it no blocks; run e2fsck"));
}

/* The inode holds the parent's number and some entries, and an extended attribute holds the rest. */
static bool read_inline(struct folder_reader *reader, uint32_t block_size, struct error *err)
{
    const uint64_t rest = min_u64(sub_floored(reader->contents->size, INLINE_HEAD_BYTES), block_size);
    const bool ok = read_entries(reader, INLINE_PARENT_BYTES, INLINE_HEAD_BYTES - INLINE_PARENT_BYTES, err);

    return (!rest || read_entries(reader, INLINE_HEAD_BYTES, (uint32_t)rest, err)) && ok;
}

bool ext4_list_folder(struct filesystem *fs, uint64_t folder, entry_fn *visit, void *context, struct error *err)
{
    const struct layout *layout = &((const struct ext4 *)fs->layer->state)->layout;
    struct ext2_inode_large inode;

    if (!ext4_read_inode(fs->layer, folder, &inode, err))
        return false;
    if (!LINUX_S_ISDIR(inode.i_mode))
        return error_set(err, "its inode is not that of a folder; run e2fsck");

    struct arena arena = { 0 };
    struct folder_reader reader = {
        .contents = ext4_inode_contents(&arena, fs->layer, (uint32_t)folder, err),
        .image = fs->source,
        .visit = visit,
        .context = context,
        .has_types = layout->incompat & EXT2_FEATURE_INCOMPAT_FILETYPE,
        .buffer = arena_alloc(&arena, layout->block_size),
    };
    const bool ok =
        reader.contents && (inode.i_flags & EXT4_INLINE_DATA_FL ? read_inline(&reader, layout->block_size, err)
                                                                : read_blocks(&reader, layout->block_size, err));
    arena_free(&arena);
    return ok;
}
