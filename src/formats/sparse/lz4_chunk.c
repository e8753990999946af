/* Sony's fifth chunk type: the chunk's blocks as one LZ4 block. */
#include <stdlib.h>

#include "base/limits.h"
#include "base/units.h"
#include "codec/block.h"
#include "formats/sparse/internal.h"
#include "model/source/chunked.h"

static bool find_whole(void *context, uint64_t offset, struct packed_chunk *chunk, struct error *err)
{
    (void)offset, (void)err;
    chunk->covers = (struct range){ 0, ((const struct lz4_chunk *)context)->unpacked->size };
    return true;
}

static bool unpack(const struct lz4_chunk *lz4, uint8_t *out, uint64_t size, struct error *err)
{
    const size_t packed_len = (size_t)lz4->packed->size;
    uint8_t *packed = memory_resize(NULL, packed_len);
    size_t len = 0;
    const bool ok = source_read(lz4->packed, 0, packed, packed_len, err) &&
                    block_decode_whole_lz4(packed, packed_len, out, (size_t)size, &len, err) &&
                    (len == size || error_set(err, "it gives %s, and not %s", EXACT_TEXT(len), EXACT_TEXT(size)));

    free(packed);
    return ok || error_wrap(err, "the LZ4 chunk at 0x%" PRIx64 " does not unpack", lz4->offset);
}

static bool decode(void *context, const struct packed_chunk *chunk, uint8_t *out, struct error *err)
{
    return unpack(context, out, chunk->covers.len, err);
}

/* One bit tells this type from RAW and from CRC32, so their sizes are taken as a sign of damage. */
bool lz4_chunk_is_plausible(uint64_t packed_size, uint64_t unpacked_size)
{
    return packed_size > 4 && packed_size != unpacked_size && unpacked_size && unpacked_size <= LIMIT_PACKED_CHUNK &&
           packed_size <= unpacked_size + unpacked_size / 255 + 16;
}

uint32_t lz4_chunk_add(struct input *input, uint64_t offset, struct range packed, uint64_t unpacked_size)
{
    static const struct chunk_ops ops = { .find = find_whole, .decode = decode };
    struct arena *arena = &input->lz4_arena;
    struct lz4_chunk *lz4 = ARENA_NEW(arena, struct lz4_chunk);

    /* A leaf's bytes never change, so it gets the packed ones as they are now. */
    *lz4 = (struct lz4_chunk){ .offset = offset,
                               .packed = source_snapshot(arena, input->source, packed.start, packed.len),
                               .unpacked = source_chunked(arena, &ops, lz4, unpacked_size) };
    VEC_PUSH(arena, &input->lz4_chunks, lz4);
    return (uint32_t)(input->lz4_chunks.count - 1);
}

const struct lz4_chunk *lz4_chunk_of(const struct piece *piece, const struct chunk *chunk)
{
    return chunk->type == CHUNK_LZ4 ? piece->input->lz4_chunks.items[chunk->value] : NULL;
}

bool lz4_chunk_unpacks(const struct lz4_chunk *lz4, struct error *err)
{
    uint8_t byte = 0;

    return source_read(lz4->unpacked, 0, &byte, 1, err);
}

bool lz4_chunk_unpacks_to(const struct lz4_chunk *lz4, uint64_t size)
{
    if (!lz4_chunk_is_plausible(lz4->packed->size, size))
        return false;

    struct error err;
    uint8_t *out = memory_resize(NULL, (size_t)size);
    const bool ok = unpack(lz4, out, size, &err);

    free(out);
    return ok;
}
