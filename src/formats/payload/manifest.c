/* From the header and the manifest to partitions and their operations. */
#include "base/limits.h"
#include "base/units.h"
#include "formats/payload/internal.h"
#include "model/tree/path.h"

enum { USUAL_BLOCK_SIZE = 4096, USUAL_FEC_ROOTS = 2, LONGEST_NAME = 200 };

bool operation_is_supported(uint64_t type)
{
    return type != MOVE && type != BSDIFF && (type <= BROTLI_BSDIFF || type == REPLACE_ZSTD);
}

bool operation_writes_zeros(uint64_t type)
{
    return type == ZERO || type == DISCARD;
}

const char *operation_label(struct arena *arena, const struct payload_partition *partition, size_t index)
{
    const uint64_t type = partition->operations.items[index].type;
    const char *name = value_name_of(operation_types, type);

    return arena_printf(arena, "operation %zu of %s (%s)", index, partition->name,
                        name ? name : arena_printf(arena, "type %" PRIu64, type));
}

static struct range in_bytes(const struct payload *payload, struct range blocks)
{
    return (struct range){ mul_capped(blocks.start, payload->block_size), mul_capped(blocks.len, payload->block_size) };
}

bool next_extent(const struct payload *payload, struct wire_reader *operation, uint32_t list, struct range *extent)
{
    for (struct wire_field field; wire_next(operation, &field);) {
        struct range blocks = { 0 };

        if (!wire_is(&field, list, WIRE_BYTES))
            continue;
        if (!wire_read_pair(payload->metadata, field.place, &blocks)) {
            operation->damage = "an extent is damaged";
            return false;
        }
        *extent = in_bytes(payload, blocks);
        return true;
    }
    return false;
}

static const char *text_at(const struct payload *payload, struct range place)
{
    return path_name_of_bytes(payload->layer->arena, (const char *)payload->metadata + place.start,
                              min_size(place.len, LONGEST_NAME));
}

/* An empty hash is an absent one. */
static bool read_hash(const struct payload *payload, struct range place, const uint8_t **hash)
{
    *hash = place.len == SHA256_SIZE ? payload->metadata + place.start : NULL;
    return *hash || !place.len;
}

static const char *add_up_extents(struct payload_partition *partition, struct install_operation *operation)
{
    struct payload *payload = partition->payload;
    struct wire_reader sources = wire_reader_of(payload->metadata, operation->message), targets = sources;
    const uint64_t size = round_up(partition->new_info.size, payload->block_size);
    const char *flaw = NULL;

    for (struct range extent; next_extent(payload, &sources, OPERATION_SOURCE, &extent);) {
        operation->source_size = add_capped(operation->source_size, extent.len);
        operation->source_end = max_u64(operation->source_end, extent.len ? range_end(extent) : 0);
    }
    for (struct range extent; next_extent(payload, &targets, OPERATION_TARGET, &extent); payload->extent_count++) {
        operation->output_size = add_capped(operation->output_size, extent.len);
        if (!range_fits(extent.start, extent.len, size))
            flaw = "it writes outside the image";
    }
    if (!flaw && operation->output_size > size)
        flaw = "it writes more than the image has";
    return sources.damage ? sources.damage : targets.damage ? targets.damage : flaw;
}

/* One wrong bit turns one type into another, so each must have just the parts that belong to it. */
static const char *flaw_in_parts(const struct payload_partition *partition, const struct install_operation *operation)
{
    const struct image_info *old = &partition->old_info;
    const uint64_t type = operation->type, block_size = partition->payload->block_size;
    const bool takes_source = type == SOURCE_COPY || type == SOURCE_BSDIFF || type == BROTLI_BSDIFF || type == PUFFDIFF;
    const bool takes_blob = type != SOURCE_COPY && !operation_writes_zeros(type);

    if (!operation_is_supported(type))
        return NULL;
    if (takes_blob != (operation->blob.len > 0))
        return takes_blob ? "it has no data" : "it has data, which its type does not take";
    if (!takes_source && operation->source_size)
        return "it has source extents, which its type does not take";
    if (operation->source_end > (old->is_given ? round_up(old->size, block_size) : LIMIT_IMAGE_SIZE))
        return "it reads outside the old image";
    if (old->is_given && type != SOURCE_COPY && operation->source_size / 4 > round_up(old->size, block_size))
        return "it reads the old image several times over";
    if (type == SOURCE_COPY && operation->source_size != operation->output_size)
        return "it reads and writes different numbers of blocks";
    if (type == REPLACE && round_up(operation->blob.len, block_size) != operation->output_size)
        return "its data and its blocks differ in length";
    return NULL;
}

