/* What follows an edit of a superblock or a descriptor, and all that hangs on the UUID. */
#include "formats/ext4/records.h"

static size_t copy_count(const struct ext4 *ext4)
{
    return ext4->backups.count + 1;
}

static uint64_t copy_offset(const struct ext4 *ext4, size_t index)
{
    return ext4_superblock_offset(&ext4->layout, index ? ext4->backups.items[index - 1] : 0);
}

static bool was_valid(struct layer *layer, struct edit *edit, uint64_t offset)
{
    const struct checksum checksum = ext4_superblock_checksum(layer->source, offset);
    uint8_t superblock[SUPERBLOCK_BYTES];
    struct layout layout;

    return source_read(layer->source, offset, superblock, sizeof superblock, NULL) &&
           le16(superblock + S_MAGIC) == EXT4_MAGIC && !ext4_decode(superblock, &layout) &&
           (!checksum_coverage(&checksum).count || edit_checksum_held(edit, &checksum));
}

/* Backups are never equal as a whole, so each field is judged alone. */
static void mirror_fields(struct layer *layer, struct edit *edit, struct range range, uint64_t own, uint64_t twin)
{
    for (const struct field *field = ext4_superblock_record.fields;
         field < ext4_superblock_record.fields + ext4_superblock_record.count; field++) {
        const struct range place = { own + field->offset, field_size(field) }, touched = range_common(range, place);
        const uint8_t *bytes = touched.len && field->offset != S_GROUP_NR && field->offset != S_CHECKSUM
                                   ? source_load(layer->arena, layer->source, place.start, place.len)
                                   : NULL;

        if (bytes && source_has(layer->source, twin + field->offset, bytes, (size_t)place.len))
            edit_mirror(edit, layer->source, touched, twin + (touched.start - own));
    }
}

/* Rewrites the checksums, in one stretch of descriptors, that held under the old superblock. */
static bool reseal(struct layer *layer, struct edit *edit, const uint8_t *before, const uint8_t *after, uint64_t offset,
                   struct range groups, struct error *err)
{
    const uint32_t size = ((const struct ext4 *)layer->state)->layout.descriptor_size;
    uint8_t *table = source_load(layer->arena, layer->source, offset, groups.len * size);
    bool changed = false;

    if (!table)
        edit_warn(edit, "some group descriptors are missing from the file, and keep checksums of the old UUID");
    for (uint64_t i = 0; table && i < groups.len; i++) {
        uint8_t *descriptor = table + i * size;
        uint16_t old_sum = 0, new_sum = 0;

        if (ext4_descriptor_sum(before, (uint32_t)(groups.start + i), descriptor, size, &old_sum) &&
            old_sum == le16(descriptor + BG_CHECKSUM) &&
            ext4_descriptor_sum(after, (uint32_t)(groups.start + i), descriptor, size, &new_sum) &&
            new_sum != old_sum) {
            put_le(descriptor + BG_CHECKSUM, 2, new_sum);
            changed = true;
        }
    }
    return !changed || edit_write_source(edit, layer->source, offset,
                                         source_memory(edit_arena(edit), table, (size_t)(groups.len * size)), err);
}

static bool reseal_descriptors(struct layer *layer, struct edit *edit, const uint8_t *before, const uint8_t *after,
                               struct error *err)
{
    const struct ext4 *ext4 = layer->state;
    const struct layout *layout = &ext4->layout;
    const uint32_t per_block = layout->block_size / layout->descriptor_size, groups = ext4_groups_present(layer);
    const uint32_t together = layout->incompat & INCOMPAT_META_BG
                                  ? (uint32_t)min_u64(groups, (uint64_t)layout->first_meta_bg * per_block)
                                  : groups;
    bool ok = true;

