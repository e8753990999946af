#include "formats/super/metadata.h"

#include "base/limits.h"

enum { MOST_EXTENTS = 1 << 20 };

struct geometry geometry_decode(const uint8_t bytes[GEOMETRY_SIZE])
{
    return (struct geometry){ .max_size = le32(bytes + 40),
                              .slot_count = le32(bytes + 44),
                              .block_size = le32(bytes + 48) };
}

static void digest_without(const uint8_t *bytes, size_t len, size_t field, uint8_t out[SHA256_SIZE])
{
    uint8_t copy[LONG_HEADER];

    memcpy(copy, bytes, len);
    memset(copy + field, 0, SHA256_SIZE);
    digest_sha256(copy, len, out);
}

void geometry_encode(struct geometry geometry, uint8_t bytes[GEOMETRY_SIZE])
{
    put_le(bytes, 4, GEOMETRY_MAGIC);
    put_le(bytes + 4, 4, GEOMETRY_SIZE);
    put_le(bytes + 40, 4, geometry.max_size);
    put_le(bytes + 44, 4, geometry.slot_count);
    put_le(bytes + 48, 4, geometry.block_size);
    digest_without(bytes, GEOMETRY_SIZE, AT_GEOMETRY_CHECKSUM, bytes + AT_GEOMETRY_CHECKSUM);
}

bool geometry_checksum_holds(const uint8_t *bytes, size_t len)
{
    uint8_t digest[SHA256_SIZE];

    digest_without(bytes, len, AT_GEOMETRY_CHECKSUM, digest);
    return memcmp(digest, bytes + AT_GEOMETRY_CHECKSUM, sizeof digest) == 0;
}

const char *geometry_fault(const uint8_t bytes[GEOMETRY_SIZE])
{
    const struct geometry geometry = geometry_decode(bytes);

    if (le32(bytes) != GEOMETRY_MAGIC)
        return "magic";
    if (le32(bytes + 4) != GEOMETRY_SIZE)
        return "struct_size";
    if (!geometry.slot_count || geometry.slot_count > LIMIT_SLOTS)
        return "metadata_slot_count";
    return !geometry.max_size || geometry.max_size % SECTOR || geometry.max_size > LIMIT_RECORD_SIZE
               ? "metadata_max_size"
               : NULL;
}

uint64_t geometry_metadata_end(struct geometry geometry)
{
    return FIRST_COPY + 2 * (uint64_t)geometry.slot_count * geometry.max_size;
}

static uint32_t header_size_for(uint16_t minor)
{
    return minor >= NEWEST_MINOR ? LONG_HEADER : SHORT_HEADER;
}

uint32_t header_size_of(const uint8_t *header)
{
    const uint32_t stored = le32(header + AT_HEADER_SIZE);

    return stored == SHORT_HEADER || stored == LONG_HEADER ? stored : header_size_for(le16(header + 6));
}

bool copy_checksums_hold(const uint8_t *bytes, size_t len)
{
    uint8_t digest[SHA256_SIZE];

    if (len < SHORT_HEADER || !range_fits(header_size_of(bytes), le32(bytes + AT_TABLES_SIZE), len))
        return false;
    digest_without(bytes, header_size_of(bytes), AT_HEADER_CHECKSUM, digest);
    if (memcmp(digest, bytes + AT_HEADER_CHECKSUM, sizeof digest) != 0)
        return false;
    digest_sha256(bytes + header_size_of(bytes), le32(bytes + AT_TABLES_SIZE), digest);
    return memcmp(digest, bytes + AT_TABLES_CHECKSUM, sizeof digest) == 0;
}

static void fail(struct copy *copy, enum fault fault, const char *where, const char *why)
{
    if (copy->fault == FAULT_NONE) {
        copy->fault = fault;
        copy->where = where;
        copy->why = why;
    }
}

