#include "codec/encode.h"

#include <bzlib.h>
#include <lz4frame.h>
#include <lz4hc.h>
#include <lzma.h>
#include <stdlib.h>
#define ZLIB_CONST
#include <zlib.h>
#include <zstd.h>

#include "base/bytes.h"
#include "base/workers.h"

enum { STEP = 256 * 1024, WORD = 4, LEGACY_BLOCK = 8 << 20, LEGACY_SLOT = WORD + LZ4_COMPRESSBOUND(LEGACY_BLOCK) };

struct encoding {
    const struct codec *codec;
    const uint8_t *in;
    size_t in_len, taken;
    uint8_t *out;
    size_t room, given; /* there is room for the worst case */
    struct job job;
};

/* Takes up to `len` bytes, and moves `taken` and `given` on. With `is_last` those are all that is left. */
typedef enum codec_status encode_step(struct encoding *encoding, void *state, size_t len, bool is_last);

static bool fail(const struct encoding *encoding, struct error *err)
{
    return error_set(err, "there is not enough memory to compress with %s", encoding->codec->name);
}

static bool run_steps(struct encoding *encoding, encode_step *step, void *state, struct error *err)
{
    for (;;) {
        const size_t before = encoding->taken, left = encoding->in_len - before;
        const enum codec_status status = step(encoding, state, min_size(left, STEP), left <= STEP);

        if (status != CODEC_MORE || encoding->given == encoding->room)
            return status == CODEC_END || fail(encoding, err);
        if (!job_advance(&encoding->job, encoding->taken - before, err))
            return false;
    }
}

static enum codec_status step_gzip(struct encoding *encoding, void *state, size_t len, bool is_last)
{
    z_stream *stream = state;

    stream->avail_in = (uInt)len;

    const int result = deflate(stream, is_last ? Z_FINISH : Z_NO_FLUSH);
    encoding->taken = stream->total_in;
    encoding->given = stream->total_out;
    return result == Z_STREAM_END ? CODEC_END : result == Z_OK ? CODEC_MORE : CODEC_DAMAGED;
}

static bool encode_gzip(struct encoding *encoding, struct error *err)
{
    enum { WITH_GZIP_HEADER = 16, MEMORY_LEVEL = 8 };
    z_stream stream = { .next_in = encoding->in, .next_out = encoding->out, .avail_out = (uInt)encoding->room };

    if (deflateInit2(&stream, Z_BEST_COMPRESSION, Z_DEFLATED, MAX_WBITS + WITH_GZIP_HEADER, MEMORY_LEVEL,
                     Z_DEFAULT_STRATEGY) != Z_OK)
        return fail(encoding, err);

    const bool ok = run_steps(encoding, step_gzip, &stream, err);
    deflateEnd(&stream);
    return ok;
}

static enum codec_status step_lzma(struct encoding *encoding, void *state, size_t len, bool is_last)
{
    lzma_stream *stream = state;

    stream->avail_in = len;

    const lzma_ret result = lzma_code(stream, is_last ? LZMA_FINISH : LZMA_RUN);
    encoding->taken = (size_t)stream->total_in;
    encoding->given = (size_t)stream->total_out;
    return result == LZMA_STREAM_END ? CODEC_END : result == LZMA_OK ? CODEC_MORE : CODEC_DAMAGED;
}

/* Both xz and its forerunner. The kernel knows no check but CRC32, and allocates the whole dictionary. */
static bool encode_lzma(struct encoding *encoding, struct error *err)
{
    enum { LEAST_DICTIONARY = 64 * 1024 };
    lzma_stream stream = { .next_in = encoding->in, .next_out = encoding->out, .avail_out = encoding->room };
    lzma_options_lzma options;
    const lzma_filter filters[] = { { .id = LZMA_FILTER_LZMA2, .options = &options }, { .id = LZMA_VLI_UNKNOWN } };

    if (lzma_lzma_preset(&options, LZMA_PRESET_DEFAULT))
        return fail(encoding, err);
    while (options.dict_size > LEAST_DICTIONARY && options.dict_size / 2 >= encoding->in_len)
        options.dict_size /= 2;

    const lzma_ret started = encoding->codec == &xz_codec ? lzma_stream_encoder(&stream, filters, LZMA_CHECK_CRC32)
                                                          : lzma_alone_encoder(&stream, &options);
    const bool ok = started == LZMA_OK ? run_steps(encoding, step_lzma, &stream, err) : fail(encoding, err);
    lzma_end(&stream);
    return ok;
}

