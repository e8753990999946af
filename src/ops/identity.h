/* Which device and build a dump is from, by the best of the places that say so. */
#ifndef DROIDISK_OPS_IDENTITY_H
#define DROIDISK_OPS_IDENTITY_H

#include "model/tree/node.h"

enum fact_id { FACT_DEVICE, FACT_MODEL, FACT_FINGERPRINT, FACT_ANDROID, FACT_PATCH, FACT_KERNEL, FACT_COUNT };

struct fact {
    const char *value, *path; /* NULL while it is not known */
    uint32_t rank;            /* a lower one replaces it */
};

struct identity {
    struct arena *arena;
    struct fact facts[FACT_COUNT];
};

const char *fact_key(enum fact_id id);
const char *fact_title(enum fact_id id);
/* Whether a file of that name holds lines of KEY=VALUE that describe a build. */
bool is_property_file_name(const char *name);
void identity_read_properties(struct identity *identity, struct node *file);
/* Whatever the image says itself: in its property files, AVB properties, boot header and kernel. */
void identity_read_image(struct identity *identity, struct node *image);

#endif
