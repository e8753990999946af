/* Numbers, sizes and dates as people write them. */
#ifndef DROIDISK_BASE_UNITS_H
#define DROIDISK_BASE_UNITS_H

#include <stdbool.h>
#include <stdint.h>

#include "base/error.h"

struct short_text {
    char chars[64];
};

struct short_text units_size(uint64_t bytes);
struct short_text units_exact_size(uint64_t bytes);
struct short_text units_date(uint64_t seconds);

/* Valid until the end of the statement: for use as printf arguments. */
#define SIZE_TEXT(bytes) (units_size(bytes).chars)        /* 1.5G */
#define EXACT_TEXT(bytes) (units_exact_size(bytes).chars) /* 1610612736 bytes (1.5G) */
#define DATE_TEXT(seconds) (units_date(seconds).chars)    /* 2009-01-01 00:00:00 UTC */

/* Decimal or 0x hex, and nothing else. */
bool units_parse_number(const char *text, uint64_t *value);
/* The same, or arithmetic on such numbers with + - * / and parentheses: 0x400+5*8. Division rounds down. */
bool units_parse_formula(const char *text, uint64_t *value);
/* A size that fits in that many bits, or a negative one as its two's complement. */
bool units_parse_integer(const char *text, uint32_t bits, uint64_t *value, struct error *err);
/* A number of bytes: 4096, 0x1000, 512M, 1.5G, 2048s, or arithmetic on those. */
bool units_parse_size(const char *text, uint64_t *bytes, struct error *err);
/* Also +64M and -64M from `current`, and "max" for `largest`. */
bool units_parse_new_size(const char *text, uint64_t current, uint64_t largest, uint64_t *bytes, struct error *err);
/* YYYY-MM-DD, with an optional HH:MM:SS, in UTC. */
bool units_parse_date(const char *text, uint64_t *seconds);

#endif