static void read_operation(struct payload_partition *partition, struct install_operation *operation)
{
    struct payload *payload = partition->payload;
    struct wire_reader reader = wire_reader_of(payload->metadata, operation->message);
    bool has_type = false, has_whole_hashes = true;

    for (struct wire_field field; wire_next(&reader, &field);) {
        if (wire_is(&field, OPERATION_TYPE, WIRE_VARINT)) {
            operation->type = field.value;
            has_type = true;
        } else if (wire_is(&field, OPERATION_DATA_OFFSET, WIRE_VARINT)) {
            operation->blob.start = field.value;
        } else if (wire_is(&field, OPERATION_DATA_LENGTH, WIRE_VARINT)) {
            operation->blob.len = field.value;
        } else if (wire_is(&field, OPERATION_DATA_HASH, WIRE_BYTES)) {
            has_whole_hashes &= read_hash(payload, field.place, &operation->blob_hash);
        } else if (wire_is(&field, OPERATION_SOURCE_HASH, WIRE_BYTES)) {
            has_whole_hashes &= read_hash(payload, field.place, &operation->source_hash);
        }
    }
    operation->blob.start = add_capped(operation->blob.start, payload->blobs_start);
    operation->flaw = add_up_extents(partition, operation);
    if (!operation->flaw)
        operation->flaw = !has_type           ? "it has no type"
                          : !has_whole_hashes ? "one of its hashes does not have 32 bytes"
                                              : flaw_in_parts(partition, operation);
    if (!operation->flaw && operation->blob.len)
        payload->blobs_end = max_u64(payload->blobs_end, range_end(operation->blob));
    partition->needs_old |= !operation->flaw && operation->source_size;
}

static bool read_info(const struct payload *payload, struct range message, struct image_info *info)
{
    struct wire_reader reader = wire_reader_of(payload->metadata, message);
    bool has_whole_hash = true;

    info->is_given = true;
    for (struct wire_field field; wire_next(&reader, &field);) {
        if (wire_is(&field, INFO_SIZE, WIRE_VARINT))
            info->size = field.value;
        else if (wire_is(&field, INFO_HASH, WIRE_BYTES))
            has_whole_hash = read_hash(payload, field.place, &info->hash);
    }
    if (info->size <= LIMIT_IMAGE_SIZE)
        return !reader.damage && has_whole_hash;
    info->size = 0;
    return false;
}

/* False if a message inside the field is damaged. */
static bool read_partition_field(struct payload_partition *partition, const struct wire_field *field)
{
    struct payload *payload = partition->payload;

    switch (field->number) {
    case PARTITION_NAME:
        partition->name = text_at(payload, field->place);
        return true;
    case PARTITION_OLD_INFO:
        return read_info(payload, field->place, &partition->old_info);
    case PARTITION_NEW_INFO:
        return read_info(payload, field->place, &partition->new_info);
    case PARTITION_OPERATIONS:
        if (payload->operation_count++ < LIMIT_OPERATIONS)
            VEC_PUSH(payload->layer->arena, &partition->operations,
                     (struct install_operation){ .message = field->place });
        return true;
    case PARTITION_TREE_DATA:
        return wire_read_pair(payload->metadata, field->place, &partition->tree.data);
    case PARTITION_TREE:
        return wire_read_pair(payload->metadata, field->place, &partition->tree.place);
    case PARTITION_FEC_DATA:
        return wire_read_pair(payload->metadata, field->place, &partition->fec.data);
    case PARTITION_FEC:
        return wire_read_pair(payload->metadata, field->place, &partition->fec.place);
    case PARTITION_TREE_ALGORITHM:
        partition->tree_algorithm = text_at(payload, field->place);
        return true;
    case PARTITION_TREE_SALT:
        partition->salt = field->place;
        return true;
    default:
        return true;
    }
}

static const char *damage_text(struct arena *arena, const struct wire_reader *reader)
{
    return arena_printf(arena, "%s, at 0x%" PRIx64, reader->damage, reader->at);
}

