/* The checksum of the lz4 frame format, XXH32, for blocks that are decoded apart from their frame. */
#ifndef DROIDISK_CODEC_LZ4_CHECKSUM_H
#define DROIDISK_CODEC_LZ4_CHECKSUM_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

struct lz4_checksum;

struct lz4_checksum *lz4_checksum_open(void);
void lz4_checksum_add(struct lz4_checksum *checksum, const uint8_t *bytes, size_t len);
/* Once, after the last bytes. */
bool lz4_checksum_matches(struct lz4_checksum *checksum, uint32_t stored);
/* Accepts NULL. */
void lz4_checksum_close(struct lz4_checksum *checksum);

#endif
