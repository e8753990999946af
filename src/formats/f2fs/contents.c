/* A file's bytes. Plain blocks are runs into the image, and compressed clusters runs into one chunked source. */
#include <stdlib.h>

#include "base/job.h"
#include "codec/block.h"
#include "codec/lzo.h"
#include "formats/f2fs/inode.h"
#include "model/source/chunked.h"
#include "model/source/runlist.h"

#define ADDRESS_COMPRESSED UINT32_C(0xfffffffe)

enum { CLUSTER_LEN = 0, CLUSTER_CRC = 4, CLUSTER_HEADER = 24 };

struct cluster {
    uint64_t start;      /* in the file */
    struct range stored; /* in `packed` */
};

struct contents {
    struct arena *arena;
    const struct f2fs_volume *volume;
    uint64_t size, cluster_size;
    uint32_t cluster_blocks;
    uint8_t algorithm;
    bool has_checksums;
    struct runlist *runs;
    struct runlist *packed; /* the blocks of all compressed clusters, joined */
    struct source *unpacked;
    VEC(struct cluster) clusters;
};

static bool find_cluster(void *context, uint64_t offset, struct packed_chunk *chunk, struct error *err)
{
    const struct contents *contents = context;

    (void)err;
    FIND_LAST(index, contents->clusters.count, contents->clusters.items[index].start <= offset);
    chunk->covers = (struct range){ contents->clusters.items[index].start, contents->cluster_size };
    chunk->stored = contents->clusters.items[index].stored;
    return true;
}

static bool unpack(const struct contents *contents, const uint8_t *stored, size_t stored_len, uint8_t *out,
                   struct error *err)
{
    const uint8_t *in = stored + CLUSTER_HEADER;
    const size_t len = le32(stored + CLUSTER_LEN), size = (size_t)contents->cluster_size;
    size_t given = 0;

    if (len > stored_len - CLUSTER_HEADER)
        return error_set(err, "it claims %zu bytes, more than its blocks hold", len);
    if (contents->has_checksums && f2fs_crc(F2FS_MAGIC, in, len) != le32(stored + CLUSTER_CRC))
        return error_set(err, "its checksum fails");
    if (contents->algorithm == ALGORITHM_ZSTD)
        return block_decode(BLOCK_ZSTD, in, len, out, size, err);
    if (contents->algorithm != ALGORITHM_LZ4)
        return lzo_decode(in, len, out, size) || error_set(err, "its LZO data does not decode");
    return block_decode_whole_lz4(in, len, out, size, &given, err) &&
           (given == size || error_set(err, "its LZ4 data ends after %zu of %zu bytes", given, size));
}

static bool decode_cluster(void *context, const struct packed_chunk *chunk, uint8_t *out, struct error *err)
{
    const struct contents *contents = context;
    const size_t len = (size_t)chunk->stored.len;
    uint8_t *stored = memory_alloc(len);
    const bool ok = source_read(&contents->packed->source, chunk->stored.start, stored, len, err) &&
                    unpack(contents, stored, len, out, err);

    free(stored);
    return ok || error_wrap(err, "the compressed cluster at 0x%" PRIx64, chunk->covers.start);
}

static void add_run(struct contents *contents, struct run run)
{
    run.len = min_u64(run.len, contents->size - contents->runs->source.size);
    runlist_add(contents->runs, run);
}

static struct run block_run(const struct f2fs_volume *volume, uint32_t address)
{
    if (f2fs_is_unwritten(address))
        return run_zeros(volume->block_size);

    const char *fault = f2fs_address_fault(volume, address);
    return fault ? run_missing(fault, volume->block_size)
                 : run_data(volume->source, (uint64_t)address * volume->block_size, volume->block_size);
}

/* The first address is a mark. The blocks follow it, and the addresses that compression saved stay unwritten. */
static const char *cluster_fault(const struct contents *contents, const uint8_t *addresses)
{
    if (f2fs_is_unwritten(le32(addresses + 4)))
        return "their compressed cluster has no blocks";
    for (size_t i = 1; i < contents->cluster_blocks && !f2fs_is_unwritten(le32(addresses + 4 * i)); i++)
        if (f2fs_address_fault(contents->volume, le32(addresses + 4 * i)))
            return f2fs_address_fault(contents->volume, le32(addresses + 4 * i));
    return NULL;
}

static void add_compressed(struct contents *contents, const uint8_t *addresses)
{
    static const struct chunk_ops ops = { .find = find_cluster, .decode = decode_cluster };
    const char *fault = cluster_fault(contents, addresses);

    if (fault) {
        add_run(contents, run_missing(fault, contents->cluster_size));
        return;
    }
    if (!contents->packed) {
        contents->packed = runlist_new(contents->arena);
        contents->unpacked =
            source_chunked(contents->arena, &ops, contents, round_up(contents->size, contents->cluster_size));
    }

    struct cluster cluster = { .start = contents->runs->source.size, .stored.start = contents->packed->source.size };
    for (size_t i = 1; i < contents->cluster_blocks && !f2fs_is_unwritten(le32(addresses + 4 * i)); i++)
        runlist_add(contents->packed, block_run(contents->volume, le32(addresses + 4 * i)));
    cluster.stored.len = contents->packed->source.size - cluster.stored.start;
    VEC_PUSH(contents->arena, &contents->clusters, cluster);
    add_run(contents, run_data(contents->unpacked, cluster.start, contents->cluster_size));
}

