/* Mending superblocks and descriptors from their spare copies. */
#include "formats/ext4/internal.h"

static void write_superblock(struct fix *fix, const uint8_t *from, const struct layout *layout, uint32_t group)
{
    uint8_t bytes[SUPERBLOCK_BYTES];

    memcpy(bytes, from, sizeof bytes);
    put_le(bytes + S_GROUP_NR, 2, min_u64(group, UINT16_MAX));
    if (group) {
        put_le(bytes + S_STATE, 2, le16(bytes + S_STATE) & ~1U);
        put_le(bytes + S_INCOMPAT, 4, layout->incompat & ~(uint32_t)INCOMPAT_RECOVER);
    }
    if (layout->ro_compat & RO_METADATA_CSUM)
        put_le(bytes + S_CHECKSUM, 4, crc32c_add(UINT32_MAX, bytes, S_CHECKSUM));
    fix_write(fix, fix->layer->source, ext4_superblock_offset(layout, group), bytes, sizeof bytes);
}

static const uint8_t *find_backup(struct fixes *fixes, uint64_t *offset)
{
    const struct ext4 *ext4 = fixes->layer->state;

    *offset = ext4->uses_backup ? ext4->backup_offset : ext4_find_backup(fixes->layer->source);
    return *offset ? source_load(fixes->arena, fixes->layer->source, *offset, SUPERBLOCK_BYTES) : NULL;
}

static bool has_unknown_feature(const uint8_t *superblock)
{
    return le32(superblock + S_INCOMPAT) & ~(uint32_t)INCOMPAT_KNOWN;
}

/* The primary with one field taken from the backup, or with its magic if there is none; NULL unless that is sound. */
static const uint8_t *mended_primary(struct fixes *fixes, const struct field *field, const uint8_t *backup)
{
    uint8_t *primary = source_load(fixes->arena, fixes->layer->source, SUPERBLOCK_AT, SUPERBLOCK_BYTES);

    if (!primary || field->offset == S_CHECKSUM ||
        (backup && memcmp(primary + field->offset, backup + field->offset, field_size(field)) == 0))
        return NULL;
    if (backup)
        memcpy(primary + field->offset, backup + field->offset, field_size(field));
    else
        put_le(primary + S_MAGIC, 2, EXT4_MAGIC);

    const bool is_sound = ext4_is_sound(primary) && !has_unknown_feature(primary);
    return is_sound && !(backup && ext4_differing_field(primary, backup)) ? primary : NULL;
}

static void restore_field(struct fixes *fixes, const struct field *field, const uint8_t *mended)
{
    fix_write(fixes_add(fixes, le32(mended + S_RO_COMPAT) & RO_METADATA_CSUM ? EVIDENCE_PROVEN : EVIDENCE_DERIVED,
                        "restore %s, with which the superblock is sound", field->name),
              fixes->layer->source, SUPERBLOCK_AT, mended, SUPERBLOCK_BYTES);
}

/* Where only one field is at fault, the rest of the primary is newer than any backup, and is worth keeping. */
static bool propose_one_field(struct fixes *fixes, const uint8_t *backup)
{
    const struct record *record = &ext4_superblock_record;

    for (const struct field *field = record->fields; field < record->fields + record->count; field++) {
        const uint8_t *mended = backup || field->offset == S_MAGIC ? mended_primary(fixes, field, backup) : NULL;

        if (mended) {
            restore_field(fixes, field, mended);
            return true;
        }
    }
    return false;
}

static bool first_descriptor_holds(struct fixes *fixes, const uint8_t *superblock)
{
    struct layout layout;
    uint16_t sum = 0;
    const uint8_t *descriptor = ext4_decode(superblock, &layout)
                                    ? NULL
                                    : source_load(fixes->arena, fixes->layer->source,
                                                  ext4_descriptor_offset(&layout, 0), layout.descriptor_size);

    return descriptor && ext4_descriptor_sum(superblock, 0, descriptor, layout.descriptor_size, &sum) &&
           sum == le16(descriptor + BG_CHECKSUM);
}

/*
 * A primary without a checksum can be wrong and still look sound, and then it is the descriptors or the backups that
 * seem damaged. Returns true if the primary is in doubt, and so must not be used to mend them.
 */
