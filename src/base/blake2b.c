#include "base/blake2b.h"

#include <stdbool.h>

#include "base/bytes.h"

enum { ROUNDS = 12, SCHEDULES = 10 };

static const uint64_t initial_state[8] = {
    0x6a09e667f3bcc908, 0xbb67ae8584caa73b, 0x3c6ef372fe94f82b, 0xa54ff53a5f1d36f1,
    0x510e527fade682d1, 0x9b05688c2b3e6c1f, 0x1f83d9abfb41bd6b, 0x5be0cd19137e2179,
};

/* The order in which each round takes the block's words: one hex digit for each, from the left. */
static const uint64_t schedules[SCHEDULES] = {
    0x0123456789abcdef, 0xea489fd61c02b753, 0xb8c052fdae367194, 0x7931dcbe265a40f8, 0x905724afe1bc683d,
    0x2c6a0b834d75fe19, 0xc51fed4a0763928b, 0xdb7ec13950f4862a, 0x6fe9b308c2d714a5, 0xa2847615fb9e3cd0,
};

static uint64_t rotate_right(uint64_t word, uint32_t bits)
{
    return word >> bits | word << (64 - bits);
}

static inline void mix(uint64_t *a, uint64_t *b, uint64_t *c, uint64_t *d, const uint64_t words[2])
{
    *a += *b + words[0];
    *d = rotate_right(*d ^ *a, 32);
    *c += *d;
    *b = rotate_right(*b ^ *c, 24);
    *a += *b + words[1];
    *d = rotate_right(*d ^ *a, 16);
    *c += *d;
    *b = rotate_right(*b ^ *c, 63);
}

static void compress(struct blake2b *hash, bool is_last)
{
    uint64_t work[16], words[16];

    memcpy(work, hash->state, sizeof hash->state);
    memcpy(work + 8, initial_state, sizeof initial_state);
    work[12] ^= hash->length;
    work[14] ^= is_last ? UINT64_MAX : 0;
    for (size_t round = 0; round < ROUNDS; round++) {
        for (size_t i = 0; i < 16; i++)
            words[i] = le64(hash->block + 8 * (schedules[round % SCHEDULES] >> (60 - 4 * i) & 0xf));
        /* As a square of four by four: the columns, and then the diagonals. */
        for (size_t i = 0; i < 4; i++)
            mix(&work[i], &work[4 + i], &work[8 + i], &work[12 + i], &words[2 * i]);
        for (size_t i = 0; i < 4; i++)
            mix(&work[i], &work[4 + (i + 1) % 4], &work[8 + (i + 2) % 4], &work[12 + (i + 3) % 4], &words[8 + 2 * i]);
    }
    for (size_t i = 0; i < 8; i++)
        hash->state[i] ^= work[i] ^ work[8 + i];
    hash->filled = 0;
}

void blake2b_start(struct blake2b *hash)
{
    enum { SEQUENTIAL_MODE = 0x01010000 };

    *hash = (struct blake2b){ 0 };
    memcpy(hash->state, initial_state, sizeof initial_state);
    hash->state[0] ^= SEQUENTIAL_MODE + BLAKE2B_SIZE;
}

void blake2b_add(struct blake2b *hash, const uint8_t *bytes, size_t len)
{
    for (size_t done = 0, step = 0; done < len; done += step) {
        /* A full block waits for more input, since the last one is treated differently. */
        if (hash->filled == BLAKE2B_BLOCK)
            compress(hash, false);
        step = min_size(len - done, BLAKE2B_BLOCK - hash->filled);
        memcpy(hash->block + hash->filled, bytes + done, step);
        hash->filled += step;
        hash->length += step;
    }
}

void blake2b_finish(struct blake2b *hash, uint8_t out[BLAKE2B_SIZE])
{
    memset(hash->block + hash->filled, 0, BLAKE2B_BLOCK - hash->filled);
    compress(hash, true);
    for (size_t i = 0; i < BLAKE2B_SIZE / 8; i++)
        put_le(out + 8 * i, 8, hash->state[i]);
}
