#include "codec/lzo.h"

#include "base/bytes.h"

enum {
    VERSION_MARK = 17, /* as a first byte; a larger one counts literals */
    SHORTEST_VERSIONED = 5,
    MANY_LITERALS = 4,
    FAR_DISTANCE = 16384, /* a far match at exactly this distance ends the stream */
    ZERO_RUN_MARK = 0xfffc,
};

struct decoder {
    const uint8_t *in;
    uint8_t *out;
    size_t in_len, out_len, taken, given;
    size_t last_literals; /* at most MANY_LITERALS; it decides what an opcode below 16 means */
    bool has_zero_runs, has_ended, has_failed;
};

static size_t next_byte(struct decoder *decoder)
{
    if (decoder->taken < decoder->in_len)
        return decoder->in[decoder->taken++];
    decoder->has_failed = true;
    return 0;
}

static size_t next_word(struct decoder *decoder)
{
    const size_t low = next_byte(decoder);

    return low | next_byte(decoder) << 8;
}

/* A length that does not fit in the opcode's bits is 0 there, and goes on in the following bytes. */
static size_t next_length(struct decoder *decoder, size_t opcode, size_t mask)
{
    size_t length = mask, byte = 0;

    if (opcode & mask)
        return opcode & mask;
    while (!(byte = next_byte(decoder)) && !decoder->has_failed && length <= decoder->out_len)
        length += 255;
    return length + byte;
}

static bool has_room(struct decoder *decoder, size_t len)
{
    decoder->has_failed |= len > decoder->out_len - decoder->given;
    return !decoder->has_failed;
}

static void copy_literals(struct decoder *decoder, size_t len)
{
    decoder->has_failed |= len > decoder->in_len - decoder->taken;
    if (!has_room(decoder, len))
        return;
    memcpy(decoder->out + decoder->given, decoder->in + decoder->taken, len);
    decoder->taken += len;
    decoder->given += len;
    decoder->last_literals = min_size(len, MANY_LITERALS);
}

/* The low two bits of `code` count the literals that follow. */
static void copy_match(struct decoder *decoder, size_t len, size_t distance, size_t code)
{
    decoder->has_failed |= distance > decoder->given;
    if (!has_room(decoder, len))
        return;

    /* A match may overlap itself. Each copy doubles the stretch that repeats. */
    const uint8_t *from = decoder->out + decoder->given - distance;
    for (size_t done = 0, step = 0; done < len; done += step) {
        step = min_size(distance + done, len - done);
        memcpy(decoder->out + decoder->given + done, from, step);
    }
    decoder->given += len;
    copy_literals(decoder, code & 3);
}

static void copy_zeros(struct decoder *decoder, size_t opcode)
{
    const size_t word = next_word(decoder), len = 4 + (opcode & 7) + 8 * next_byte(decoder);

    if (!has_room(decoder, len))
        return;
    memset(decoder->out + decoder->given, 0, len);
    decoder->given += len;
    copy_literals(decoder, word & 3);
}

static void copy_far_match(struct decoder *decoder, size_t opcode)
{
    const size_t len = 2 + next_length(decoder, opcode, 7), word = next_word(decoder);
    const size_t distance = FAR_DISTANCE + 2048 * (opcode & 8) + (word >> 2);

    if (distance == FAR_DISTANCE)
        decoder->has_ended = true;
    else
        copy_match(decoder, len, distance, word);
}

static bool starts_zero_run(const struct decoder *decoder, size_t opcode)
{
    return decoder->has_zero_runs && opcode >= 24 && decoder->in_len - decoder->taken >= 3 &&
           le16(decoder->in + decoder->taken) >= ZERO_RUN_MARK;
}

static void decode_instruction(struct decoder *decoder)
{
    const size_t opcode = next_byte(decoder);

    if (opcode >= 64) {
        copy_match(decoder, 1 + (opcode >> 5), 1 + (opcode >> 2 & 7) + 8 * next_byte(decoder), opcode);
    } else if (opcode >= 32) {
        const size_t len = 2 + next_length(decoder, opcode, 31), word = next_word(decoder);

        copy_match(decoder, len, 1 + (word >> 2), word);
    } else if (starts_zero_run(decoder, opcode)) {
        copy_zeros(decoder, opcode);
    } else if (opcode >= 16) {
        copy_far_match(decoder, opcode);
    } else if (decoder->last_literals == 0) {
        copy_literals(decoder, 3 + next_length(decoder, opcode, 15));
    } else if (decoder->last_literals < MANY_LITERALS) {
        copy_match(decoder, 2, 1 + (opcode >> 2) + 4 * next_byte(decoder), opcode);
    } else {
        copy_match(decoder, 3, 2049 + (opcode >> 2) + 4 * next_byte(decoder), opcode);
    }
}

// NOLINTNEXTLINE(readability-non-const-parameter): it is written through the decoder
bool lzo_decode(const uint8_t *in, size_t in_len, uint8_t *out, size_t out_len)
{
    struct decoder decoder = { .in = in, .in_len = in_len, .out = out, .out_len = out_len };

    if (in_len >= SHORTEST_VERSIONED && in[0] == VERSION_MARK) {
        decoder.has_zero_runs = in[1] != 0;
        decoder.taken = 2;
    }
    if (decoder.taken < in_len && in[decoder.taken] > VERSION_MARK)
        copy_literals(&decoder, next_byte(&decoder) - VERSION_MARK);
    while (!decoder.has_ended && !decoder.has_failed)
        decode_instruction(&decoder);
    return !decoder.has_failed && decoder.taken == in_len && decoder.given == out_len;
}
