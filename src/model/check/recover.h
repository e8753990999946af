/* Searching for the original bytes against a stored checksum. Both searches are bounded. */
#ifndef DROIDISK_MODEL_CHECK_RECOVER_H
#define DROIDISK_MODEL_CHECK_RECOVER_H

#include "model/tree/checksum.h"

struct recovery {
    enum { RECOVERED_NOTHING, RECOVERED_IN_DATA, RECOVERED_IN_DIGEST } where;
    size_t position;
    uint8_t value;
    bool proven; /* the checksum is strong enough for the number of candidates tried */
};

/* One wrong byte, in `bytes` or in `stored`. Leaves `bytes` as they were. */
struct recovery recover_byte(const struct checksum *checksum, uint8_t *bytes, size_t len, const uint8_t *stored);

/*
 * Tries mixes of `count` damaged copies, taking each stretch in which they differ from one copy or another, until
 * `accept` takes one. It is then in `mixed`.
 */
bool recover_mix(const uint8_t *const *copies, size_t count, size_t len, uint8_t *mixed,
                 bool (*accept)(const uint8_t *bytes, size_t len));

#endif
