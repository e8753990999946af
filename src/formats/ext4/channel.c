#include "formats/ext4/channel.h"

#include <stdlib.h>

#include "base/limits.h"
#include "model/source/overlay.h"

struct channel {
    struct struct_io_channel io;
    struct source *source;   /* to read; or else */
    struct overlay *overlay; /* to read and write */
    struct error failure;
};

/* `open` gets only a name, so the name is the address of the source or the overlay. */
#define NAME_FORMAT "droidisk:%p"
#define OVERLAY_NAME_FORMAT "overlay:%p"

const char *ext4_overlay_name(struct arena *arena, struct overlay *overlay)
{
    return arena_printf(arena, OVERLAY_NAME_FORMAT, (void *)overlay);
}

static errcode_t open_channel(const char *name, int flags, io_channel *out)
{
    static char channel_name[] = "droidisk";
    void *source = NULL, *overlay = NULL;

    (void)flags;
    if (sscanf(name, NAME_FORMAT, &source) != 1 && sscanf(name, OVERLAY_NAME_FORMAT, &overlay) != 1)
        return EXT2_ET_BAD_DEVICE_NAME;

    struct channel *channel = memory_alloc(sizeof *channel);
    channel->io = (struct struct_io_channel){ .magic = EXT2_ET_MAGIC_IO_CHANNEL,
                                              .manager = ext4_io_manager(),
                                              .name = channel_name,
                                              .block_size = 1024,
                                              .refcount = 1 };
    channel->source = source;
    channel->overlay = overlay;
    *out = &channel->io;
    return 0;
}

static errcode_t close_channel(io_channel io)
{
    if (--io->refcount == 0)
        free(io);
    return 0;
}

static errcode_t set_block_size(io_channel io, int size)
{
    io->block_size = size;
    return 0;
}

/* A negative count is in bytes. */
static size_t length_of(io_channel io, int count)
{
    return count < 0 ? (size_t)(0 - (int64_t)count) : (size_t)count * (size_t)io->block_size;
}

static errcode_t read_blocks(io_channel io, unsigned long long block, int count, void *buffer)
{
    struct channel *channel = (struct channel *)io;
    const uint64_t offset = mul_capped(block, (uint64_t)io->block_size);
    const bool ok = channel->overlay
                        ? overlay_read(channel->overlay, offset, buffer, length_of(io, count), &channel->failure)
                        : source_read(channel->source, offset, buffer, length_of(io, count), &channel->failure);

    return ok ? 0 : EXT2_ET_SHORT_READ;
}

static errcode_t read_blocks_32(io_channel io, unsigned long block, int count, void *buffer)
{
    return read_blocks(io, block, count, buffer);
}

/* A write can fail only in reading the rest of its block. */
static errcode_t write_blocks(io_channel io, unsigned long long block, int count, const void *bytes)
{
    struct channel *channel = (struct channel *)io;

    if (!channel->overlay)
        return EXT2_ET_RO_FILSYS;
    return overlay_write(channel->overlay, mul_capped(block, (uint64_t)io->block_size), bytes, length_of(io, count),
                         &channel->failure)
               ? 0
               : EXT2_ET_SHORT_READ;
}

static errcode_t write_blocks_32(io_channel io, unsigned long block, int count, const void *bytes)
{
    return write_blocks(io, block, count, bytes);
}

static errcode_t zero_blocks(io_channel io, unsigned long long block, unsigned long long count)
{
    const struct channel *channel = (struct channel *)io;

    if (!channel->overlay || (uint32_t)io->block_size != overlay_block_size(channel->overlay) ||
        !range_fits(block, count, UINT32_MAX))
        return EXT2_ET_UNIMPLEMENTED;
    for (uint64_t i = 0; i < count; i++)
        overlay_zero(channel->overlay, (uint32_t)(block + i));
    return 0;
}

static errcode_t flush_nothing(io_channel io)
{
    (void)io;
    return 0;
}

io_manager ext4_io_manager(void)
{
    static struct struct_io_manager manager = { .magic = EXT2_ET_MAGIC_IO_MANAGER,
                                                .name = "droidisk",
                                                .open = open_channel,
                                                .close = close_channel,
                                                .set_blksize = set_block_size,
                                                .read_blk = read_blocks_32,
                                                .write_blk = write_blocks_32,
                                                .flush = flush_nothing,
                                                .read_blk64 = read_blocks,
                                                .write_blk64 = write_blocks,
                                                .zeroout = zero_blocks };

    return &manager;
}

const char *ext4_error(ext2_filsys filesystem, errcode_t code)
{
    initialize_ext2_error_table();
    if (code == EXT2_ET_SHORT_READ)
        return filesystem ? ((const struct channel *)filesystem->io)->failure.text
                          : "its first blocks are missing from the file";
    return error_message(code);
}

static void close_filesystem(void *filesystem)
{
    ext2fs_free(filesystem);
}

ext2_filsys ext4_filesystem(struct layer *layer)
{
    struct ext4 *ext4 = layer->state;
    const struct layout *layout = &ext4->layout;

    if (ext4->filesystem || ext4->files_failure)
        return ext4->filesystem;
    /* libext2fs takes memory for all the descriptors that a superblock claims. */
    if (!ext4->has_layout ||
        (uint64_t)layout->groups * layout->descriptor_size > min_u64(layer->source->size, LIMIT_RECORD_SIZE) ||
        ext4->backup_offset / layout->block_size > INT32_MAX) {
        ext4->files_failure = "its files cannot be listed, because the superblock is damaged; run check";
        return NULL;
    }

    /* A bad checksum is a finding; the files are still worth reading. */
    const errcode_t code =
        ext2fs_open2(arena_printf(layer->arena, NAME_FORMAT, (void *)layer->source), NULL,
                     EXT2_FLAG_64BITS | EXT2_FLAG_IGNORE_CSUM_ERRORS | EXT2_FLAG_SKIP_MMP,
                     (int)(ext4->backup_offset / layout->block_size), ext4->uses_backup ? layout->block_size : 0,
                     ext4_io_manager(), &ext4->filesystem);
    if (code) {
        ext4->filesystem = NULL;
        ext4->files_failure = arena_printf(layer->arena, "its files cannot be listed: %s", ext4_error(NULL, code));
    } else {
        arena_defer(layer->arena, close_filesystem, ext4->filesystem);
    }
    return ext4->filesystem;
}
