/* The less usual CRCs, which in vendors' packages cover gigabytes. None applies a start value or a final inversion. */
#ifndef DROIDISK_CODEC_VENDOR_CRC_H
#define DROIDISK_CODEC_VENDOR_CRC_H

#include <stddef.h>
#include <stdint.h>

/* Top bit first, with the polynomial 0x04c10db7, which is one bit off the usual one. */
uint32_t crc_rockchip_add(uint32_t crc, const void *bytes, size_t len);
/* Reflected, with the polynomials 0xa001 and 0x8408. */
uint32_t crc_arc_add(uint32_t crc, const void *bytes, size_t len);
uint32_t crc_x25_add(uint32_t crc, const void *bytes, size_t len);

#endif