static void choose_name(struct payload_partition *partition, struct dict *names)
{
    struct arena *arena = partition->payload->layer->arena;

    partition->has_odd_name = !*partition->name || !text_equal(file_safe_name(arena, partition->name), partition->name);
    while (!*partition->name || !dict_add(names, partition->name)) {
        partition->has_odd_name = true;
        partition->name = arena_printf(arena, "%s#%zu", partition->name, partition->number);
    }
}

static void read_partition(struct payload *payload, struct range message, struct dict *names)
{
    struct arena *arena = payload->layer->arena;
    struct payload_partition *partition = ARENA_NEW(arena, struct payload_partition);
    struct wire_reader reader = wire_reader_of(payload->metadata, message);

    *partition = (struct payload_partition){ .payload = payload,
                                             .number = payload->partitions.count,
                                             .name = "",
                                             .tree_algorithm = "",
                                             .fec_roots = USUAL_FEC_ROOTS };
    for (struct wire_field field; wire_next(&reader, &field);) {
        if (wire_is(&field, PARTITION_FEC_ROOTS, WIRE_VARINT))
            partition->fec_roots = field.value;
        else if (field.type == WIRE_BYTES && !read_partition_field(partition, &field))
            partition->damage = arena_printf(arena, "its field %" PRIu32 ", at 0x%" PRIx64 ", cannot be decoded",
                                             field.number, field.place.start);
    }
    if (reader.damage)
        partition->damage = damage_text(arena, &reader);
    else if (!partition->new_info.is_given && partition->operations.count)
        partition->damage = "it does not give the size of its image";
    choose_name(partition, names);
    VEC_EACH (struct install_operation, operation, &partition->operations)
        read_operation(partition, operation);
    if (payload->operation_count > LIMIT_OPERATIONS || payload->extent_count > LIMIT_OPERATIONS) {
        partition->damage =
            arena_printf(arena, "the payload passes the limit of %u operations or extents", LIMIT_OPERATIONS);
        partition->operations.count = 0;
    }
    partition->tree = (struct computed_extent){ .data = in_bytes(payload, partition->tree.data),
                                                .place = in_bytes(payload, partition->tree.place) };
    partition->fec = (struct computed_extent){ .data = in_bytes(payload, partition->fec.data),
                                               .place = in_bytes(payload, partition->fec.place) };
    partition_judge_computed(partition);
    payload->is_delta |= partition->needs_old;
    VEC_PUSH(arena, &payload->partitions, partition);
}

static void note_damage(struct payload *payload, const char *path, const char *damage)
{
    if (payload->damage)
        return;
    payload->damage = damage;
    payload->damaged_path = path;
}

static void note_wire_damage(struct payload *payload, const char *path, const struct wire_reader *reader)
{
    struct arena *arena = payload->layer->arena;

    if (reader->damage)
        note_damage(payload, path, arena_printf(arena, "the manifest is damaged: %s", damage_text(arena, reader)));
}

static void read_group(struct payload *payload, struct range message)
{
    struct wire_reader reader = wire_reader_of(payload->metadata, message);
    struct payload_group group = { .name = "" };

    for (struct wire_field field; wire_next(&reader, &field);) {
        if (wire_is(&field, GROUP_NAME, WIRE_BYTES))
            group.name = text_at(payload, field.place);
        else if (wire_is(&field, GROUP_SIZE, WIRE_VARINT))
            group.limit = field.value;
        else if (wire_is(&field, GROUP_PARTITIONS, WIRE_BYTES) && group.partitions.count <= LIMIT_PARTITIONS)
            VEC_PUSH(payload->layer->arena, &group.partitions, text_at(payload, field.place));
    }
    note_wire_damage(payload, "manifest/dynamic_partition_metadata", &reader);
    VEC_PUSH(payload->layer->arena, &payload->layout.groups, group);
}

static void read_layout(struct payload *payload, struct range message)
{
    struct wire_reader reader = wire_reader_of(payload->metadata, message);

    for (struct wire_field field; wire_next(&reader, &field);) {
        if (wire_is(&field, DYNAMIC_GROUPS, WIRE_BYTES) && payload->layout.groups.count <= LIMIT_PARTITIONS)
            read_group(payload, field.place);
        else if (wire_is(&field, DYNAMIC_SNAPSHOTS, WIRE_VARINT))
            payload->layout.uses_snapshots = field.value;
    }
    note_wire_damage(payload, "manifest/dynamic_partition_metadata", &reader);
}