static enum codec_status step_zstd(struct encoding *encoding, void *state, size_t len, bool is_last)
{
    ZSTD_inBuffer in = { .src = encoding->in + encoding->taken, .size = len };
    ZSTD_outBuffer out = { .dst = encoding->out, .size = encoding->room, .pos = encoding->given };
    const size_t left = ZSTD_compressStream2(state, &out, &in, is_last ? ZSTD_e_end : ZSTD_e_continue);

    encoding->taken += in.pos;
    encoding->given = out.pos;
    return ZSTD_isError(left) ? CODEC_DAMAGED : is_last && !left ? CODEC_END : CODEC_MORE;
}

static bool encode_zstd(struct encoding *encoding, struct error *err)
{
    enum { LEVEL = 19 }; /* the highest whose window stays at 8M */
    ZSTD_CCtx *context = ZSTD_createCCtx();
    const bool is_ready = context && !ZSTD_isError(ZSTD_CCtx_setParameter(context, ZSTD_c_compressionLevel, LEVEL)) &&
                          !ZSTD_isError(ZSTD_CCtx_setParameter(context, ZSTD_c_checksumFlag, 1)) &&
                          !ZSTD_isError(ZSTD_CCtx_setPledgedSrcSize(context, encoding->in_len));
    const bool ok = is_ready ? run_steps(encoding, step_zstd, context, err) : fail(encoding, err);

    ZSTD_freeCCtx(context);
    return ok;
}

static enum codec_status step_bzip2(struct encoding *encoding, void *state, size_t len, bool is_last)
{
    bz_stream *stream = state;

    stream->avail_in = (unsigned)len;

    const int result = BZ2_bzCompress(stream, is_last ? BZ_FINISH : BZ_RUN);
    encoding->taken = stream->total_in_lo32;
    encoding->given = stream->total_out_lo32;
    return result == BZ_STREAM_END ? CODEC_END : result < 0 ? CODEC_DAMAGED : CODEC_MORE;
}

static bool encode_bzip2(struct encoding *encoding, struct error *err)
{
    enum { LEVEL = 9 };
    bz_stream stream = { .next_out = (char *)encoding->out, .avail_out = (unsigned)encoding->room };

    /* The library only reads its input, but does not declare it const. */
    memcpy(&stream.next_in, &encoding->in, sizeof stream.next_in);
    if (BZ2_bzCompressInit(&stream, LEVEL, 0, 0) != BZ_OK)
        return fail(encoding, err);

    const bool ok = run_steps(encoding, step_bzip2, &stream, err);
    BZ2_bzCompressEnd(&stream);
    return ok;
}

static bool count_lz4_output(struct encoding *encoding, size_t result)
{
    encoding->given += LZ4F_isError(result) ? 0 : result;
    return !LZ4F_isError(result);
}

static enum codec_status step_lz4(struct encoding *encoding, void *state, size_t len, bool is_last)
{
    if (!count_lz4_output(encoding,
                          LZ4F_compressUpdate(state, encoding->out + encoding->given, encoding->room - encoding->given,
                                              encoding->in + encoding->taken, len, NULL)))
        return CODEC_DAMAGED;
    encoding->taken += len;
    if (!is_last)
        return CODEC_MORE;
    return count_lz4_output(encoding, LZ4F_compressEnd(state, encoding->out + encoding->given,
                                                       encoding->room - encoding->given, NULL))
               ? CODEC_END
               : CODEC_DAMAGED;
}

