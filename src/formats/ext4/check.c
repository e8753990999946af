/* Superblocks and descriptors. What lies beyond them is e2fsck's business. */
#include "base/units.h"
#include "formats/ext4/internal.h"

#define UNMOUNTABLE "The kernel refuses to mount it."
#define FROM_BACKUP "repair restores the superblock from a backup; run e2fsck afterwards."
#define ONLY_SPARE "Nothing, until the primary is lost and e2fsck needs it."

const struct problem ext4_problems[EXT4_PROBLEM_COUNT] = {
    [EXT4_BAD_MAGIC] = { "ext4.magic", SEVERITY_ERROR, UNMOUNTABLE, FROM_BACKUP },
    [EXT4_BAD_CHECKSUM] = { "ext4.superblock_checksum", SEVERITY_ERROR, UNMOUNTABLE,
                            "repair searches for the wrong byte, or uses a backup." },
    [EXT4_BAD_GEOMETRY] = { "ext4.geometry", SEVERITY_ERROR, UNMOUNTABLE, FROM_BACKUP },
    [EXT4_UNKNOWN_FEATURE] = { "ext4.unknown_feature", SEVERITY_ERROR,
                               "A kernel that does not know the feature refuses to mount it.",
                               "If the backups lack it, repair restores one of them." },
    [EXT4_CUT_OFF] = { "ext4.cut_off", SEVERITY_ERROR, "The kernel reports bad geometry, and refuses to mount it.",
                       "Dump or download the image again." },
    [EXT4_BAD_BACKUP] = { "ext4.backup", SEVERITY_ERROR, ONLY_SPARE, "repair writes it again from the primary." },
    [EXT4_BACKUP_CHECKSUM] = { "ext4.backup_checksum", SEVERITY_ERROR, ONLY_SPARE,
                               "repair searches for the wrong byte, or writes it again from the primary." },
    [EXT4_BACKUP_DIFFERS] = { "ext4.backup_differs", SEVERITY_WARNING,
                              "The kernel uses the primary; e2fsck would go wrong with this backup.",
                              "Decide which is right, and take its value for the other." },
    [EXT4_GROUP_CHECKSUM] = { "ext4.descriptor_checksum", SEVERITY_ERROR, "The kernel mounts it read-only at best.",
                              "repair takes the backup table's copy if its checksum proves it; otherwise run "
                              "e2fsck." },
    [EXT4_UNCLEAN] = { "ext4.not_clean", SEVERITY_NOTE, "The kernel replays its journal, or e2fsck runs.",
                       "Files may be out of date until e2fsck has run." },
    [EXT4_NEEDS_RECOVERY] = { "ext4.needs_recovery", SEVERITY_WARNING,
                              "The kernel replays the journal, over any edit to the blocks that it holds.",
                              "Run e2fsck -E journal_only on a raw copy of the filesystem, and use that." },
};

static void check_primary(struct check *check, const struct ext4 *ext4, const uint8_t *primary)
{
    const struct checksum checksum = ext4_superblock_checksum(check->layer->source, SUPERBLOCK_AT);
    const char *fallback =
        ext4->uses_backup ? check_path(check, "; a backup at 0x%" PRIx64 " is sound", ext4->backup_offset) : "";
    struct layout layout;
    const char *field = ext4_decode(primary, &layout);
    const bool has_magic = le16(primary + S_MAGIC) == EXT4_MAGIC;

    if (!has_magic)
        check_report(check, &ext4_problems[EXT4_BAD_MAGIC], "superblock/s_magic",
                     "the superblock's magic is 0x%04x, not 0xef53%s", le16(primary + S_MAGIC), fallback);
    if ((has_magic || !field) && check_checksum(check, &ext4_problems[EXT4_BAD_CHECKSUM], "superblock/s_checksum",
                                                &checksum, "the superblock's checksum"))
        return;
    if (has_magic && field)
        check_report(check, &ext4_problems[EXT4_BAD_GEOMETRY], check_path(check, "superblock/%s", field),
                     "%s does not agree with the rest of the superblock%s", field, fallback);
    else if (has_magic && layout.incompat & ~(uint32_t)INCOMPAT_KNOWN)
        check_report(check, &ext4_problems[EXT4_UNKNOWN_FEATURE], "superblock/s_feature_incompat",
                     "the unknown incompatible feature 0x%" PRIx32 " is set",
                     layout.incompat & ~(uint32_t)INCOMPAT_KNOWN);
    else if (has_magic && ((le16(primary + S_STATE) & 3) != 1 || layout.incompat & INCOMPAT_RECOVER))
        check_report(check, &ext4_problems[EXT4_UNCLEAN], "superblock/s_state",
                     "it was not unmounted cleanly, or has errors on record");
}

