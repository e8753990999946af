/* The hashes and CRCs that the formats use. */
#ifndef DROIDISK_BASE_DIGEST_H
#define DROIDISK_BASE_DIGEST_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

enum { SHA1_SIZE = 20, SHA256_SIZE = 32, DIGEST_MAX = 64 };

void digest_sha256(const void *bytes, size_t len, uint8_t out[SHA256_SIZE]);

struct digest;
/* "sha1", "sha256", "sha384", "sha512", "md5", "blake2b-256"; NULL for any other name. */
struct digest *digest_open(const char *name);
size_t digest_size(const struct digest *digest);
void digest_add(struct digest *digest, const void *bytes, size_t len);
void digest_copy(struct digest *to, const struct digest *from);
/* Leaves the digest ready for the next message. */
void digest_finish(struct digest *digest, uint8_t *out);
void digest_close(struct digest *digest);

/* zlib's CRC-32; start from 0. */
uint32_t crc32_add(uint32_t crc, const void *bytes, size_t len);
/* The CRC-32 of two messages joined. */
uint32_t crc32_join(uint32_t first, uint32_t second, uint64_t second_len);
/* Adds `len` bytes of a repeating pattern, in logarithmic time. */
uint32_t crc32_add_fill(uint32_t crc, const uint8_t fill[4], uint64_t len);
/* Whether one wrong byte, in a message of `len` bytes or in the stored CRC-32, explains why the two differ. */
bool crc32_differs_by_one_byte(uint32_t stored, uint32_t computed, size_t len);
/* It has no final inversion, as ext4 uses it. */
uint32_t crc32c_add(uint32_t crc, const void *bytes, size_t len);

#endif
