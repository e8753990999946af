#include "formats/ext4/channel.h"

#include <stdlib.h>

#include "base/limits.h"

struct channel {
    struct struct_io_channel io;
    struct source *source;
    struct error failure;
};

/* `open` gets only a name, so the name is the source's address. */
#define NAME_FORMAT "droidisk:%p"

static io_manager source_manager(void);

static errcode_t open_channel(const char *name, int flags, io_channel *out)
{
    static char channel_name[] = "droidisk";
    void *source = NULL;

    (void)flags;
    if (sscanf(name, NAME_FORMAT, &source) != 1)
        return EXT2_ET_BAD_DEVICE_NAME;

    struct channel *channel = memory_alloc(sizeof *channel);
    channel->io = (struct struct_io_channel){ .magic = EXT2_ET_MAGIC_IO_CHANNEL,
                                              .manager = source_manager(),
                                              .name = channel_name,
                                              .block_size = 1024,
                                              .refcount = 1 };
    channel->source = source;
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
static errcode_t read_blocks(io_channel io, unsigned long long block, int count, void *buffer)
{
    struct channel *channel = (struct channel *)io;
    const size_t len = count < 0 ? (size_t)(0 - (int64_t)count) : (size_t)count * (size_t)io->block_size;

    return source_read(channel->source, mul_capped(block, (uint64_t)io->block_size), buffer, len, &channel->failure)
               ? 0
               : EXT2_ET_SHORT_READ;
}

static errcode_t read_blocks_32(io_channel io, unsigned long block, int count, void *buffer)
{
    return read_blocks(io, block, count, buffer);
}

static errcode_t refuse_write(io_channel io, unsigned long block, int count, const void *bytes)
{
    (void)io, (void)block, (void)count, (void)bytes;
    return EXT2_ET_RO_FILSYS;
}

static errcode_t flush_nothing(io_channel io)
{
    (void)io;
    return 0;
}

static io_manager source_manager(void)
{
    static struct struct_io_manager manager = { .magic = EXT2_ET_MAGIC_IO_MANAGER,
                                                .name = "droidisk",
                                                .open = open_channel,
                                                .close = close_channel,
                                                .set_blksize = set_block_size,
                                                .read_blk = read_blocks_32,
                                                .write_blk = refuse_write,
                                                .flush = flush_nothing,
                                                .read_blk64 = read_blocks };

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
                     source_manager(), &ext4->filesystem);
    if (code) {
        ext4->filesystem = NULL;
        ext4->files_failure = arena_printf(layer->arena, "its files cannot be listed: %s", ext4_error(NULL, code));
    } else {
        arena_defer(layer->arena, close_filesystem, ext4->filesystem);
    }
    return ext4->filesystem;
}
