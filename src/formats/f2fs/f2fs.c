/* The two superblocks of F2FS, the filesystem of most userdata partitions. */
#include "formats/f2fs/internal.h"

#include "base/units.h"
#include "formats/f2fs/f2fs.h"
#include "formats/head.h"
#include "model/check/recover.h"

#define MAGIC "\x10\x20\xf5\xf2"

enum { COPIES = 2, USUAL_BLOCK = 4096, LARGEST_BLOCK = 65536, LOG_SEGMENT = 9 };
enum { BAD_MAGIC, BAD_CHECKSUM, BAD_GEOMETRY, COPIES_DIFFER, CUT_OFF };

#define FALLS_BACK "The kernel uses the other copy; if both are bad, mounting fails."

static const struct problem problems[] = {
    [BAD_MAGIC] = { "f2fs.magic", SEVERITY_ERROR, FALLS_BACK, "repair restores it from the other copy." },
    [BAD_CHECKSUM] = { "f2fs.checksum", SEVERITY_ERROR, FALLS_BACK,
                       "repair restores it from the other copy, or searches for the wrong bytes." },
    [BAD_GEOMETRY] = { "f2fs.geometry", SEVERITY_ERROR, FALLS_BACK, "repair restores it from the other copy." },
    [COPIES_DIFFER] = { "f2fs.copies_differ", SEVERITY_WARNING, "The kernel uses the first copy.",
                        "Nothing says which is right, but the first can be copied over the backup.", REMEDY_GUESS },
    [CUT_OFF] = { "f2fs.cut_off", SEVERITY_ERROR, "Mounting fails.", "Copy or dump it again." },
};

static const char *const names[COPIES] = { "superblock", "backup" };

struct f2fs {
    uint64_t at[COPIES];
    const uint8_t *bytes[COPIES]; /* NULL if the dump lacks them */
    bool valid[COPIES];
    bool twins;
    const uint8_t *used;
};

static bool has_magic(const uint8_t *super)
{
    return memcmp(super, MAGIC, 4) == 0;
}

static bool geometry_is_sound(const uint8_t *super)
{
    const uint64_t log_block = le32(super + F2FS_LOG_BLOCK), log_sector = le32(super + F2FS_LOG_SECTOR);

    return log_block >= 12 && log_block <= 16 && log_sector >= 9 &&
           log_sector + le32(super + F2FS_LOG_SECTORS_PER_BLOCK) == log_block &&
           le32(super + F2FS_LOG_SEGMENT) == LOG_SEGMENT && le32(super + F2FS_SEGMENTS) &&
           le32(super + F2FS_SEGMENTS) <= le64(super + F2FS_BLOCKS) >> LOG_SEGMENT;
}

static uint32_t crc_of(const uint8_t *super)
{
    return ~crc32_add(~le32((const uint8_t *)MAGIC), super, F2FS_CRC);
}

static bool has_checksum(const uint8_t *super)
{
    return le32(super + F2FS_FEATURES) & F2FS_HAS_CHECKSUM;
}

static bool is_valid(const uint8_t *super)
{
    return has_magic(super) && geometry_is_sound(super) &&
           (!has_checksum(super) || crc_of(super) == le32(super + F2FS_CRC));
}

static bool is_proven(const uint8_t *super, size_t len)
{
    (void)len;
    return has_checksum(super) && is_valid(super);
}

/* Of one that spans devices, only the first part lies here. */
static uint64_t size_of(const uint8_t *super)
{
    enum { PATH_SIZE = 64 };

    if (!is_valid(super))
        return 0;
    return mul_capped(super[F2FS_DEVICES] ? (uint64_t)le32(super + F2FS_DEVICES + PATH_SIZE) << LOG_SEGMENT
                                          : le64(super + F2FS_BLOCKS),
                      UINT64_C(1) << le32(super + F2FS_LOG_BLOCK));
}

uint64_t f2fs_size(const uint8_t *head)
{
    return size_of(head + SUPERBLOCK_AT);
}

static enum checksum_state cover_superblock(const struct checksum *checksum, struct coverage *coverage)
{
    if (!(source_le(checksum->source, checksum->base + F2FS_FEATURES, 4) & F2FS_HAS_CHECKSUM))
        return CHECKSUM_ABSENT;
    return coverage_of(coverage, checksum->base, F2FS_CRC);
}

static void digest_superblock(const struct checksum *checksum, const uint8_t *bytes, size_t len, uint8_t *out)
{
    (void)checksum;
    (void)len;
    put_le(out, 4, crc_of(bytes));
}

static struct checksum checksum_of(struct source *source, uint64_t at)
{
    static const struct checksum_rule rule = { "CRC-32", 4, 32, cover_superblock, .digest = digest_superblock };

    return (struct checksum){ &rule, source, at + F2FS_CRC, .base = at };
}