/* Fields come in any order, and the partitions need the block size, so they are read last. */
static void read_manifest(struct payload *payload)
{
    struct arena *arena = payload->layer->arena;
    struct wire_reader settings = wire_reader_of(payload->metadata, payload->manifest), partitions = settings;
    struct dict names = { .arena = arena };
    struct range *signature = &payload->payload_signature;

    for (struct wire_field field; wire_next(&settings, &field);) {
        if (wire_is(&field, MANIFEST_BLOCK_SIZE, WIRE_VARINT))
            payload->block_size = field.value;
        else if (wire_is(&field, MANIFEST_SIGNATURES_OFFSET, WIRE_VARINT))
            signature->start = field.value;
        else if (wire_is(&field, MANIFEST_SIGNATURES_SIZE, WIRE_VARINT))
            signature->len = field.value;
        else if (wire_is(&field, MANIFEST_PARTIAL, WIRE_VARINT))
            payload->layout.is_partial = field.value;
        else if (wire_is(&field, MANIFEST_DYNAMIC, WIRE_BYTES))
            read_layout(payload, field.place);
    }
    signature->start = add_capped(signature->start, payload->blobs_start);
    note_wire_damage(payload, "manifest", &settings);
    if (!is_power_of_two(payload->block_size) || payload->block_size < SECTOR || payload->block_size > 64 * KIB) {
        note_damage(payload, "manifest/block_size",
                    arena_printf(arena, "the block size is %" PRIu64 ", where Android has 4096", payload->block_size));
        return;
    }
    for (struct wire_field field; wire_next(&partitions, &field);) {
        if (payload->partitions.count == LIMIT_PARTITIONS)
            note_damage(payload, "manifest",
                        arena_printf(arena, "it passes the limit of %u partitions", LIMIT_PARTITIONS));
        else if (wire_is(&field, MANIFEST_PARTITIONS, WIRE_BYTES))
            read_partition(payload, field.place, &names);
    }
    if (!payload->partitions.count)
        note_damage(payload, "manifest", "the manifest lists no partition");
}

struct payload *payload_read(struct layer *layer)
{
    struct payload *payload = ARENA_NEW(layer->arena, struct payload);
    const size_t got = source_read_some(layer->source, 0, payload->header, HEADER_SIZE);
    const uint64_t size = be64(payload->header + AT_MANIFEST_SIZE), end = add_capped(HEADER_SIZE, size);

    payload->layer = layer;
    payload->block_size = USUAL_BLOCK_SIZE;
    payload->tests_blobs = !document_options(layer->document)->no_verify;
    payload->metadata_signature = (struct range){ end, be32(payload->header + AT_SIGNATURE_SIZE) };
    payload->blobs_start = payload->blobs_end = range_end(payload->metadata_signature);
    payload->is_cut_off_in_manifest = got < HEADER_SIZE;
    if (got < HEADER_SIZE) {
        note_damage(payload, "header", "the payload is cut off inside its header");
    } else if (be64(payload->header + AT_VERSION) != MAJOR_VERSION) {
        note_damage(payload, "header/major_version",
                    arena_printf(layer->arena, "its major version is %" PRIu64 "%s; only version 2 can be read",
                                 be64(payload->header + AT_VERSION),
                                 be64(payload->header + AT_VERSION) == 1 ? ", that of old Chrome OS" : ""));
    } else if (size > LIMIT_MANIFEST) {
        note_damage(payload, "header/manifest_size",
                    arena_printf(layer->arena, "the manifest claims %s, and the limit is %s", SIZE_TEXT(size),
                                 SIZE_TEXT(LIMIT_MANIFEST)));
    } else {
        const size_t room = (size_t)min_u64(end, layer->source->size);
        uint8_t *metadata = arena_alloc(layer->arena, room);

        payload->metadata = metadata;
        payload->manifest =
            (struct range){ HEADER_SIZE, sub_floored(source_read_some(layer->source, 0, metadata, room), HEADER_SIZE) };
        payload->is_cut_off_in_manifest = payload->manifest.len < size;
        if (payload->is_cut_off_in_manifest)
            note_damage(payload, "manifest",
                        arena_printf(layer->arena, "the payload is cut off: it has %s of a manifest of %s",
                                     EXACT_TEXT(payload->manifest.len), EXACT_TEXT(size)));
        read_manifest(payload);
    }
    return payload;
}
