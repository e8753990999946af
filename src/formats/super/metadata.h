/* A super's geometry and one copy of its metadata, decoded and encoded without loss. */
#ifndef DROIDISK_FORMATS_SUPER_METADATA_H
#define DROIDISK_FORMATS_SUPER_METADATA_H

#include "base/digest.h"
#include "formats/slots.h"
#include "model/source/source.h"
#include "model/tree/field.h"

#define GEOMETRY_MAGIC UINT32_C(0x616c4467)
#define HEADER_MAGIC UINT32_C(0x414c5030)

enum { GEOMETRY_SIZE = 52, GEOMETRY_BLOCK = 4096, FIRST_COPY = 12288, NAME_SIZE = 36 };
enum { SHORT_HEADER = 128, LONG_HEADER = 256, MAJOR_VERSION = 10, NEWEST_MINOR = 2 };
enum {
    AT_GEOMETRY_CHECKSUM = 8,
    AT_HEADER_SIZE = 8,
    AT_HEADER_CHECKSUM = 12,
    AT_TABLES_SIZE = 44,
    AT_TABLES_CHECKSUM = 48,
    AT_DESCRIPTORS = 80,
    AT_HEADER_FLAGS = 128
};
enum { DESCRIPTOR_SIZE = 12 };
enum { ATTRIBUTE_READONLY = 1, ATTRIBUTE_SLOT_SUFFIXED = 2, FLAG_SLOT_SUFFIXED = 1, FLAG_VIRTUAL_AB = 1 };
enum { EXTENT_LINEAR, EXTENT_ZERO };
enum table_id { PARTITIONS, EXTENTS, GROUPS, DEVICES, TABLE_COUNT };

struct geometry {
    uint32_t max_size, slot_count, block_size;
};

struct extent {
    uint64_t sectors, start;
    uint32_t type, device;
};

typedef VEC(struct extent) extent_list;

/* Names are kept whole, with whatever follows their NUL. */
struct partition {
    char name[NAME_SIZE + 1];
    uint32_t attributes, group, first_extent;
    extent_list extents;
};

struct group {
    char name[NAME_SIZE + 1];
    uint32_t flags;
    uint64_t limit;
};

struct device {
    char name[NAME_SIZE + 1];
    uint64_t first_sector, size;
    uint32_t alignment, alignment_offset, flags;
};

struct metadata {
    struct arena *arena;
    uint8_t header[LONG_HEADER];
    VEC(struct partition) partitions;
    extent_list unowned; /* extents that no partition lists */
    VEC(struct group) groups;
    VEC(struct device) devices;
};

/* Where a table is, from the start of its copy; `count` is bounded by the bytes there are. */
struct table_place {
    uint64_t offset;
    uint32_t count, entry_size;
};

/* The first of liblp's checks that fails. */
enum fault { FAULT_NONE, FAULT_MISSING, FAULT_MAGIC, FAULT_CHECKSUM, FAULT_VERSION, FAULT_LAYOUT, FAULT_ENTRY };

struct copy {
    uint64_t offset;
    const uint8_t *bytes;
    size_t len; /* of header and tables, as far as the slot and the file allow */
    enum fault fault;
    const char *why, *where; /* the fault in words, and its path within the copy */
    struct table_place tables[TABLE_COUNT];
    struct metadata metadata;
};

extern const struct record super_geometry_record, super_header_record, super_descriptor_record, super_partition_record,
    super_extent_record, super_group_record, super_device_record;
extern const struct record *const table_records[TABLE_COUNT];
extern const char *const table_names[TABLE_COUNT];
extern const struct value_name partition_attributes[], slot_flags[], header_flags[];

struct geometry geometry_decode(const uint8_t bytes[GEOMETRY_SIZE]);
void geometry_encode(struct geometry geometry, uint8_t bytes[GEOMETRY_SIZE]);
bool geometry_checksum_holds(const uint8_t *bytes, size_t len);
/* NULL if liblp accepts it, leaving the checksum aside. */
const char *geometry_fault(const uint8_t bytes[GEOMETRY_SIZE]);
uint64_t geometry_metadata_end(struct geometry geometry);

/* The stored header size if it is one of the two there are; else what the version implies. */
uint32_t header_size_of(const uint8_t *header);
bool copy_checksums_hold(const uint8_t *bytes, size_t len);
struct copy copy_read(struct arena *arena, struct source *source, uint64_t offset, struct geometry geometry);
bool copies_equal(const struct copy *a, const struct copy *b);

struct metadata metadata_new(struct arena *arena, bool virtual_ab);
struct metadata metadata_clone(struct arena *arena, const struct metadata *metadata);
struct text metadata_encode(const struct metadata *metadata);
uint64_t partition_size(const struct partition *partition);
uint64_t group_usage(const struct metadata *metadata, uint32_t group);
/* The name as a device shows it: with the slot's suffix if `suffixed`. */
const char *suffixed_name(struct arena *arena, const char *name, bool suffixed, uint32_t slot);

#endif