    for (size_t i = 0; ok && together && i < copy_count(ext4); i++)
        ok = reseal(layer, edit, before, after,
                    i ? add_capped(copy_offset(ext4, i), layout->block_size) : ext4_descriptor_offset(layout, 0),
                    (struct range){ 0, together }, err);
    /* With meta_bg each later block of descriptors is in the first, the second and the last group that it describes. */
    for (uint32_t first = together; ok && first < groups; first += per_block) {
        const struct range described = { first, min_u64(per_block, groups - first) };
        const uint32_t holders[] = { first + 1, first + per_block - 1 };

        ok = reseal(layer, edit, before, after, ext4_descriptor_offset(layout, first), described, err);
        for (size_t i = 0; ok && i < COUNT_OF(holders) && holders[i] < groups; i++)
            ok = reseal(layer, edit, before, after,
                        add_capped(ext4_superblock_offset(layout, holders[i]),
                                   ext4_group_has_backup(layout, holders[i]) ? layout->block_size : 0),
                        described, err);
    }
    return ok;
}

static bool store_old_seed(struct layer *layer, struct edit *edit, const uint8_t *before, const uint8_t *after,
                           struct error *err)
{
    const struct ext4 *ext4 = layer->state;
    uint8_t seed[4], features[4];

    edit_note(edit, "every metadata checksum is seeded with the old UUID, so that seed is stored and "
                    "metadata_csum_seed is set; Linux 4.4 or later is needed to mount it");
    put_le(seed, sizeof seed, crc32c_add(UINT32_MAX, before + S_UUID, UUID_SIZE));
    for (size_t i = 0; i < copy_count(ext4); i++) {
        const uint64_t offset = copy_offset(ext4, i);

        put_le(features, sizeof features,
               source_le(layer->source, add_capped(offset, S_INCOMPAT), 4) | INCOMPAT_CSUM_SEED);
        if (source_has(layer->source, add_capped(offset, S_UUID), after + S_UUID, UUID_SIZE) &&
            (!edit_write(edit, layer->source, offset + S_CHECKSUM_SEED, seed, sizeof seed, err) ||
             !edit_write(edit, layer->source, offset + S_INCOMPAT, features, sizeof features, err)))
            return false;
    }
    return true;
}

static bool follow_uuid(struct layer *layer, struct edit *edit, void *context, struct error *err)
{
    const uint8_t *before = context, *after = source_load(layer->arena, layer->source, SUPERBLOCK_AT, SUPERBLOCK_BYTES);

    if (!after || memcmp(before + S_UUID, after + S_UUID, UUID_SIZE) == 0)
        return true;
    if (le32(before + S_COMPAT) & COMPAT_STABLE_INODES && !edit_is_forced(edit))
        return error_refuse(err, "this filesystem has stable_inodes: its encryption keys may depend on the UUID");
    if (le32(before + S_RO_COMPAT) & RO_METADATA_CSUM)
        return le32(after + S_INCOMPAT) & INCOMPAT_CSUM_SEED || store_old_seed(layer, edit, before, after, err);
    if (le32(before + S_RO_COMPAT) & RO_GDT_CSUM)
        edit_note(edit, "the checksum of every group descriptor follows the UUID, in the backup tables too");
    edit_bypass(edit, layer);
    const bool ok = reseal_descriptors(layer, edit, before, after, err);
    edit_bypass(edit, NULL);
    return ok;
}

/* A wrong UUID that is being corrected by hand has descriptors that do not match it; they are right as they are. */
static bool uuid_is_in_use(struct layer *layer)
{
    const struct checksum first = ext4_descriptor_checksum(layer, 0);

    return !checksum_is_bad(&first);
}

static void guard_superblock(struct layer *layer, struct edit *edit, struct range range, size_t index)
{
    const struct ext4 *ext4 = layer->state;
    const uint64_t own = copy_offset(ext4, index);
    const struct checksum checksum = ext4_superblock_checksum(layer->source, own);

    edit_keep_checksum(edit, layer, &checksum, range);
    if (!was_valid(layer, edit, own))
        return;
    if (index == 0 && ranges_overlap(range, (struct range){ own + S_UUID, UUID_SIZE }) && uuid_is_in_use(layer))
        edit_later(edit, layer, follow_uuid, source_load(layer->arena, layer->source, own, SUPERBLOCK_BYTES));
    for (size_t other = 0; other < copy_count(ext4); other++)
        if (!ranges_overlap(range, (struct range){ copy_offset(ext4, other), SUPERBLOCK_BYTES }) &&
            was_valid(layer, edit, copy_offset(ext4, other)))
            mirror_fields(layer, edit, range, own, copy_offset(ext4, other));
}