/* The backup lies in the second block. 0 if no block size finds it. */
static uint64_t find_backup(struct source *source)
{
    for (uint64_t block = USUAL_BLOCK; block <= LARGEST_BLOCK; block *= 4) {
        uint8_t super[F2FS_SEGMENTS + 4];

        if (source_read(source, block + SUPERBLOCK_AT, super, sizeof super, NULL) && has_magic(super) &&
            geometry_is_sound(super) && UINT64_C(1) << le32(super + F2FS_LOG_BLOCK) == block)
            return block + SUPERBLOCK_AT;
    }
    return 0;
}

static enum match probe_f2fs(const struct probe *probe)
{
    const uint8_t *super = probe->head + SUPERBLOCK_AT;

    if (has_magic(super))
        return MATCH_SURE;
    return geometry_is_sound(super) || find_backup(probe->source) ? MATCH_DAMAGED : MATCH_NONE;
}

static void open_f2fs(struct layer *layer)
{
    struct f2fs *f2fs = layer->state = ARENA_NEW(layer->arena, struct f2fs);
    const uint8_t *first = load_head(layer->arena, layer->source, SUPERBLOCK_AT);
    const uint64_t found = find_backup(layer->source);
    const uint64_t block = geometry_is_sound(first) ? UINT64_C(1) << le32(first + F2FS_LOG_BLOCK) : USUAL_BLOCK;
    struct text label = { .arena = layer->arena };

    f2fs->at[0] = SUPERBLOCK_AT;
    f2fs->at[1] = found ? found : block + SUPERBLOCK_AT;
    for (size_t i = 0; i < COPIES; i++) {
        f2fs->bytes[i] = source_load(layer->arena, layer->source, f2fs->at[i], F2FS_SIZE);
        f2fs->valid[i] = f2fs->bytes[i] && is_valid(f2fs->bytes[i]);
    }
    f2fs->twins = f2fs->valid[0] && f2fs->valid[1] && memcmp(f2fs->bytes[0], f2fs->bytes[1], F2FS_SIZE) == 0;
    f2fs->used = !f2fs->valid[0] && f2fs->valid[1] ? f2fs->bytes[1] : first;
    text_add_utf16(&label, f2fs->used + F2FS_LABEL, F2FS_LABEL_UNITS, false);
    layer->summary = arena_printf(layer->arena, label.len ? "%s \"%s\"" : "%s%s", SIZE_TEXT(size_of(f2fs->used)),
                                  text_safe(layer->arena, text_string(&label)));
}

static uint64_t claimed_size(const struct layer *layer)
{
    return size_of(((const struct f2fs *)layer->state)->used);
}

static void describe_f2fs(struct node *node)
{
    const struct f2fs *f2fs = node->layer->state;

    for (size_t i = 0; i < COPIES; i++) {
        const struct checksum checksum = checksum_of(node->source, f2fs->at[i]);
        struct node *record = node_add_record(node, names[i], &f2fs_superblock, f2fs->at[i]);

        record->summary = f2fs->twins ? "both copies agree" : f2fs->valid[i] ? "valid" : "damaged";
        node_set_twin(record, f2fs->at[!i]);
        node_set_checksum(record, "crc", &checksum);
        if (f2fs->valid[i])
            node_set_meaning(record, "block_count", "%s", SIZE_TEXT(size_of(f2fs->bytes[i])));
    }
}

static struct finding *check_copy(struct check *check, const struct f2fs *f2fs, size_t which)
{
    const struct checksum checksum = checksum_of(check->layer->source, f2fs->at[which]);
    const uint8_t *super = f2fs->bytes[which];

    if (!has_magic(super))
        return check_report(check, &problems[BAD_MAGIC], check_path(check, "%s/magic", names[which]),
                            "the magic of the %s is 0x%08" PRIx32 ", not 0xf2f52010", names[which], le32(super));

    struct finding *finding = check_checksum(check, &problems[BAD_CHECKSUM], check_path(check, "%s/crc", names[which]),
                                             &checksum, check_path(check, "the CRC of the %s", names[which]));
    return finding
               ? finding
               : check_report(check, &problems[BAD_GEOMETRY], names[which],
                              "the sizes of sectors, blocks and segments in the %s do not fit together", names[which]);
}

static void check_f2fs(struct check *check)
{
    const struct f2fs *f2fs = check->layer->state;

    for (size_t i = 0; i < COPIES; i++)
        if (f2fs->bytes[i] && !f2fs->valid[i])
            check_copy(check, f2fs, i)->argument = i;
    if (f2fs->valid[0] && f2fs->valid[1] && !f2fs->twins)
        check_report(check, &problems[COPIES_DIFFER], names[1], "the two superblocks differ")->argument = 1;
    check_file_length(check, &problems[CUT_OFF], "superblock/block_count",
                      max_u64(claimed_size(check->layer), f2fs->at[1] + F2FS_SIZE));
}