static void place_tables(struct arena *arena, struct copy *copy)
{
    const uint32_t header_size = header_size_of(copy->bytes), tables_size = le32(copy->bytes + AT_TABLES_SIZE);

    for (size_t id = 0; id < TABLE_COUNT; id++) {
        const uint8_t *descriptor = copy->bytes + AT_DESCRIPTORS + id * DESCRIPTOR_SIZE;
        const uint32_t offset = le32(descriptor), count = le32(descriptor + 4), stride = le32(descriptor + 8),
                       size = table_records[id]->size;
        const bool stride_fits = id == DEVICES ? stride >= size : stride == size;
        const uint32_t most = id == EXTENTS ? MOST_EXTENTS : LIMIT_PARTITIONS;
        struct table_place *place = &copy->tables[id];

        *place = (struct table_place){ .offset = (uint64_t)header_size + offset,
                                       .count = count,
                                       .entry_size = stride_fits ? stride : size };
        place->count =
            (uint32_t)min_u64(min_u64(count, most), sub_floored(copy->len, place->offset) / place->entry_size);
        if (!stride_fits || !range_fits(offset, (uint64_t)count * stride, tables_size) || count > most)
            fail(copy, FAULT_LAYOUT, arena_printf(arena, "header/%s", table_names[id]),
                 arena_printf(arena, "its %s table (%" PRIu32 " entries of %" PRIu32 " bytes at %" PRIu32 ") %s",
                              table_names[id], count, stride, offset,
                              !stride_fits   ? "has the wrong entry size"
                              : count > most ? "is beyond droidisk's limit"
                                             : "does not fit in tables_size"));
    }
}

static const uint8_t *entry_of(const struct copy *copy, enum table_id id, size_t index)
{
    return copy->bytes + copy->tables[id].offset + index * copy->tables[id].entry_size;
}

static struct extent decode_extent(const uint8_t *bytes)
{
    return (struct extent){
        .sectors = le64(bytes), .start = le64(bytes + 12), .type = le32(bytes + 8), .device = le32(bytes + 20)
    };
}

static void decode_partitions(struct arena *arena, struct copy *copy)
{
    const uint32_t extent_count = copy->tables[EXTENTS].count, known = le16(copy->bytes + 6) ? 0xf : 0x3;
    struct extent *extents = ARENA_ARRAY(arena, struct extent, extent_count);
    bool *owned = ARENA_ARRAY(arena, bool, extent_count);
    uint64_t listed = 0;

    for (uint32_t i = 0; i < extent_count; i++) {
        extents[i] = decode_extent(entry_of(copy, EXTENTS, i));
        if (extents[i].type == EXTENT_LINEAR && extents[i].device >= copy->tables[DEVICES].count)
            fail(copy, FAULT_ENTRY, arena_printf(arena, "extents/%" PRIu32 "/target_source", i),
                 "an extent names a block device that is not in the table");
    }
    for (uint32_t i = 0; i < copy->tables[PARTITIONS].count; i++) {
        const uint8_t *bytes = entry_of(copy, PARTITIONS, i);
        struct partition partition = { .attributes = le32(bytes + 36),
                                       .group = le32(bytes + 48),
                                       .first_extent = le32(bytes + 40) };
        const uint32_t count = le32(bytes + 44);
        const bool in_range =
            range_fits(partition.first_extent, count, extent_count) && (listed += count) <= MOST_EXTENTS;
        const char *bad = partition.attributes & ~known                   ? "attributes"
                          : !in_range                                     ? "num_extents"
                          : partition.group >= copy->tables[GROUPS].count ? "group_index"
                                                                          : NULL;

        memcpy(partition.name, bytes, NAME_SIZE);
        if (bad)
            fail(copy, FAULT_ENTRY, arena_printf(arena, "partitions/%" PRIu32 "/%s", i, bad),
                 arena_printf(arena, "%s of %s is out of range for this table", bad, partition.name));
        if (in_range && count) {
            partition.extents =
                (extent_list){ .items = extents + partition.first_extent, .count = count, .capacity = count };
            memset(owned + partition.first_extent, true, count);
        }
        VEC_PUSH(arena, &copy->metadata.partitions, partition);
    }
    for (uint32_t i = 0; i < extent_count; i++)
        if (!owned[i])
            VEC_PUSH(arena, &copy->metadata.unowned, extents[i]);
}

