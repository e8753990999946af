/* Expanding a sparse file that can be read only once, front to back. */
#include <stdlib.h>

#include "base/limits.h"
#include "formats/sparse/internal.h"

struct expansion {
    struct decoder *decoder;
    copy_visitor *visitor;
    void *context;
    uint8_t *buffer; /* COPY_STEP bytes, which is more than any header */
    struct sparse_header header;
    uint64_t offset, size;
    uint64_t stored, data_end; /* bytes read so far; where the last RAW or FILL ended */
    bool has_inner_hole;
};

static bool take(struct expansion *expansion, size_t len, struct error *err)
{
    size_t got = 0;

    expansion->stored += len;
    return decoder_fill(expansion->decoder, expansion->buffer, len, &got, err) && got == len;
}

static bool emit(struct expansion *expansion, struct run run, const uint8_t *bytes, struct error *err)
{
    expansion->offset += run.len;
    return expansion->visitor(expansion->context, expansion->offset - run.len, &run, bytes, err);
}

static bool expand_chunk(struct expansion *expansion, struct error *err)
{
    if (!take(expansion, expansion->header.chunk_header_size, err))
        return false;

    const uint16_t type = le16(expansion->buffer);
    const uint32_t blocks = le32(expansion->buffer + AT_CHUNK_SZ);
    const uint64_t end = expansion->offset + (uint64_t)blocks * expansion->header.block_size;
    struct run run = { .kind = type == CHUNK_FILL ? RUN_FILL : RUN_HOLE, .len = end - expansion->offset };
    if (type < CHUNK_RAW || type > CHUNK_DONT_CARE || end > expansion->size ||
        le32(expansion->buffer + AT_TOTAL_SZ) !=
            expansion->header.chunk_header_size + chunk_payload_size(&expansion->header, type, blocks))
        return false;
    if (type != CHUNK_DONT_CARE) {
        expansion->has_inner_hole |= expansion->data_end != expansion->offset;
        expansion->data_end = end;
    }
    if (type == CHUNK_FILL) {
        if (!take(expansion, sizeof run.fill, err))
            return false;
        memcpy(run.fill, expansion->buffer, sizeof run.fill);
    }
    if (type != CHUNK_RAW)
        return emit(expansion, run, NULL, err);
    while (expansion->offset < end) {
        const uint8_t *bytes = NULL;
        size_t got = 0;

        if (!decoder_next(expansion->decoder, expansion->buffer, min_size(end - expansion->offset, COPY_STEP), &bytes,
                          &got, err) ||
            !got || !emit(expansion, run_data(NULL, 0, got), bytes, err))
            return false;
        expansion->stored += got;
    }
    return true;
}

/* The compression's own check comes after the last byte, so a trailer has to be read too. */
static bool ends_after_trailer(const struct expansion *expansion, struct error *err)
{
    size_t got = 0;

    memset(expansion->buffer, 0, START_SIZE);
    return decoder_fill(expansion->decoder, expansion->buffer, COPY_STEP, &got, err) && got < COPY_STEP &&
           !sparse_piece_follows(expansion->buffer);
}

/*
 * Only the contents tell a first piece from an image whose end is unused, and reading those takes a second pass. A
 * large file is spared it if no splitter would have stopped there: they fill seven eighths of a limit, or all of it.
 */
static bool may_be_first_piece(const struct expansion *expansion)
{
    const uint64_t power_of_two = UINT64_C(2) << (63 - __builtin_clzll(expansion->stored));

    return expansion->data_end < expansion->size &&
           (expansion->stored <= 128 * MIB || !expansion->has_inner_hole ||
            expansion->stored >= power_of_two - power_of_two / 8 ||
            sparse_piece_looks_full(expansion->stored, 0, expansion->header.block_size, true));
}

bool sparse_expand(struct decoder *decoder, bool has_known_contents, copy_visitor *visitor, void *context,
                   struct error *err)
{
    struct expansion expansion = {
        .decoder = decoder, .visitor = visitor, .context = context, .buffer = memory_alloc(COPY_STEP)
    };
    bool ok = take(&expansion, FILE_HEADER_SIZE, err);

    expansion.header = sparse_header_decode(expansion.buffer);
    expansion.size = (uint64_t)expansion.header.total_blocks * expansion.header.block_size;
    ok = ok && expansion.header.magic == SPARSE_MAGIC && expansion.header.major == 1 &&
         sparse_header_is_usable(&expansion.header) && expansion.size <= LIMIT_IMAGE_SIZE &&
         !le32(expansion.buffer + AT_IMAGE_CHECKSUM) &&
         take(&expansion, expansion.header.file_header_size - (size_t)FILE_HEADER_SIZE, err);
    for (uint32_t i = 0; ok && i < expansion.header.total_chunks; i++)
        ok = i < LIMIT_CHUNKS && expand_chunk(&expansion, err);
    ok = ok && expansion.offset == expansion.size && !(has_known_contents && may_be_first_piece(&expansion)) &&
         ends_after_trailer(&expansion, err);
    free(expansion.buffer);
    return ok;
}
