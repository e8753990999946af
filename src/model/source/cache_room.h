/* Before a stream is unpacked into the cache folder: telling the user, and asking whether it fits. */
#ifndef DROIDISK_MODEL_SOURCE_CACHE_ROOM_H
#define DROIDISK_MODEL_SOURCE_CACHE_ROOM_H

#include <stdint.h>

#include "base/error.h"

/* What a job that fills the cache is called. */
#define CACHING_LABEL "Unpacking into the cache"

struct cache_need {
    uint64_t size;  /* unpacked; 0 if it is not known */
    uint64_t least; /* zeros take no room, so it may need far less than `size`, but no less than this */
};

/* Once the cache file is open. False, as a failed read, if it cannot fit. Otherwise a large need is announced. */
bool cache_room_claim(const char *name, struct cache_need need, struct error *err);
/* Whether that many bytes would leave as many free. */
bool cache_room_is_ample(uint64_t size);
/* For a front with no progress line. It is set before any work, and called from whichever thread unpacks. */
void cache_room_set_listener(void (*listener)(const char *announcement));

#endif