static void decode_groups_and_devices(struct arena *arena, struct copy *copy, struct geometry geometry)
{
    for (uint32_t i = 0; i < copy->tables[GROUPS].count; i++) {
        const uint8_t *bytes = entry_of(copy, GROUPS, i);
        struct group group = { .flags = le32(bytes + 36), .limit = le64(bytes + 40) };

        memcpy(group.name, bytes, NAME_SIZE);
        VEC_PUSH(arena, &copy->metadata.groups, group);
    }
    for (uint32_t i = 0; i < copy->tables[DEVICES].count; i++) {
        const uint8_t *bytes = entry_of(copy, DEVICES, i);
        struct device device = { .name = "",
                                 .first_sector = le64(bytes),
                                 .size = le64(bytes + 16),
                                 .alignment = le32(bytes + 8),
                                 .alignment_offset = le32(bytes + 12),
                                 .flags = le32(bytes + 60) };

        memcpy(device.name, bytes + 24, NAME_SIZE);
        VEC_PUSH(arena, &copy->metadata.devices, device);
    }
    if (!copy->metadata.devices.count)
        fail(copy, FAULT_ENTRY, "header/block_devices", "it lists no block device");
    else if (geometry_metadata_end(geometry) > mul_capped(copy->metadata.devices.items->first_sector, SECTOR))
        fail(copy, FAULT_ENTRY, "block_devices/0/first_logical_sector",
             "the first logical sector lies inside the metadata");
}

struct copy copy_read(struct arena *arena, struct source *source, uint64_t offset, struct geometry geometry)
{
    struct copy copy = { .offset = offset, .metadata = { .arena = arena } };
    uint8_t *header = copy.metadata.header;
    const size_t got = source_read_some(source, offset, header, LONG_HEADER);
    const uint32_t header_size = header_size_of(header), tables_size = le32(header + AT_TABLES_SIZE);
    const uint64_t claimed = (uint64_t)header_size + tables_size;
    const bool looks_like_header = le32(header) == HEADER_MAGIC || le16(header + 4) == MAJOR_VERSION;
    const size_t wanted =
        looks_like_header ? min_size(claimed, (size_t)max_u64(min_u64(geometry.max_size, source->size), LONG_HEADER))
                          : header_size;
    uint8_t *bytes = arena_alloc(arena, wanted + LONG_HEADER);

    memset(header + header_size, 0, LONG_HEADER - header_size);
    copy.bytes = bytes;
    copy.len = source_read_some(source, offset, bytes, wanted);
    if (got < SHORT_HEADER || (copy.len < wanted && claimed <= geometry.max_size))
        fail(&copy, FAULT_MISSING, "", "the file ends before it does");
    if (le32(header) != HEADER_MAGIC)
        fail(&copy, FAULT_MAGIC, "header/magic",
             bytes_are_zero(header, header_size) ? "it is all zeros" : "its magic is not 0PLA");
    if (claimed > geometry.max_size)
        fail(&copy, FAULT_LAYOUT, "header/tables_size", "header and tables are larger than metadata_max_size");
    if (!copy_checksums_hold(bytes, copy.len))
        fail(&copy, FAULT_CHECKSUM, "header", "a checksum fails");
    if (le16(header + 4) != MAJOR_VERSION || le16(header + 6) > NEWEST_MINOR)
        fail(&copy, FAULT_VERSION, le16(header + 4) != MAJOR_VERSION ? "header/major_version" : "header/minor_version",
             "its version is not 10.0, 10.1 or 10.2");
    if (le32(header + AT_HEADER_SIZE) != header_size_for(le16(header + 6)))
        fail(&copy, FAULT_VERSION, "header/header_size", "its header size is not that of its version");
    place_tables(arena, &copy);
    decode_partitions(arena, &copy);
    decode_groups_and_devices(arena, &copy, geometry);
    return copy;
}

bool copies_equal(const struct copy *a, const struct copy *b)
{
    return a->len == b->len && memcmp(a->bytes, b->bytes, a->len) == 0;
}

struct metadata metadata_new(struct arena *arena, bool virtual_ab)
{
    struct metadata metadata = { .arena = arena };
    const uint16_t minor = virtual_ab ? NEWEST_MINOR : 0;

    put_le(metadata.header, 4, HEADER_MAGIC);
    put_le(metadata.header + 4, 2, MAJOR_VERSION);
    put_le(metadata.header + 6, 2, minor);
    put_le(metadata.header + AT_HEADER_SIZE, 4, header_size_for(minor));
    put_le(metadata.header + AT_HEADER_FLAGS, 4, virtual_ab ? FLAG_VIRTUAL_AB : 0);
    VEC_PUSH(arena, &metadata.groups, (struct group){ .name = "default" });
    return metadata;
}

#define CLONE(arena, vec) \
    ((vec).items = arena_copy(arena, (vec).items, (vec).count * sizeof *(vec).items), (vec).capacity = (vec).count)

struct metadata metadata_clone(struct arena *arena, const struct metadata *metadata)
{
    struct metadata clone = *metadata;