static bool doubt_primary(struct fixes *fixes, const struct ext4 *ext4)
{
    const struct checksum own = ext4_superblock_checksum(fixes->layer->source, SUPERBLOCK_AT);
    uint64_t offset = 0;
    const uint8_t *backup = ext4->uses_backup || checksum_is_ok(&own) ? NULL : find_backup(fixes, &offset);
    const struct field *field =
        backup && ext4_differing_field(ext4->superblock, backup)
            ? record_field(&ext4_superblock_record, ext4_differing_field(ext4->superblock, backup))
            : NULL;

    if (!field)
        return false;

    const uint8_t *mended = mended_primary(fixes, field, backup);
    const bool held = first_descriptor_holds(fixes, ext4->superblock);
    if (field->offset == S_UUID && held)
        return false;
    if (mended && !held && first_descriptor_holds(fixes, mended))
        restore_field(fixes, field, mended);
    else if (mended)
        fix_write(fixes_add(fixes, EVIDENCE_GUESSED, "take %s from the backup at 0x%" PRIx64, field->name, offset),
                  fixes->layer->source, SUPERBLOCK_AT, mended, SUPERBLOCK_BYTES);
    return true;
}

/* The table of descriptors follows every superblock, and all its copies name the same place for the first inode table.
 */
static bool same_descriptors_follow(struct fixes *fixes, const struct layout *layout, uint64_t backup_offset)
{
    enum { POINTERS_SIZE = 12 };
    struct source *source = fixes->layer->source;
    const uint8_t *first = source_load(fixes->arena, source, ext4_descriptor_offset(layout, 0), POINTERS_SIZE);

    return first && !bytes_are_zero(first, POINTERS_SIZE) &&
           source_has(source, add_capped(backup_offset, layout->block_size), first, POINTERS_SIZE);
}

static bool has_uuid_of(struct fixes *fixes, uint64_t offset, const uint8_t *superblock)
{
    return !bytes_are_zero(superblock + S_UUID, UUID_SIZE) &&
           source_has(fixes->layer->source, add_capped(offset, S_UUID), superblock + S_UUID, UUID_SIZE);
}

static void propose_primary(struct fixes *fixes, bool for_feature)
{
    const struct checksum own = ext4_superblock_checksum(fixes->layer->source, SUPERBLOCK_AT);
    uint64_t offset = 0;
    const uint8_t *backup = find_backup(fixes, &offset);
    struct layout layout;

    if (propose_one_field(fixes, backup) || !backup || ext4_decode(backup, &layout) ||
        (for_feature && has_unknown_feature(backup)))
        return;

    /* A backup without its group's number may be the primary of a filesystem that starts later than it is said to. */
    const bool starts_here = le16(backup + S_GROUP_NR) || has_uuid_of(fixes, SUPERBLOCK_AT, backup) ||
                             same_descriptors_follow(fixes, &layout, offset);
    /* A feature under a valid checksum was set on purpose, by something newer than this program. */
    const bool is_sure = starts_here && !(for_feature && checksum_is_ok(&own));
    struct fix *fix = fixes_add(fixes, is_sure ? EVIDENCE_DERIVED : EVIDENCE_GUESSED,
                                "restore the superblock from the backup at 0x%" PRIx64, offset);
    fix->note = "A backup's free counts are stale: run e2fsck on the result.";
    write_superblock(fix, backup, &layout, 0);
}

