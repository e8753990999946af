/* Checksums and hashes of any bytes, as other tools print them. */
#ifndef DROIDISK_OPS_HASH_H
#define DROIDISK_OPS_HASH_H

#include "model/source/source.h"

enum hash_kind { HASH_CRC32, HASH_MD5, HASH_SHA1, HASH_SHA256, HASH_KIND_COUNT };

extern const char *const hash_names[HASH_KIND_COUNT];

struct hashes {
    bool is_wanted[HASH_KIND_COUNT];
    char hex[HASH_KIND_COUNT][65];
};

/* All that are wanted, in one pass. Missing or unreadable bytes fail it. Any thread may run it. */
bool op_hash(struct source *source, struct range range, struct hashes *hashes, struct error *err);

#endif
