/*
 * The data is cut into 255 - roots rows, and each column of bytes is one codeword. A task takes a stripe of columns
 * through all rows, and divides sixteen codewords at a time by the generator polynomial.
 */
#include "codec/fec.h"

#include <stdlib.h>

#include "base/memory.h"
#include "base/workers.h"

enum { CODEWORD = 255, FIELD_POLYNOMIAL = 0x1d, FEC_BLOCK = 4096, STRIPE_PARITY = 256 * 1024 };

typedef uint8_t lanes __attribute__((vector_size(16)));
typedef int8_t signed_lanes __attribute__((vector_size(16)));

struct encoder {
    struct codec_input data;
    uint32_t roots;
    uint8_t generator[FEC_MOST_ROOTS + 1]; /* the highest power first */
    uint64_t row_size;
    size_t stripe_size;
    fec_sink *sink;
    void *context;
    struct job *job;
};

uint64_t fec_size(uint64_t covered, uint32_t roots)
{
    const uint64_t rows = CODEWORD - roots;

    return round_up(covered, rows * FEC_BLOCK) / rows * roots;
}

static uint8_t multiply(uint8_t a, uint8_t b)
{
    uint8_t product = 0;

    for (; b; b >>= 1, a = (uint8_t)(a << 1 ^ (a >> 7 ? FIELD_POLYNOMIAL : 0)))
        product ^= b & 1 ? a : 0;
    return product;
}

/* (x + 1)(x + 2)(x + 4)... */
static void make_generator(uint8_t *generator, uint32_t roots)
{
    uint8_t root = 1;

    generator[0] = 1;
    for (uint32_t degree = 1; degree <= roots; degree++, root = multiply(root, 2))
        for (uint32_t i = degree; i > 0; i--)
            generator[i] ^= multiply(generator[i - 1], root);
}

static inline lanes doubled(lanes value)
{
    return (value + value) ^ ((lanes)((signed_lanes)value < 0) & FIELD_POLYNOMIAL);
}

/* The usual case, whose generator is x^2 + 3x + 2. */
static void feed_two_roots(lanes *remainders, const lanes *row, size_t count)
{
    for (size_t i = 0; i < count; i++, remainders += 2) {
        const lanes feedback = row[i] ^ remainders[0], twice = doubled(feedback);

        remainders[0] = remainders[1] ^ twice ^ feedback;
        remainders[1] = twice;
    }
}

static void feed(const struct encoder *encoder, lanes *remainders, const lanes *row, size_t count)
{
    const uint32_t roots = encoder->roots;

    for (size_t i = 0; i < count; i++, remainders += roots) {
        lanes multiples[8] = { row[i] ^ remainders[0] };

        for (size_t bit = 1; bit < COUNT_OF(multiples); bit++)
            multiples[bit] = doubled(multiples[bit - 1]);
        for (uint32_t k = 0; k < roots; k++) {
            lanes sum = k + 1 < roots ? remainders[k + 1] : (lanes){ 0 };

            for (uint32_t bits = encoder->generator[k + 1]; bits; bits &= bits - 1)
                sum ^= multiples[__builtin_ctz(bits)];
            remainders[k] = sum;
        }
    }
}

static bool encode_stripe(void *context, size_t stripe, struct error *err)
{
    const struct encoder *encoder = context;
    const uint64_t column = (uint64_t)stripe * encoder->stripe_size;
    const size_t width = min_size(encoder->row_size - column, encoder->stripe_size), roots = encoder->roots;
    lanes *remainders = memory_alloc(width * roots);
    uint8_t *buffer = memory_alloc(width * roots); /* a row, and in the end the parity */
    bool ok = true;

    for (uint64_t row = 0; ok && row < CODEWORD - roots; row++) {
        const uint64_t at = row * encoder->row_size + column;
        const size_t len = min_size(sub_floored(encoder->data.size, at), width);

        memset(buffer + len, 0, width - len);
        ok = (!len || codec_read(encoder->data, at, buffer, len, err)) && job_advance(encoder->job, len, err);
        if (roots == 2)
            feed_two_roots(remainders, (const void *)buffer, width / sizeof(lanes));
        else
            feed(encoder, remainders, (const void *)buffer, width / sizeof(lanes));
    }
    for (size_t i = 0; i < width; i++)
        for (size_t k = 0; k < roots; k++)
            buffer[i * roots + k] = remainders[i / sizeof(lanes) * roots + k][i % sizeof(lanes)];
    ok = ok && encoder->sink(encoder->context, column * roots, buffer, width * roots, err);
    free(remainders);
    free(buffer);
    return ok;
}

bool fec_compute(struct codec_input data, uint32_t roots, fec_sink *sink, void *context, struct job *job,
                 struct error *err)
{
    if (roots < FEC_FEWEST_ROOTS || roots > FEC_MOST_ROOTS)
        return error_set(err, "error correction with %" PRIu32 " roots is not valid", roots);

    struct encoder encoder = { .data = data,
                               .roots = roots,
                               .row_size = fec_size(data.size, roots) / roots,
                               .stripe_size = (size_t)round_up(STRIPE_PARITY / roots, FEC_BLOCK),
                               .sink = sink,
                               .context = context,
                               .job = job };

    make_generator(encoder.generator, roots);
    return job_parallel(job, (size_t)(round_up(encoder.row_size, encoder.stripe_size) / encoder.stripe_size),
                        encode_stripe, &encoder, err);
}