/* Bootloaders read only independent blocks. */
static bool encode_lz4(struct encoding *encoding, struct error *err)
{
    static const LZ4F_preferences_t preferences = { .frameInfo = { .blockSizeID = LZ4F_max4MB,
                                                                   .blockMode = LZ4F_blockIndependent,
                                                                   .contentChecksumFlag = LZ4F_contentChecksumEnabled },
                                                    .compressionLevel = LZ4HC_CLEVEL_MAX };
    LZ4F_cctx *context = NULL;
    const bool is_ready =
        !LZ4F_isError(LZ4F_createCompressionContext(&context, LZ4F_VERSION)) &&
        count_lz4_output(encoding, LZ4F_compressBegin(context, encoding->out, encoding->room, &preferences));
    const bool ok = is_ready ? run_steps(encoding, step_lz4, context, err) : fail(encoding, err);

    LZ4F_freeCompressionContext(context);
    return ok;
}

/* Into a slot of its own, after its length. */
static bool encode_legacy_block(void *context, size_t index, struct error *err)
{
    struct encoding *encoding = context;
    const size_t len = min_size(encoding->in_len - index * LEGACY_BLOCK, LEGACY_BLOCK);
    uint8_t *slot = encoding->out + WORD + index * LEGACY_SLOT;
    const int packed = LZ4_compress_HC((const char *)encoding->in + index * LEGACY_BLOCK, (char *)slot + WORD, (int)len,
                                       LZ4_compressBound((int)len), LZ4HC_CLEVEL_MAX);

    if (packed <= 0)
        return fail(encoding, err);
    put_le(slot, WORD, (uint64_t)packed);
    return job_advance(&encoding->job, len, err);
}

/* As `lz4 -l -12`, which Android's build uses. */
static bool encode_legacy(struct encoding *encoding, struct error *err)
{
    const size_t count = (encoding->in_len + LEGACY_BLOCK - 1) / LEGACY_BLOCK;

    if (!job_parallel(&encoding->job, count, encode_legacy_block, encoding, err))
        return false;
    memcpy(encoding->out, encoding->codec->magic, WORD);
    encoding->given = WORD;
    for (size_t i = 0; i < count; i++) {
        const uint8_t *slot = encoding->out + WORD + i * LEGACY_SLOT;
        const size_t len = WORD + (size_t)le32(slot);

        memmove(encoding->out + encoding->given, slot, len);
        encoding->given += len;
    }
    return true;
}

static bool encode(struct encoding *encoding, struct error *err)
{
    static const struct {
        const struct codec *codec;
        bool (*encode)(struct encoding *encoding, struct error *err);
    } encoders[] = { { &gzip_codec, encode_gzip },        { &xz_codec, encode_lzma },     { &lzma_codec, encode_lzma },
                     { &zstd_codec, encode_zstd },        { &bzip2_codec, encode_bzip2 }, { &lz4_codec, encode_lz4 },
                     { &lz4_legacy_codec, encode_legacy } };

    for (size_t i = 0; i < COUNT_OF(encoders); i++)
        if (encoders[i].codec == encoding->codec)
            return encoders[i].encode(encoding, err);
    return error_set(err, "%s data cannot be written", encoding->codec->name);
}

const uint8_t *codec_encode(struct arena *arena, const struct codec *codec, const uint8_t *in, size_t len,
                            size_t *encoded_len, struct error *err)
{
    /* lz4 wants room for a whole block at every step. Pages that are never written cost nothing. */
    struct encoding encoding = { .codec = codec, .in = in, .in_len = len, .room = len + len / 16 + LEGACY_SLOT };

    encoding.out = memory_resize(NULL, encoding.room);
    job_begin(&encoding.job, "Compressing", len);

    const uint8_t *encoded = encode(&encoding, err) ? arena_copy(arena, encoding.out, encoding.given) : NULL;
    job_end(&encoding.job);
    free(encoding.out);
    *encoded_len = encoding.given;
    return encoded;
}
