/* What a search looks for, and the first match of it in a buffer. */
#ifndef DROIDISK_OPS_PATTERN_H
#define DROIDISK_OPS_PATTERN_H

#include "base/bytes.h"
#include "base/text.h"

enum pattern_form {
    PATTERN_TEXT,    /* \xNN is one byte */
    PATTERN_HEX,     /* ? is any digit */
    PATTERN_UTF16,   /* in either byte order */
    PATTERN_NUMBER,  /* 32 bits, or 64 if it needs them, in either byte order; or as a suffix says: 4096:le16 */
    PATTERN_REGEX,   /* PCRE2, over bytes */
    PATTERN_STRINGS, /* runs of printable ASCII */
};

/* One thread at a time may use it. */
struct pattern {
    enum pattern_form form;
    size_t len; /* of the bytes; for strings, the least; 0 for a regular expression */
    const uint8_t *bytes;
    const uint8_t *mask;    /* the bits that count; NULL if all do */
    const uint8_t *swapped; /* the big-endian form, if that is wanted too */
    struct regex *regex;
};

bool pattern_parse(struct arena *arena, enum pattern_form form, const char *word, struct pattern *pattern,
                   struct error *err);
struct pattern pattern_of_strings(size_t least);
/* Whether a string, or the line around a hit, may hold the byte. */
bool pattern_is_printable(uint8_t byte);
/* Whether all its matches are `len` bytes long. Only such matches may overlap. */
bool pattern_is_fixed(const struct pattern *pattern);
/* The first match that starts in `starts`; empty if there is none. Only a regular expression can fail. */
bool pattern_find(const struct pattern *pattern, const uint8_t *bytes, size_t len, struct range starts,
                  struct range *match, struct error *err);

#endif
