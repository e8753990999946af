/* A super as it is in an image: both geometries, every copy of every slot, and its devices. */
#ifndef DROIDISK_FORMATS_SUPER_INTERNAL_H
#define DROIDISK_FORMATS_SUPER_INTERNAL_H

#include "formats/super/builder.h"
#include "formats/super/super.h"
#include "model/check/fix.h"
#include "model/edit/partition_table.h"
#include "model/save/save.h"

enum side { PRIMARY, BACKUP };

struct geometry_copy {
    uint64_t offset;
    uint8_t bytes[GEOMETRY_SIZE];
    bool present, valid;
};

struct super_device {
    struct source *source; /* NULL if it was not given */
    struct image *image;   /* if it is a file of its own */
    const char *absent;
    const char *awaited; /* its name, if its file would supply the bytes */
};

struct super {
    bool is_empty_form;
    uint32_t sides; /* 1 in the empty form, which has no backups */
    struct geometry_copy geometries[2];
    struct geometry geometry;
    bool geometry_is_valid;
    uint32_t slot_count, slot; /* as stored, and the one that is read */
    struct copy *copies;       /* primaries, then backups */
    struct super_device *devices;
    size_t device_count;
};

extern const char *const side_names[2];

/* read.c */
struct super *super_read(struct layer *layer);
struct copy *super_copy(const struct super *super, uint32_t slot, enum side side);
/* What liblp would use: the primary, else the backup. If neither is valid, the one that shows more. */
struct copy *super_slot(const struct super *super, uint32_t slot);
/* The same, but NULL, with the reason, unless it and the geometry are valid. */
const struct copy *super_valid_slot(const struct layer *layer, uint32_t slot, struct error *err);
bool super_slots_differ(const struct super *super);
/* The geometry that the spacing of the copies implies; its slot count is 0 if they say nothing. */
struct geometry super_geometry_from_spacing(struct source *source);
/* For an image whose start was overwritten: whether a later copy is where it usually is. */
bool super_has_later_copy(struct source *source);
struct checksum super_geometry_checksum(const struct layer *layer, enum side side);
struct checksum super_header_checksum(const struct layer *layer, const struct copy *copy);
struct checksum super_tables_checksum(const struct layer *layer, const struct copy *copy);
/* Stored names get their slot's suffix, except in the empty form, which belongs to no slot. */
const char *super_name(struct arena *arena, const struct super *super, uint32_t slot, const char *name, bool suffixed);
const char *super_partition_name(struct arena *arena, const struct super *super, uint32_t slot,
                                 const struct partition *partition);

/* tree.c */
void super_describe(struct node *node);
extern const struct record super_header_flags_record;

/* table.c */
extern const struct partition_table_ops super_table;
struct builder super_builder(struct arena *arena, const struct super *super, uint32_t slot);
void super_view(struct layer *layer, struct arena *arena, uint32_t slot, struct table_view *view);
/* script.c */
bool super_run_script(struct layer *layer, struct edit *edit, struct builder *builder, struct source *script,
                      struct error *err);

/* check.c */
enum {
    SUPER_GEOMETRY_MAGIC,
    SUPER_GEOMETRY_CHECKSUM,
    SUPER_GEOMETRY_VALUE,
    SUPER_GEOMETRIES_DIFFER,
    SUPER_METADATA_MAGIC,
    SUPER_HEADER_CHECKSUM,
    SUPER_TABLES_CHECKSUM,
    SUPER_VERSION,
    SUPER_LAYOUT,
    SUPER_ENTRY,
    SUPER_COPIES_DIFFER,
    SUPER_CUT_OFF,
    SUPER_SHORT_FILE,
    SUPER_DEVICE_ABSENT,
    SUPER_OVERLAP,
    SUPER_EXTENT_RANGE,
    SUPER_EXTENT_TYPE,
    SUPER_EXTENT_SIZE,
    SUPER_EXTENT_UNOWNED,
    SUPER_NAME,
    SUPER_GROUP_LIMIT,
    SUPER_SLOTS_DIFFER,
    SUPER_PROBLEM_COUNT,
};
extern const struct problem super_problems[SUPER_PROBLEM_COUNT];
void super_check(struct check *check);
/* repair.c. A finding's argument is twice its slot, plus its side. */
void super_propose(struct fixes *fixes, const struct finding *finding);
bool super_doubts_mapping(const struct finding *finding);
size_t super_count_landmarks(struct layer *layer);

#endif