static bool is_checksum_field(const struct ext4 *ext4, struct range range)
{
    const size_t group = ext4_descriptor_at(&ext4->layout, range.start);

    return (range.start == SUPERBLOCK_AT + S_CHECKSUM && range.len == 4) ||
           (group != SIZE_MAX && range.len == 2 &&
            range.start == ext4_descriptor_offset(&ext4->layout, (uint32_t)group) + BG_CHECKSUM);
}

/* What a replay of the journal would do to this write, or NULL if it leaves it alone. */
static const char *replay_conflict(struct layer *layer, struct range range)
{
    const struct layout *layout = &((const struct ext4 *)layer->state)->layout;
    const struct ext4_log *log = ext4_log(layer);

    if (log->unknown)
        return arena_printf(layer->arena, "it %s, so a replay may undo this edit", log->unknown);
    VEC_EACH (const uint64_t, block, &log->blocks)
        if (ranges_overlap(range, (struct range){ mul_capped(*block, layout->block_size), layout->block_size }))
            return arena_printf(layer->arena, "it holds block %" PRIu64 ", so a replay would undo this edit", *block);
    if (log->transactions && ranges_overlap(range, (struct range){ SUPERBLOCK_AT + S_UUID, UUID_SIZE }))
        return "a replay may bring back checksums of the old UUID";
    return NULL;
}

static bool guard_against_replay(struct layer *layer, struct edit *edit, struct range range, struct error *err)
{
    const struct ext4 *ext4 = layer->state;
    const uint64_t size = min_u64(ext4_size(&ext4->layout), layer->source->size);

    /* A write over the whole filesystem replaces the journal too. A checksum comes back with what it covers. */
    if (!ext4->has_layout || range.start >= size || range.len >= size || is_checksum_field(ext4, range))
        return true;

    const char *conflict = replay_conflict(layer, range);
    if (!conflict)
        return true;
    if (!edit_is_forced(edit))
        return error_refuse(err,
                            "the ext4 journal has not been replayed, and %s; first run e2fsck -E journal_only on the "
                            "raw filesystem",
                            conflict);
    edit_warn(edit, "the ext4 journal has not been replayed, and %s", conflict);
    return true;
}

bool ext4_guard(struct layer *layer, struct edit *edit, struct source *source, struct range range, struct error *err)
{
    const struct ext4 *ext4 = layer->state;

    (void)source;
    if (!guard_against_replay(layer, edit, range, err))
        return false;
    for (size_t i = 0; i < copy_count(ext4); i++)
        if (ranges_overlap(range, (struct range){ copy_offset(ext4, i), SUPERBLOCK_BYTES }))
            guard_superblock(layer, edit, range, i);
    if (!ext4->has_layout || range.len > MIB)
        return true;
    ext4_keep_file_checksums(layer, edit, range);
    for (uint64_t at = round_down(range.start, ext4->layout.descriptor_size); at < range_end(range);
         at += ext4->layout.descriptor_size) {
        const size_t group = ext4_descriptor_at(&ext4->layout, at);

        if (group != SIZE_MAX) {
            const struct checksum checksum = ext4_descriptor_checksum(layer, (uint32_t)group);

            edit_keep_checksum(edit, layer, &checksum, range);
        }
    }
    return true;
}

enum rank ext4_rank(const struct layer *layer, uint64_t offset)
{
    const struct ext4 *ext4 = layer->state;

    for (size_t i = 0; i < copy_count(ext4); i++)
        if (range_holds((struct range){ copy_offset(ext4, i), SUPERBLOCK_BYTES }, offset))
            return i ? RANK_BACKUP : RANK_PRIMARY;
    return ext4->has_layout && ext4_descriptor_at(&ext4->layout, offset) != SIZE_MAX ? RANK_PRIMARY : RANK_DATA;
}