static void propose_f2fs(struct fixes *fixes, const struct finding *finding)
{
    const struct f2fs *f2fs = fixes->layer->state;
    const size_t which = (size_t)finding->argument;
    uint8_t mended[F2FS_SIZE];

    if (finding->problem == &problems[CUT_OFF] || !f2fs->bytes[0] || !f2fs->bytes[1])
        return;
    if (f2fs->valid[!which]) {
        fix_copy(fixes_add(fixes, f2fs->valid[which] ? EVIDENCE_GUESSED : EVIDENCE_PROVEN, "restore the %s from the %s",
                           names[which], names[!which]),
                 (struct range){ f2fs->at[!which], F2FS_SIZE }, f2fs->at[which]);
        return;
    }
    if (recover_mix(f2fs->bytes, COPIES, F2FS_SIZE, mended, is_proven)) {
        fix_write(fixes_add(fixes, EVIDENCE_PROVEN, "piece the superblock together from both copies"),
                  fixes->layer->source, f2fs->at[which], mended, F2FS_SIZE);
        return;
    }
    memcpy(mended, f2fs->bytes[which], F2FS_SIZE);
    put_le(mended, 4, le32((const uint8_t *)MAGIC));
    if (is_valid(mended))
        fix_write(fixes_add(fixes, has_checksum(mended) ? EVIDENCE_PROVEN : EVIDENCE_DERIVED, "write the magic back"),
                  fixes->layer->source, f2fs->at[which], mended, 4);
}

static bool guard_f2fs(struct layer *layer, struct edit *edit, struct source *source, struct range range,
                       struct error *err)
{
    const struct f2fs *f2fs = layer->state;

    (void)err;
    for (size_t i = 0; i < COPIES; i++) {
        const struct checksum checksum = checksum_of(source, f2fs->at[i]);
        const struct range common = range_common(range, (struct range){ f2fs->at[i], F2FS_SIZE });

        edit_keep_checksum(edit, layer, &checksum, range);
        if (f2fs->twins && common.start < checksum.field &&
            !ranges_overlap(range, (struct range){ f2fs->at[!i], F2FS_SIZE }))
            edit_mirror(edit, source, common, f2fs->at[!i] + (common.start - f2fs->at[i]));
    }
    if (le32(f2fs->used + F2FS_FEATURES) & F2FS_INODE_CHECKSUMS && range.len <= F2FS_SIZE &&
        ranges_overlap(range, (struct range){ SUPERBLOCK_AT + F2FS_UUID, 16 }))
        edit_warn(edit, "the checksum of every inode starts from the UUID, and will fail until fsck.f2fs mends it");
    return true;
}

static enum rank rank_f2fs(const struct layer *layer, uint64_t offset)
{
    const struct f2fs *f2fs = layer->state;

    if (range_holds((struct range){ f2fs->at[0], F2FS_SIZE }, offset))
        return RANK_PRIMARY;
    return range_holds((struct range){ f2fs->at[1], F2FS_SIZE }, offset) ? RANK_BACKUP : RANK_DATA;
}

static bool is_f2fs_at(struct source *source, uint64_t offset)
{
    uint8_t head[HEAD_SIZE];

    if (!source_read(source, offset, head, sizeof head, NULL) || !f2fs_size(head))
        return false;

    /* One block earlier, the same superblock makes this one the backup. */
    const uint64_t block = UINT64_C(1) << le32(head + SUPERBLOCK_AT + F2FS_LOG_BLOCK);
    return offset < block || !source_has(source, offset - block + SUPERBLOCK_AT, head + SUPERBLOCK_AT, F2FS_LABEL);
}

static const struct record *const records[] = { &f2fs_superblock, NULL };
static const struct signature signatures[] = { { SUPERBLOCK_AT, 4, MAGIC }, { 0 } };

const struct format f2fs_format = {
    .name = "f2fs",
    .title = "F2FS filesystem",
    .help = "A filesystem made for flash memory, which most devices use for userdata. Only its superblock is decoded, "
            "which it keeps twice.",
    .role = ROLE_CONTENT,
    .records = records,
    .open = open_f2fs,
    .describe = describe_f2fs,
    .detection.magic_words = "F2FS",
    .detection.probe = probe_f2fs,
    .detection.signatures = signatures,
    .detection.is_instance_at = is_f2fs_at,
    .checking.problems = problems,
    .checking.problem_count = COUNT_OF(problems),
    .checking.check = check_f2fs,
    .checking.propose = propose_f2fs,
    .editing.guard = guard_f2fs,
    .editing.rank = rank_f2fs,
    .space.content_size = claimed_size,
};
