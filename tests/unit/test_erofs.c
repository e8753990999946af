/* What reading part of a large compressed file costs. */
#include <lz4.h>

#include "formats/erofs/clusters.h"
#include "formats/erofs/contents.h"
#include "formats/head.h"
#include "support.h"

enum { BLOCK = 4096, EXTENT = 16 * BLOCK, FILE_NID = 2 * BLOCK / 32, INDEX_AT = 2 * BLOCK + 48 };

struct counted_image {
    struct source source;
    uint8_t *bytes;
    uint64_t reads, bytes_read;
};

static bool read_and_count(struct source *source, uint64_t offset, uint8_t *buffer, size_t len, struct error *err)
{
    struct counted_image *image = (struct counted_image *)source;

    (void)err;
    image->reads++;
    image->bytes_read += len;
    memcpy(buffer, image->bytes + offset, len);
    return true;
}

/* One file of 1G, all of whose extents are stored in block 1. */
static struct counted_image large_file(struct arena *arena, const uint8_t *extent)
{
    static const struct source_ops ops = { .read = read_and_count };
    const size_t entries = GIB / BLOCK, size = (size_t)round_up(INDEX_AT + entries * EROFS_FULL_ENTRY_SIZE, BLOCK);
    uint8_t *bytes = arena_alloc(arena, size), *inode = bytes + (size_t)FILE_NID * 32;

    bytes[SUPERBLOCK_AT + EROFS_SB_BLOCK_BITS] = 12;
    put_le(bytes + SUPERBLOCK_AT + EROFS_SB_BLOCKS, 4, size / BLOCK);
    assert_true(LZ4_compress_default((const char *)extent, (char *)bytes + BLOCK, EXTENT, BLOCK) > 0);
    put_le(inode, 2, EROFS_LAYOUT_FULL_INDEX << 1);
    put_le(inode + 4, 2, 0100644);
    put_le(inode + 8, 4, GIB);
    for (size_t i = 0; i < entries; i++)
        put_le(bytes + INDEX_AT + i * EROFS_FULL_ENTRY_SIZE, 8,
               i % (EXTENT / BLOCK) ? EROFS_NONHEAD : UINT64_C(1) << 32 | EROFS_HEAD1);
    return (struct counted_image){ .source = { .ops = &ops, .size = size }, .bytes = bytes };
}

static void erofs_reads_only_what_is_asked_for(void **state)
{
    struct arena arena = { 0 };
    uint8_t *extent = arena_alloc(&arena, EXTENT), *got = arena_alloc(&arena, EXTENT);
    struct erofs_inode inode;
    struct error err;

    (void)state;
    for (size_t i = 0; i < EXTENT; i++)
        extent[i] = (uint8_t)(i % 251);

    struct counted_image image = large_file(&arena, extent);
    struct erofs_volume *volume = erofs_volume_open(&arena, &image.source, image.bytes + SUPERBLOCK_AT);
    expect_ok(erofs_inode_read(volume, FILE_NID, &inode, &err), &err);

    struct source *file = erofs_contents_open(&arena, &inode, &err);
    expect_ok(file && source_read(file, GIB - 100, got, 100, &err), &err);
    assert_memory_equal(got, extent + EXTENT - 100, 100);
    /* The inode's page, two of the index, and the cluster. */
    assert_in_range(image.bytes_read, 1, 4 * BLOCK);

    image.reads = 0;
    for (uint64_t i = 0; i < 100; i++)
        expect_ok(source_read(file, GIB / 2 + i * EXTENT, got, EXTENT, &err), &err);
    assert_memory_equal(got, extent, EXTENT);
    /* A read for each cluster, and the four pages that hold their 1600 entries. */
    assert_in_range(image.reads, 1, 104);
    arena_free(&arena);
}

int run_erofs_tests(void)
{
    const struct CMUnitTest tests[] = { cmocka_unit_test(erofs_reads_only_what_is_asked_for) };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