/* Counts, times and state differ on every healthy filesystem. The kernel sets some features in the primary alone. */
const char *ext4_differing_field(const uint8_t *primary, const uint8_t *backup)
{
    static const char *const names[] = { "s_inodes_count",
                                         "s_blocks_count_lo",
                                         "s_log_block_size",
                                         "s_blocks_per_group",
                                         "s_inodes_per_group",
                                         "s_inode_size",
                                         "s_uuid" };

    for (size_t i = 0; i < COUNT_OF(names); i++) {
        const struct field *field = record_field(&ext4_superblock_record, names[i]);

        if (memcmp(primary + field->offset, backup + field->offset, field_size(field)) != 0)
            return names[i];
    }
    if ((le32(primary + S_COMPAT) ^ le32(backup + S_COMPAT)) & COMPAT_SPARSE_SUPER2)
        return "s_feature_compat";
    if ((le32(primary + S_INCOMPAT) ^ le32(backup + S_INCOMPAT)) &
        (INCOMPAT_META_BG | INCOMPAT_64BIT | INCOMPAT_CSUM_SEED))
        return "s_feature_incompat";
    return (le32(primary + S_RO_COMPAT) ^ le32(backup + S_RO_COMPAT)) &
                   (RO_SPARSE_SUPER | RO_BIGALLOC | RO_METADATA_CSUM)
               ? "s_feature_ro_compat"
               : NULL;
}

static void check_backup(struct check *check, const struct ext4 *ext4, size_t index)
{
    const uint32_t group = ext4->backups.items[index];
    const struct checksum checksum =
        ext4_superblock_checksum(check->layer->source, ext4_superblock_offset(&ext4->layout, group));
    uint8_t backup[SUPERBLOCK_BYTES];
    struct layout layout;

    if (!source_read(check->layer->source, checksum.base, backup, sizeof backup, NULL))
        return;

    const char *field = le16(backup + S_MAGIC) != EXT4_MAGIC ? "s_magic" : ext4_decode(backup, &layout),
               *differs = ext4_differing_field(ext4->superblock, backup);
    struct finding *finding =
        text_equal(field, "s_magic") && differs
            ? NULL
            : check_checksum(check, &ext4_problems[EXT4_BACKUP_CHECKSUM],
                             check_path(check, "backups/%zu/s_checksum", index), &checksum,
                             check_path(check, "the checksum of the backup superblock in group %" PRIu32, group));
    if (!finding && field)
        finding =
            check_report(check, &ext4_problems[EXT4_BAD_BACKUP], check_path(check, "backups/%zu/%s", index, field),
                         "the backup superblock in group %" PRIu32 " has a bad %s", group, field);
    else if (!finding && differs)
        finding = check_report(check, &ext4_problems[EXT4_BACKUP_DIFFERS],
                               check_path(check, "backups/%zu/%s", index, differs),
                               "%s differs in the backup superblock in group %" PRIu32, differs, group);
    if (finding)
        finding->argument = group;
}

static void check_journal(struct check *check)
{
    const struct ext4_log *log = ext4_log(check->layer);

    if (log->unknown || log->transactions)
        check_report(check, &ext4_problems[EXT4_NEEDS_RECOVERY], "superblock/s_feature_incompat",
                     "the journal %s and has not been replayed, so files and fields may be stale",
                     log->unknown ? log->unknown
                                  : check_path(check, "holds %" PRIu32 " transaction%s", log->transactions,
                                               text_plural(log->transactions)));
}

void ext4_check(struct check *check)
{
    enum { QUICK_GROUPS = 256 };
    const struct ext4 *ext4 = check->layer->state;
    const struct source *source = check->layer->source;
    const uint8_t *primary = source_load(check->arena, check->layer->source, SUPERBLOCK_AT, SUPERBLOCK_BYTES);

    if (primary)
        check_primary(check, ext4, primary);
    if (source->size < SUPERBLOCK_AT + SUPERBLOCK_BYTES ||
        (ext4->has_layout && ext4_size(&ext4->layout) > source->size &&
         check->layer->image->node->kind != NODE_PARTITION))
        check_report(check, &ext4_problems[EXT4_CUT_OFF], "superblock/s_blocks_count_lo",
                     "the filesystem has %s, but the file ends after %s", EXACT_TEXT(ext4_size(&ext4->layout)),
                     EXACT_TEXT(source->size));
    /* With a damaged superblock to go by, everything else would look wrong too. */
    if (!ext4_is_sound(ext4->superblock))
        return;
    if (check->thorough || ext4->uses_backup || ext4->layout.incompat & INCOMPAT_RECOVER)
        check_journal(check);
    for (size_t i = 0; i < ext4->backups.count && (check->thorough || i < 2); i++)
        check_backup(check, ext4, i);
    for (uint32_t group = 0; group < ext4_groups_present(check->layer) && (check->thorough || group < QUICK_GROUPS);
         group++) {
        const struct checksum checksum = ext4_descriptor_checksum(check->layer, group);

        if (checksum_is_bad(&checksum))
            check_checksum(check, &ext4_problems[EXT4_GROUP_CHECKSUM],
                           check_path(check, "groups/%" PRIu32 "/bg_checksum", group), &checksum,
                           check_path(check, "the checksum of group %" PRIu32 "'s descriptor", group))
                ->argument = group;
    }
}
