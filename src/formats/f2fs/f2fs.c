/* The superblocks and checkpoints of F2FS, the filesystem of most userdata partitions. */
#include "formats/f2fs/f2fs.h"

#include "base/units.h"
#include "formats/f2fs/files.h"
#include "formats/head.h"
#include "model/check/recover.h"

#define MAGIC "\x10\x20\xf5\xf2"

enum { COPIES = 2, USUAL_BLOCK = 4096, LOG_SEGMENT = 9 };
enum {
    BAD_MAGIC,
    BAD_CHECKSUM,
    BAD_GEOMETRY,
    COPIES_DIFFER,
    CUT_OFF,
    NO_CHECKPOINT,
    BAD_CHECKPOINT,
    NOT_CLEAN,
    NEEDS_FSCK,
    MORE_DEVICES
};

#define FALLS_BACK "The kernel uses the other copy; if both are bad, mounting fails."

static const struct problem problems[] = {
    [BAD_MAGIC] = { "f2fs.magic", SEVERITY_ERROR, FALLS_BACK, "repair restores it from the other copy." },
    [BAD_CHECKSUM] = { "f2fs.checksum", SEVERITY_ERROR, FALLS_BACK,
                       "repair restores it from the other copy, or searches for the wrong bytes." },
    [BAD_GEOMETRY] = { "f2fs.geometry", SEVERITY_ERROR, FALLS_BACK, "repair restores it from the other copy." },
    [COPIES_DIFFER] = { "f2fs.copies_differ", SEVERITY_WARNING, "The kernel uses the first copy.",
                        "Nothing says which is right, but the first can be copied over the backup.", REMEDY_GUESS },
    [CUT_OFF] = { "f2fs.cut_off", SEVERITY_ERROR, "Mounting fails.", "Copy or dump it again." },
    [NO_CHECKPOINT] = { "f2fs.no_checkpoint", SEVERITY_ERROR, "Mounting fails, and no file can be found.",
                        "Dump it again, or try fsck.f2fs on a copy." },
    [BAD_CHECKPOINT] = { "f2fs.checkpoint", SEVERITY_WARNING,
                         "The kernel uses the other checkpoint. If that is the older one, the latest changes are lost.",
                         "A power cut leaves this behind, and the next mount mends it. Otherwise run fsck.f2fs on a "
                         "copy." },
    [NOT_CLEAN] = { "f2fs.not_clean", SEVERITY_WARNING, "Mounting replays what was synced after the checkpoint.",
                    "For the very latest files, mount and unmount a copy, or dump it again while it is not mounted." },
    [NEEDS_FSCK] = { "f2fs.needs_fsck", SEVERITY_WARNING, "Android runs a full fsck.f2fs before it mounts it.",
                     "Run fsck.f2fs on a copy." },
    [MORE_DEVICES] = { "f2fs.more_devices", SEVERITY_NOTE, "None, if the other devices are there.",
                       "This is not damage. Reading the other devices is not supported; Linux can mount them "
                       "together." },
};

static const char *const names[COPIES] = { "superblock", "backup" };
static const char *const checkpoint_names[F2FS_CHECKPOINTS] = { "checkpoint0", "checkpoint1" };

struct f2fs {
    uint64_t at[COPIES];
    const uint8_t *bytes[COPIES]; /* NULL if the dump lacks them */
    bool valid[COPIES];
    bool twins;
    const uint8_t *used;
    struct f2fs_volume *volume; /* NULL if neither copy says where things are */
    struct filesystem *files;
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
    return f2fs_crc(F2FS_MAGIC, super, F2FS_CRC);
}

static bool has_checksum(const uint8_t *super)
{
    return le32(super + F2FS_FEATURES) & F2FS_HAS_CHECKSUM;
}

static bool is_valid(const uint8_t *super)
{
    return has_magic(super) && geometry_is_sound(super) && f2fs_areas_are_sound(super) &&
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
    return is_valid(super) ? mul_capped(f2fs_local_blocks(super), UINT64_C(1) << le32(super + F2FS_LOG_BLOCK)) : 0;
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
    static const struct checksum_rule rule = {
        .name = "CRC-32", .size = 4, .strength = 32, .cover = cover_superblock, .digest = digest_superblock
    };

    return (struct checksum){ .rule = &rule, .source = source, .field = at + F2FS_CRC, .base = at };
}