static void add_cluster(struct contents *contents, const uint8_t *addresses)
{
    const uint32_t first = le32(addresses);

    if (contents->cluster_blocks > 1 && first == ADDRESS_COMPRESSED) {
        add_compressed(contents, addresses);
    } else if (!f2fs_is_unwritten(first) && !f2fs_is_main_block(contents->volume, first)) {
        /* It may have been the mark, and the other blocks would then be compressed. */
        add_run(contents, run_missing(f2fs_address_fault(contents->volume, first), contents->cluster_size));
    } else {
        for (size_t i = 0; i < contents->cluster_blocks; i++)
            add_run(contents, block_run(contents->volume, le32(addresses + 4 * i)));
    }
}

static bool add_stretch(void *context, const struct f2fs_stretch *stretch)
{
    struct contents *contents = context;
    const uint64_t len = stretch->count * contents->volume->block_size;

    if (stretch->loss)
        add_run(contents, run_missing(arena_string(contents->arena, stretch->loss), len));
    else if (!stretch->addresses)
        add_run(contents, run_zeros(len));
    for (uint64_t i = 0; stretch->addresses && i < stretch->count; i += contents->cluster_blocks)
        add_cluster(contents, stretch->addresses + 4 * i);
    return true;
}

static struct contents *map_contents(struct arena *arena, const struct f2fs_inode *inode)
{
    struct contents *contents = ARENA_NEW(arena, struct contents);

    *contents = (struct contents){ .arena = arena,
                                   .volume = inode->volume,
                                   .size = inode->size,
                                   .cluster_size = (uint64_t)inode->cluster_blocks * inode->volume->block_size,
                                   .cluster_blocks = inode->cluster_blocks,
                                   .algorithm = inode->block[INODE_ALGORITHM],
                                   .has_checksums = le16(inode->block + INODE_COMPRESS_FLAGS) & COMPRESS_CHECKSUMS,
                                   .runs = runlist_new(arena) };
    if (inode->block[INODE_INLINE] & INLINE_DATA)
        add_run(contents, run_data(inode->volume->source, inode->offset + f2fs_inline_area(inode).start, inode->size));
    else
        f2fs_visit_blocks(inode, add_stretch, contents);
    return contents;
}

struct source *f2fs_open_contents(struct arena *arena, const struct f2fs_inode *inode, struct error *err)
{
    const struct read_watch watch = read_watch_start();

    if (inode->is_encrypted) {
        error_record(err, "it is encrypted, with a key that only its phone has");
        return NULL;
    }
    if (f2fs_has_unknown_algorithm(inode)) {
        error_record(err, "its compression algorithm, number %u, is not supported", inode->block[INODE_ALGORITHM]);
        return NULL;
    }

    struct contents *contents = map_contents(arena, inode);
    return read_watch_check(watch, err) ? &contents->runs->source : NULL;
}

bool f2fs_has_unknown_algorithm(const struct f2fs_inode *inode)
{
    return inode->cluster_blocks > 1 && inode->block[INODE_ALGORITHM] >= ALGORITHM_COUNT;
}

static bool visit_cluster(const struct contents *contents, const struct cluster *cluster, stored_range_fn *visit,
                          void *context)
{
    const struct range in_file = { cluster->start, min_u64(contents->cluster_size, contents->size - cluster->start) };

    for (uint64_t done = 0; done < cluster->stored.len;) {
        const struct run run = source_map(&contents->packed->source, cluster->stored.start + done);
        const uint64_t len = min_u64(run.len, cluster->stored.len - done);

        if (!visit(context, (struct range){ run.at, len }, in_file))
            return false;
        done += len;
    }
    return true;
}

void f2fs_visit_stored(const struct f2fs_inode *inode, stored_range_fn *visit, void *context)
{
    struct arena arena = { 0 };
    const struct contents *contents = map_contents(&arena, inode);
    bool wants_more = true;

    VEC_EACH (const struct placed_run, placed, &contents->runs->runs)
        if (wants_more && placed->run.kind == RUN_DATA && placed->run.from == inode->volume->source)
            wants_more = visit(context, (struct range){ placed->run.at, placed->run.len },
                               (struct range){ placed->start, placed->run.len });
    VEC_EACH (const struct cluster, cluster, &contents->clusters)
        wants_more = wants_more && visit_cluster(contents, cluster, visit, context);
    arena_free(&arena);
}

static bool verify_runs(const struct contents *contents, struct error *err)
{
    VEC_EACH (const struct placed_run, placed, &contents->runs->runs)
        if (placed->run.kind == RUN_MISSING)
            return error_set(err, "bytes from 0x%" PRIx64 " are missing: %s", placed->start, placed->run.why);
    return true;
}

static bool verify_clusters(struct contents *contents, struct error *err)
{
    uint8_t *out = contents->clusters.count ? arena_alloc(contents->arena, (size_t)contents->cluster_size) : NULL;

    VEC_EACH (const struct cluster, cluster, &contents->clusters) {
        const struct packed_chunk chunk = { .covers = { cluster->start, contents->cluster_size },
                                            .stored = cluster->stored };

        if (!job_check(err) || !decode_cluster(contents, &chunk, out, err))
            return false;
    }
    return true;
}

bool f2fs_verify_contents(const struct f2fs_inode *inode, struct error *err)
{
    struct arena arena = { 0 };
    struct contents *contents = map_contents(&arena, inode);
    const bool ok = verify_runs(contents, err) && (inode->is_encrypted || verify_clusters(contents, err));
    arena_free(&arena);
    return ok;
}