    clone.arena = arena;
    CLONE(arena, clone.partitions);
    CLONE(arena, clone.groups);
    CLONE(arena, clone.devices);
    VEC_EACH (struct partition, partition, &clone.partitions)
        CLONE(arena, partition->extents);
    return clone;
}

static void add_le(struct text *table, size_t size, uint64_t value)
{
    uint8_t bytes[8];

    put_le(bytes, size, value);
    text_add_bytes(table, bytes, size);
}

static void encode_extents(struct text *table, const extent_list *extents)
{
    VEC_EACH (const struct extent, extent, extents) {
        add_le(table, 8, extent->sectors);
        add_le(table, 4, extent->type);
        add_le(table, 8, extent->start);
        add_le(table, 4, extent->device);
    }
}

static void encode_tables(const struct metadata *metadata, struct text tables[TABLE_COUNT])
{
    VEC_EACH (const struct partition, partition, &metadata->partitions) {
        text_add_bytes(&tables[PARTITIONS], partition->name, NAME_SIZE);
        add_le(&tables[PARTITIONS], 4, partition->attributes);
        add_le(&tables[PARTITIONS], 4, tables[EXTENTS].len / table_records[EXTENTS]->size);
        add_le(&tables[PARTITIONS], 4, partition->extents.count);
        add_le(&tables[PARTITIONS], 4, partition->group);
        encode_extents(&tables[EXTENTS], &partition->extents);
    }
    encode_extents(&tables[EXTENTS], &metadata->unowned);
    VEC_EACH (const struct group, group, &metadata->groups) {
        text_add_bytes(&tables[GROUPS], group->name, NAME_SIZE);
        add_le(&tables[GROUPS], 4, group->flags);
        add_le(&tables[GROUPS], 8, group->limit);
    }
    VEC_EACH (const struct device, device, &metadata->devices) {
        add_le(&tables[DEVICES], 8, device->first_sector);
        add_le(&tables[DEVICES], 4, device->alignment);
        add_le(&tables[DEVICES], 4, device->alignment_offset);
        add_le(&tables[DEVICES], 8, device->size);
        text_add_bytes(&tables[DEVICES], device->name, NAME_SIZE);
        add_le(&tables[DEVICES], 4, device->flags);
    }
}

struct text metadata_encode(const struct metadata *metadata)
{
    const uint32_t header_size = header_size_of(metadata->header);
    struct text tables[TABLE_COUNT], whole = { .arena = metadata->arena };

    for (size_t id = 0; id < TABLE_COUNT; id++)
        tables[id] = whole;
    encode_tables(metadata, tables);
    text_add_bytes(&whole, metadata->header, header_size);
    for (size_t id = 0; id < TABLE_COUNT; id++) {
        uint8_t *descriptor = (uint8_t *)whole.chars + AT_DESCRIPTORS + id * DESCRIPTOR_SIZE;

        put_le(descriptor, 4, whole.len - header_size);
        put_le(descriptor + 4, 4, tables[id].len / table_records[id]->size);
        put_le(descriptor + 8, 4, table_records[id]->size);
        text_add_bytes(&whole, tables[id].chars, tables[id].len);
    }

    uint8_t *bytes = (uint8_t *)whole.chars;
    put_le(bytes + AT_TABLES_SIZE, 4, whole.len - header_size);
    digest_sha256(bytes + header_size, whole.len - header_size, bytes + AT_TABLES_CHECKSUM);
    digest_without(bytes, header_size, AT_HEADER_CHECKSUM, bytes + AT_HEADER_CHECKSUM);
    return whole;
}

uint64_t partition_size(const struct partition *partition)
{
    uint64_t size = 0;

    VEC_EACH (const struct extent, extent, &partition->extents)
        size = add_capped(size, mul_capped(extent->sectors, SECTOR));
    return size;
}

uint64_t group_usage(const struct metadata *metadata, uint32_t group)
{
    uint64_t used = 0;

    VEC_EACH (const struct partition, partition, &metadata->partitions)
        for (size_t i = 0; partition->group == group && i < partition->extents.count; i++)
            if (partition->extents.items[i].type == EXTENT_LINEAR)
                used = add_capped(used, mul_capped(partition->extents.items[i].sectors, SECTOR));
    return used;
}

const char *suffixed_name(struct arena *arena, const char *name, bool suffixed, uint32_t slot)
{
    return suffixed && slot < 2 ? arena_printf(arena, "%s%s", name, slot_suffixes[slot]) : name;
}
