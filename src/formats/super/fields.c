#include "formats/super/metadata.h"

const struct value_name partition_attributes[] = {
    { 1, .name = "readonly" },
    { 2, .name = "slot-suffixed" },
    { 4, .name = "updated" },
    { 8, .name = "disabled" },
    { 0 },
};
const struct value_name slot_flags[] = { { 1, .name = "slot-suffixed" }, { 0 } };
const struct value_name header_flags[] = { { 1, .name = "virtual_ab_device" },
                                           { 2, .name = "overlays_active" },
                                           { 0 } };
static const struct value_name extent_types[] = { { EXTENT_LINEAR, .name = "linear" },
                                                  { EXTENT_ZERO, .name = "zero" },
                                                  { 0 } };

static const struct field geometry_fields[] = {
    { "magic", 0, LE32, .unit = UNIT_MAGIC, .help = "Marks the geometry: always the bytes gDla." },
    { "struct_size", 4, LE32, .help = "The size of this record: always 52." },
    { "checksum", AT_GEOMETRY_CHECKSUM, BYTES, 32,
      .help = "SHA-256 of these 52 bytes, with this field taken as zeros." },
    { "metadata_max_size", 40, LE32, .unit = UNIT_BYTES,
      .help = "The room set aside for each copy of the metadata, and so the distance from one copy to the next." },
    { "metadata_slot_count", 44, LE32, .help = "How many slots there are. Each has a primary and a backup copy." },
    { "logical_block_size", 48, LE32, .unit = UNIT_BYTES, .help = "Every partition's size is a multiple of this." },
};

static const struct field header_fields[] = {
    { "magic", 0, LE32, .unit = UNIT_MAGIC, .help = "Marks a metadata header: always the bytes 0PLA." },
    { "major_version", 4, LE16, .help = "Always 10." },
    { "minor_version", 6, LE16,
      .help = "0 at first; 1 allows the updated and disabled attributes; 2 adds header flags. A device refuses one "
              "newer than it knows." },
    { "header_size", AT_HEADER_SIZE, LE32, .help = "128, or 256 from version 10.2. The tables follow at once." },
    { "header_checksum", AT_HEADER_CHECKSUM, BYTES, 32,
      .help = "SHA-256 of the header, with this field taken as zeros. It covers tables_checksum, so it changes with "
              "every edit." },
    { "tables_size", AT_TABLES_SIZE, LE32, .unit = UNIT_BYTES, .help = "The size of the four tables together." },
    { "tables_checksum", AT_TABLES_CHECKSUM, BYTES, 32, .help = "SHA-256 of the four tables." },
};

static const struct field descriptor_fields[] = {
    { "offset", 0, LE32, .help = "Where the table starts, counted from the end of the header." },
    { "num_entries", 4, LE32, .help = "How many entries it has." },
    { "entry_size", 8, LE32, .help = "The size of one entry." },
};

static const struct field partition_fields[] = {
    { "name", 0, TEXT, NAME_SIZE, .help = "The partition's name. One of 36 characters has no terminator." },
    { "attributes", 36, LE32, .flags = partition_attributes,
      .help = "readonly; slot-suffixed adds _a or _b to the name; updated marks a snapshot update; disabled is not "
              "mapped." },
    { "first_extent_index", 40, LE32, .index_of = "extents", .help = "Its first row in the extent table." },
    { "num_extents", 44, LE32,
      .help = "How many rows from there are its own. Joined in order, they are the partition; none is fine." },
    { "group_index", 48, LE32, .index_of = "groups", .help = "The group whose limit it counts against." },
};

static const struct field extent_fields[] = {
    { "num_sectors", 0, LE64, .unit = UNIT_SECTORS,
      .help = "How much of the partition this extent supplies, in 512-byte sectors." },
    { "target_type", 8, LE32, .names = extent_types,
      .help = "A linear extent is stored on a device. A zero extent reads as zeros and takes no space." },
    { "target_data", 12, LE64, .unit = UNIT_SECTORS,
      .help = "The 512-byte sector of the device where this extent starts." },
    { "target_source", 20, LE32, .index_of = "block_devices", .help = "Which block device holds it." },
};

static const struct field group_fields[] = {
    { "name", 0, TEXT, NAME_SIZE, .help = "The group's name. The first is always called default." },
    { "flags", 36, LE32, .flags = slot_flags, .help = "slot-suffixed adds _a or _b to the name." },
    { "maximum_size", 40, LE64, .unit = UNIT_BYTES,
      .help = "The most that its partitions may take together; 0 is no limit." },
};

static const struct field device_fields[] = {
    { "first_logical_sector", 0, LE64, .unit = UNIT_SECTORS,
      .help = "The first sector that partitions may use. The metadata lies before it." },
    { "alignment", 8, LE32, .unit = UNIT_BYTES, .help = "New extents start on a multiple of this." },
    { "alignment_offset", 12, LE32, .unit = UNIT_BYTES,
      .help = "How far the device is off its disk's alignment. Current liblp ignores it." },
    { "size", 16, LE64, .unit = UNIT_BYTES, .help = "The size of the physical partition. A phone wants it exact." },
    { "partition_name", 24, TEXT, NAME_SIZE, .help = "The name of the physical partition, usually super." },
    { "flags", 60, LE32, .flags = slot_flags, .help = "slot-suffixed adds _a or _b to the name." },
};

const struct record super_geometry_record = RECORD(
    "geometry", GEOMETRY_SIZE, geometry_fields,
    "Says how many metadata slots there are and how far apart. It is written once, and never changed by an update.");
const struct record super_header_record =
    RECORD("metadata header", AT_DESCRIPTORS, header_fields,
           "Opens one copy of the metadata: its version, two checksums, and where each of the four tables is.");
const struct record super_descriptor_record =
    RECORD("table descriptor", DESCRIPTOR_SIZE, descriptor_fields, "Points at one of the four tables.");

const struct record super_partition_record =
    RECORD("partition", 52, partition_fields,
           "A logical partition. It has no offset or size of its own: it names a run of extents.");
const struct record super_extent_record =
    RECORD("extent", 24, extent_fields,
           "One stretch of a partition. A partition that grew may have several, anywhere on the device.");
const struct record super_group_record =
    RECORD("group", 48, group_fields, "A limit on the total size of some partitions, usually those of one A/B slot.");
const struct record super_device_record = RECORD(
    "block device", 64, device_fields, "A physical partition that holds extents. A retrofit device has several.");

const struct record *const table_records[TABLE_COUNT] = { &super_partition_record, &super_extent_record,
                                                          &super_group_record, &super_device_record };
const char *const table_names[TABLE_COUNT] = { "partitions", "extents", "groups", "block_devices" };
