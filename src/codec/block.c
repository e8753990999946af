#include "codec/block.h"

#define ZLIB_CONST
#include <limits.h>
#include <lz4.h>
#include <lzma.h>
#include <pthread.h>
#include <zlib.h>
#include <zstd.h>

#include "base/bytes.h"

/* Each returns how many bytes it gave, or FAILED. No length is over INT_MAX. */
#define FAILED SIZE_MAX
typedef size_t decode_fn(const uint8_t *in, size_t in_len, uint8_t *out, size_t out_len);

static size_t decode_lz4(const uint8_t *in, size_t in_len, uint8_t *out, size_t out_len)
{
    const int given =
        LZ4_decompress_safe_partial((const char *)in, (char *)out, (int)in_len, (int)out_len, (int)out_len);

    return given < 0 ? FAILED : (size_t)given;
}

/* Raw LZMA without an end marker. Its first byte would always be 0, and holds the properties, inverted. */
static size_t decode_microlzma(const uint8_t *in, size_t in_len, uint8_t *out, size_t out_len)
{
    static const uint8_t first_byte = 0;
    const uint32_t properties = (uint8_t)~in[0];
    /* No match reaches back past the block's start, so a larger dictionary would stay unused. */
    lzma_options_lzma options = { .dict_size = (uint32_t)max_u64(out_len, LZMA_DICT_SIZE_MIN),
                                  .lc = properties % 9,
                                  .lp = properties / 9 % 5,
                                  .pb = properties / 45 };
    const lzma_filter filters[] = { { .id = LZMA_FILTER_LZMA1, .options = &options }, { .id = LZMA_VLI_UNKNOWN } };
    lzma_stream stream = LZMA_STREAM_INIT;

    if (lzma_raw_decoder(&stream, filters) != LZMA_OK)
        return FAILED;
    stream.next_in = &first_byte;
    stream.avail_in = 1;
    stream.next_out = out;
    stream.avail_out = out_len;

    lzma_ret result = lzma_code(&stream, LZMA_RUN);
    stream.next_in = in + 1;
    stream.avail_in = in_len - 1;
    if (result == LZMA_OK)
        result = lzma_code(&stream, LZMA_RUN);

    const size_t given = out_len - stream.avail_out;
    lzma_end(&stream);
    /* Once the output is full, the decoder may stumble over what follows the data. */
    return given == out_len || result == LZMA_OK ? given : FAILED;
}

static size_t decode_deflate(const uint8_t *in, size_t in_len, uint8_t *out, size_t out_len)
{
    z_stream stream = { .next_in = in, .avail_in = (uInt)in_len, .avail_out = (uInt)out_len };

    stream.next_out = out;
    if (inflateInit2(&stream, -MAX_WBITS) != Z_OK)
        return FAILED;

    const int result = inflate(&stream, Z_SYNC_FLUSH);
    inflateEnd(&stream);
    return result == Z_OK || result == Z_STREAM_END ? out_len - stream.avail_out : FAILED;
}

/* Making a context costs more than decoding a small block, so each thread keeps one. */
static pthread_key_t zstd_context_key;
static bool has_zstd_context_key;

static void free_zstd_context(void *context)
{
    ZSTD_freeDCtx(context);
}

static void make_zstd_context_key(void)
{
    has_zstd_context_key = pthread_key_create(&zstd_context_key, free_zstd_context) == 0;
}

static size_t decode_zstd(const uint8_t *in, size_t in_len, uint8_t *out, size_t out_len)
{
    static pthread_once_t once = PTHREAD_ONCE_INIT;
    ZSTD_inBuffer input = { .src = in, .size = in_len };
    ZSTD_outBuffer output = { .size = out_len };

    output.dst = out;
    pthread_once(&once, make_zstd_context_key);

    ZSTD_DCtx *kept = has_zstd_context_key ? pthread_getspecific(zstd_context_key) : NULL;
    ZSTD_DCtx *context = kept ? kept : ZSTD_createDCtx();
    if (!context)
        return FAILED;
    ZSTD_DCtx_reset(context, ZSTD_reset_session_only);

    const size_t result = ZSTD_decompressStream(context, &output, &input);
    if (!kept && (!has_zstd_context_key || pthread_setspecific(zstd_context_key, context) != 0))
        ZSTD_freeDCtx(context);
    return ZSTD_isError(result) ? FAILED : output.pos;
}

static const struct {
    const char *name;
    decode_fn *decode;
} methods[] = {
    [BLOCK_LZ4] = { .name = "LZ4", .decode = decode_lz4 },
    [BLOCK_MICROLZMA] = { .name = "MicroLZMA", .decode = decode_microlzma },
    [BLOCK_DEFLATE] = { .name = "deflate", .decode = decode_deflate },
    [BLOCK_ZSTD] = { .name = "zstd", .decode = decode_zstd },
};

const char *block_method_name(enum block_method method)
{
    return methods[method].name;
}

bool block_decode(enum block_method method, const uint8_t *in, size_t in_len, uint8_t *out, size_t out_len,
                  struct error *err)
{
    const size_t given =
        in_len && in_len <= INT_MAX && out_len <= INT_MAX ? methods[method].decode(in, in_len, out, out_len) : FAILED;

    if (given == FAILED)
        return error_set(err, "its %s data does not decode", methods[method].name);
    return given == out_len ||
           error_set(err, "its %s data ends after %zu of %zu bytes", methods[method].name, given, out_len);
}

bool block_decode_whole_lz4(const uint8_t *in, size_t in_len, uint8_t *out, size_t room, size_t *out_len,
                            struct error *err)
{
    const int given = in_len <= INT_MAX ? LZ4_decompress_safe((const char *)in, (char *)out, (int)in_len,
                                                              (int)min_size(room, INT_MAX))
                                        : -1;

    *out_len = given < 0 ? 0 : (size_t)given;
    return given >= 0 || error_set(err, "its LZ4 data does not decode");
}
