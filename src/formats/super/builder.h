/* Changing a table in memory, by liblp's rules. */
#ifndef DROIDISK_FORMATS_SUPER_BUILDER_H
#define DROIDISK_FORMATS_SUPER_BUILDER_H

#include "formats/super/metadata.h"

struct builder {
    struct metadata metadata;
    uint32_t block_size;
    const struct metadata *other_slot; /* whose extents are taken too, or NULL */
    uint32_t slot;                     /* for names that are stored without their suffix */
};

/* Both take a name as stored, or as a device shows it. */
struct partition *builder_partition(const struct builder *builder, const char *name);
struct group *builder_group(const struct builder *builder, const char *name, struct error *err);

/* The aligned gaps, as linear extents, in the order in which they are handed out. */
extent_list builder_free_space(const struct builder *builder);
uint64_t builder_largest(const struct builder *builder, const struct partition *partition);
bool builder_resize(struct builder *builder, struct partition *partition, uint64_t size, struct error *err);

struct partition *builder_add(struct builder *builder, const char *name, const char *group, uint32_t attributes,
                              struct error *err);
void builder_remove(struct builder *builder, const struct partition *partition);
bool builder_rename(struct builder *builder, struct partition *partition, const char *name, struct error *err);
bool builder_add_group(struct builder *builder, const char *name, uint64_t limit, struct error *err);
bool builder_limit_group(struct builder *builder, const char *name, uint64_t limit, struct error *err);
bool builder_remove_group(struct builder *builder, const char *name, struct error *err);
void builder_remove_all_groups(struct builder *builder);
/* Refuses a group over its limit, unless it is no worse than in `before`, which may be NULL. */
bool builder_check_limits(const struct builder *builder, const struct metadata *before, struct error *err);

#endif