/* The backup lies in the second block. 0 if no block size finds it. */
static uint64_t find_backup(struct source *source)
{
    for (uint64_t block = USUAL_BLOCK; block <= F2FS_LARGEST_BLOCK; block *= 4) {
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
    if (geometry_is_sound(f2fs->used) && f2fs_areas_are_sound(f2fs->used)) {
        f2fs->volume = f2fs_volume_open(layer->arena, layer->source, f2fs->used);
        f2fs->files = f2fs_filesystem_new(layer, f2fs->volume);
    }
    text_add_utf16(&label, f2fs->used + F2FS_LABEL, F2FS_LABEL_UNITS, false);
    layer->summary = arena_printf(layer->arena, label.len ? "%s \"%s\"" : "%s%s", SIZE_TEXT(size_of(f2fs->used)),
                                  text_safe(layer->arena, text_string(&label)));
}

static uint64_t claimed_size(const struct layer *layer)
{
    return size_of(((const struct f2fs *)layer->state)->used);
}

static void list_f2fs(struct layer *layer, struct node *parent)
{
    const struct f2fs *f2fs = layer->state;

    if (!f2fs->volume)
        parent->failure = "its files cannot be found, since both superblocks are damaged";
    else if (f2fs->volume->failure)
        parent->failure = arena_printf(parent->arena, "its files cannot be found: %s", f2fs->volume->failure);
    else
        filesystem_attach(f2fs->files, parent);
}

/* Free blocks are not listed: a log leaves old data in them, so that they prove nothing. */
static range_list list_space(struct layer *layer, struct arena *arena, enum space kind, struct range within)
{
    const struct f2fs *f2fs = layer->state;

    return f2fs->volume && kind == SPACE_FILLED ? f2fs_list_filled(f2fs->volume, arena, within) : (range_list){ 0 };
}

static void describe_checkpoint(struct node *node, const struct f2fs_volume *volume, size_t which)
{
    const struct f2fs_checkpoint *checkpoint = &volume->checkpoints[which];
    const struct checksum checksum = f2fs_checkpoint_checksum(volume, checkpoint->offset);

    if (!checkpoint->block)
        return;

    struct node *group = node_add_span(node, checkpoint_names[which], checkpoint->offset, volume->block_size,
                                       "The first block of a checkpoint: its header, two bitmaps and a CRC.");
    group->summary = checkpoint == volume->current ? "current" : checkpoint->fault ? checkpoint->fault : "older";
    node_add_record(group, "header", &f2fs_checkpoint, checkpoint->offset);
    if (checksum_coverage(&checksum).count) {
        const bool is_crc_first = checksum.field == checkpoint->offset + CHECKPOINT_HEADER_SIZE;
        const uint64_t start = checkpoint->offset + CHECKPOINT_HEADER_SIZE + (is_crc_first ? 4 : 0);

        node_add_span(
            group, "bitmaps", start, (is_crc_first ? checkpoint->offset + volume->block_size : checksum.field) - start,
            "A bit for each block of the segment and node tables, which says which of its two copies is current.");
        node_add_field(group, &f2fs_checkpoint_crc, checksum.field, 4);
        node_set_checksum(group, "crc", &checksum);
    }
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
    for (size_t i = 0; f2fs->volume && i < F2FS_CHECKPOINTS; i++)
        describe_checkpoint(node, f2fs->volume, i);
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
    return finding ? finding
                   : check_report(check, &problems[BAD_GEOMETRY], names[which],
                                  "the sizes of sectors, blocks, segments and areas in the %s do not fit together",
                                  names[which]);
}

static void check_checkpoints(struct check *check, const struct f2fs_volume *volume)
{
    for (size_t i = 0; i < F2FS_CHECKPOINTS; i++) {
        const struct f2fs_checkpoint *checkpoint = &volume->checkpoints[i];
        const struct checksum checksum = f2fs_checkpoint_checksum(volume, checkpoint->offset);
        const bool is_lost = checkpoint->state == CHECKPOINT_BROKEN || checkpoint->state == CHECKPOINT_BLANK;

        if (!is_lost)
            continue;

        struct finding *finding = check_report(check, &problems[volume->current ? BAD_CHECKPOINT : NO_CHECKPOINT],
                                               checkpoint_names[i], "checkpoint %zu %s; %s", i, checkpoint->fault,
                                               volume->current ? "the files are as the other one records them"
                                                               : "the other one is not valid either");
        if (checkpoint->state == CHECKPOINT_BROKEN && checksum_is_bad(&checksum))
            finding->checksum = arena_copy(check->arena, &checksum, sizeof checksum);
    }
}

static void check_state(struct check *check, const struct f2fs_volume *volume)
{
    const char *name = checkpoint_names[volume->current - volume->checkpoints];
    const char *path = check_path(check, "%s/header/ckpt_flags", name);
    const uint32_t flags = le32(volume->current->block + CHECKPOINT_FLAGS);

    if (volume->failure)
        check_report(check, &problems[NO_CHECKPOINT], name, "%s", volume->failure);
    if (!(flags & CHECKPOINT_UNMOUNTED))
        check_report(
            check, &problems[NOT_CLEAN], path,
            "it was not cleanly unmounted; the files are shown as of the last checkpoint, without later changes");
    if (flags & (CHECKPOINT_HAD_ERROR | CHECKPOINT_NEEDS_FSCK))
        check_report(check, &problems[NEEDS_FSCK], path, "the kernel has marked it as having errors");
}

static void check_volume(struct check *check, const struct f2fs_volume *volume)
{
    check_checkpoints(check, volume);
    if (volume->current)
        check_state(check, volume);
    if (volume->local_blocks < volume->block_count)
        check_report(check, &problems[MORE_DEVICES], "superblock/devs",
                     "%s of it lie on other devices; what is stored there cannot be read, and files are not checked",
                     SIZE_TEXT((volume->block_count - volume->local_blocks) * volume->block_size));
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
    if (f2fs->volume)
        check_volume(check, f2fs->volume);
}

/* What lies on another device would look lost, and a wrong UUID would fail every inode's checksum. */
bool f2fs_doubts_files(const struct finding *finding)
{
    const struct f2fs *f2fs = finding->layer->state;

    return finding->problem == &problems[MORE_DEVICES] || (!f2fs->valid[0] && !f2fs->valid[1]);
}

static bool is_about_superblock(const struct finding *finding)
{
    return finding->problem == &problems[BAD_MAGIC] || finding->problem == &problems[BAD_CHECKSUM] ||
           finding->problem == &problems[BAD_GEOMETRY] || finding->problem == &problems[COPIES_DIFFER];
}

static void propose_f2fs(struct fixes *fixes, const struct finding *finding)
{
    const struct f2fs *f2fs = fixes->layer->state;
    const size_t which = (size_t)finding->argument;
    uint8_t mended[F2FS_SIZE];

    if (!is_about_superblock(finding) || !f2fs->bytes[0] || !f2fs->bytes[1])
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
    put_le(mended, 4, F2FS_MAGIC);
    if (is_valid(mended))
        fix_write(fixes_add(fixes, has_checksum(mended) ? EVIDENCE_PROVEN : EVIDENCE_DERIVED, "write the magic back"),
                  fixes->layer->source, f2fs->at[which], mended, 4);
}

/* Only a block that is written in part can keep its checksum: the first and the last of the range. */
static void guard_blocks(struct layer *layer, struct edit *edit, const struct f2fs_volume *volume, struct range range)
{
    const uint64_t ends[] = { round_down(range.start, volume->block_size),
                              round_down(range_end(range) - 1, volume->block_size) };

    for (size_t i = 0; i < F2FS_CHECKPOINTS; i++) {
        const uint64_t offset = volume->checkpoints[i].offset;

        if (ranges_overlap(range, (struct range){ offset, volume->block_size })) {
            const struct checksum checksum = f2fs_checkpoint_checksum(volume, offset);

            edit_keep_checksum(edit, layer, &checksum, range);
        }
    }
    for (size_t i = 0; i < (ends[0] == ends[1] ? 1U : 2U); i++) {
        const struct checksum checksum = f2fs_inode_checksum(volume, ends[i]);

        if (f2fs_is_main_block(volume, ends[i] / volume->block_size))
            edit_keep_checksum(edit, layer, &checksum, range);
    }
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
    if (f2fs->volume && range.len)
        guard_blocks(layer, edit, f2fs->volume, range);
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

static const struct record *const records[] = { &f2fs_superblock, &f2fs_checkpoint, &f2fs_inode_record,
                                                &f2fs_entry_record, NULL };
static const struct signature signatures[] = { { SUPERBLOCK_AT, 4, MAGIC }, { 0 } };

const struct format f2fs_format = {
    .name = "f2fs",
    .title = "F2FS filesystem",
    .help =
        "A filesystem made for flash memory, which most devices use for userdata. It writes changes to free blocks, "
        "and a checkpoint then says which blocks count.",
    .role = ROLE_CONTENT,
    .records = records,
    .open = open_f2fs,
    .describe = describe_f2fs,
    .detection.magic_words = "F2FS",
    .detection.probe = probe_f2fs,
    .detection.signatures = signatures,
    .detection.is_instance_at = is_f2fs_at,
    .contents.list = list_f2fs,
    .checking.problems = problems,
    .checking.problem_count = COUNT_OF(problems),
    .checking.check = check_f2fs,
    .checking.propose = propose_f2fs,
    .evidence.list_space = list_space,
    .editing.guard = guard_f2fs,
    .editing.rank = rank_f2fs,
    .space.content_size = claimed_size,
};
