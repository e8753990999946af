/* BLAKE2b with a 32-byte digest and no key (RFC 7693). libcrypto before 3.2 has only the 64-byte one, which differs. */
#ifndef DROIDISK_BASE_BLAKE2B_H
#define DROIDISK_BASE_BLAKE2B_H

#include <stddef.h>
#include <stdint.h>

enum { BLAKE2B_SIZE = 32, BLAKE2B_BLOCK = 128 };

struct blake2b {
    uint64_t state[8];
    uint64_t length; /* of the message so far */
    uint8_t block[BLAKE2B_BLOCK];
    size_t filled;
};

void blake2b_start(struct blake2b *hash);
void blake2b_add(struct blake2b *hash, const uint8_t *bytes, size_t len);
void blake2b_finish(struct blake2b *hash, uint8_t out[BLAKE2B_SIZE]);

#endif