/* A backup table is usually stale, so its descriptor counts only if the damaged one's checksum is that of it. */
static void propose_descriptor(struct fixes *fixes, const struct ext4 *ext4, uint32_t group)
{
    const struct layout *layout = &ext4->layout;
    const struct checksum own = ext4_descriptor_checksum(fixes->layer, group);
    const uint8_t *damaged = source_load(fixes->arena, own.source, own.base, layout->descriptor_size);

    for (size_t i = 0; damaged && i < ext4->backups.count && !(layout->incompat & INCOMPAT_META_BG); i++) {
        const uint64_t offset = add_capped(ext4_superblock_offset(layout, ext4->backups.items[i]),
                                           layout->block_size + (uint64_t)group * layout->descriptor_size);
        const uint8_t *spare = source_load(fixes->arena, own.source, offset, layout->descriptor_size);
        uint16_t sum = 0;

        if (!spare || !ext4_descriptor_sum(ext4->superblock, group, spare, layout->descriptor_size, &sum) ||
            sum != le16(spare + BG_CHECKSUM))
            continue;

        const bool is_proven =
            sum == le16(damaged + BG_CHECKSUM) ||
            (memcmp(spare, damaged, BG_CHECKSUM) == 0 && memcmp(spare + BG_CHECKSUM + 2, damaged + BG_CHECKSUM + 2,
                                                                layout->descriptor_size - BG_CHECKSUM - 2) == 0);
        struct fix *fix =
            fixes_add(fixes, is_proven ? EVIDENCE_DERIVED : EVIDENCE_GUESSED,
                      "restore the descriptor from the backup table in group %" PRIu32, ext4->backups.items[i]);
        fix->note = is_proven ? NULL : "The backup table may be stale: run e2fsck on the result.";
        fix_write(fix, own.source, own.base, spare, layout->descriptor_size);
        return;
    }
}

/* One field from the primary is all that it takes to bring back a backup with one fault. */
static bool propose_backup_field(struct fixes *fixes, const struct ext4 *ext4, uint64_t offset, const uint8_t *old)
{
    const struct record *record = &ext4_superblock_record;

    for (const struct field *field = record->fields; field < record->fields + record->count; field++) {
        uint8_t mended[SUPERBLOCK_BYTES];

        memcpy(mended, old, sizeof mended);
        memcpy(mended + field->offset, ext4->superblock + field->offset, field_size(field));
        if (field->offset == S_CHECKSUM || !ext4_is_sound(mended) || ext4_differing_field(ext4->superblock, mended))
            continue;
        fix_write(fixes_add(fixes, le32(mended + S_RO_COMPAT) & RO_METADATA_CSUM ? EVIDENCE_PROVEN : EVIDENCE_DERIVED,
                            "take %s from the primary, with which the backup is sound", field->name),
                  fixes->layer->source, offset, mended, sizeof mended);
        return true;
    }
    return false;
}

static void propose_backup(struct fixes *fixes, const struct ext4 *ext4, uint32_t group)
{
    const uint64_t offset = ext4_superblock_offset(&ext4->layout, group);
    const struct checksum first = ext4_descriptor_checksum(fixes->layer, 0);
    const uint8_t *old = source_load(fixes->arena, fixes->layer->source, offset, SUPERBLOCK_BYTES);

    if (!old || propose_backup_field(fixes, ext4, offset, old))
        return;

    /* Were the geometry wrong, or the blocks shifted, this place would hold a file's data, and not a damaged backup. */
    const bool is_surely_backup = !checksum_is_bad(&first) && (bytes_are_zero(old, SUPERBLOCK_BYTES) ||
                                                               has_uuid_of(fixes, offset, ext4->superblock) ||
                                                               same_descriptors_follow(fixes, &ext4->layout, offset));
    write_superblock(fixes_add(fixes, is_surely_backup ? EVIDENCE_DERIVED : EVIDENCE_GUESSED,
                               "write the backup in group %" PRIu32 " again from the primary", group),
                     ext4->superblock, &ext4->layout, group);
}

void ext4_propose(struct fixes *fixes, const struct finding *finding)
{
    const struct ext4 *ext4 = fixes->layer->state;
    const ptrdiff_t problem = finding->problem - ext4_problems;
    const bool is_backup = problem == EXT4_BAD_BACKUP || problem == EXT4_BACKUP_CHECKSUM;

    if (problem <= EXT4_UNKNOWN_FEATURE)
        propose_primary(fixes, problem == EXT4_UNKNOWN_FEATURE);
    else if (problem == EXT4_GROUP_CHECKSUM && !doubt_primary(fixes, ext4))
        propose_descriptor(fixes, ext4, (uint32_t)finding->argument);
    else if (is_backup && !ext4->uses_backup && !doubt_primary(fixes, ext4))
        propose_backup(fixes, ext4, (uint32_t)finding->argument);
}
