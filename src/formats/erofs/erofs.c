/* The superblock of EROFS, the read-only filesystem of recent Android releases. */
#include "formats/erofs/erofs.h"
#include "base/units.h"
#include "formats/head.h"
#include "model/check/contents.h"

#define MAGIC "\xe2\xe1\xf5\xe0"

enum { CHECKSUM = 4, COMPAT = 8, BLOCK_BITS = 12, BLOCKS = 36, LABEL = 64, SIZE = 128, HAS_CHECKSUM = 1 };
enum { BAD_MAGIC, BAD_CHECKSUM, BAD_BLOCK_SIZE, CUT_OFF };

static const struct problem problems[] = {
    [BAD_MAGIC] = { "erofs.magic", SEVERITY_ERROR, "Mounting fails.", "repair writes the magic back." },
    [BAD_CHECKSUM] = { "erofs.checksum", SEVERITY_ERROR, "Mounting fails.",
                       "repair searches for one wrong byte. There is no backup superblock." },
    [BAD_BLOCK_SIZE] = { "erofs.block_size", SEVERITY_ERROR, "Mounting fails.",
                         "Set blkszbits; on nearly all devices it is 12." },
    [CUT_OFF] = { "erofs.cut_off", SEVERITY_ERROR, "The files at the end cannot be read.", "Copy or dump it again." },
};

static const struct value_name compat_features[] = {
    { HAS_CHECKSUM, .name = "sb_chksum" }, { 2, .name = "mtime" }, { 4, .name = "xattr_filter" }, { 0 }
};
static const struct value_name incompat_features[] = {
    { 0x01, .name = "zero_padding" },   { 0x02, .name = "compr_cfgs" },
    { 0x04, .name = "chunked_file" },   { 0x08, .name = "device_table" },
    { 0x10, .name = "ztailpacking" },   { 0x20, .name = "fragments" },
    { 0x40, .name = "xattr_prefixes" }, { 0 },
};

static const struct field fields[] = {
    { "magic", 0, LE32, .unit = UNIT_MAGIC, .help = "0xe0f5e1e2 marks EROFS." },
    { "checksum", CHECKSUM, LE32, .unit = UNIT_HEX,
      .help = "CRC-32C from here to the end of the block, so it covers the first inodes too. Only with sb_chksum." },
    { "feature_compat", COMPAT, LE32, .flags = compat_features, .help = "Features that an older kernel may ignore." },
    { "blkszbits", BLOCK_BITS, U8, .help = "The block size as a power of two: 12 means 4096 bytes." },
    { "sb_extslots", 13, U8, .help = "How many more slots of 16 bytes follow these 128." },
    { "root_nid", 14, LE16,
      .help = "Where the root folder's inode is, in steps of 32 bytes from the metadata's start." },
    { "inos", 16, LE64, .help = "How many inodes there are." },
    { "build_time", 24, LE64, .unit = UNIT_TIME, .help = "When it was made. Compact inodes all have this time." },
    { "build_time_nsec", 32, LE32, .help = "The nanoseconds of that time." },
    { "blocks", BLOCKS, LE32, .help = "Its length in blocks. EROFS cannot be resized, only rebuilt." },
    { "meta_blkaddr", 40, LE32, .help = "The block where the inodes start." },
    { "xattr_blkaddr", 44, LE32, .help = "The block where shared extended attributes start, such as SELinux labels." },
    { "uuid", 48, UUID, .help = "Identifies this filesystem." },
    { "volume_name", LABEL, TEXT, 16, .help = "Its label; often empty." },
    { "feature_incompat", 80, LE32, .flags = incompat_features,
      .help = "Features that a kernel must know to mount it." },
    { "available_compr_algs", 84, LE16,
      .help = "With compr_cfgs, a bit for each compression method in use; without, LZ4's longest match distance." },
    { "extra_devices", 86, LE16, .help = "How many more devices hold its data." },
    { "devt_slotoff", 88, LE16, .help = "Where the table of those devices is, in steps of 128 bytes." },
    { "dirblkbits", 90, U8, .help = "How much larger a folder's blocks are, as a power of two; normally 0." },
    { "xattr_prefix_count", 91, U8, .help = "How many long prefixes of attribute names there are." },
    { "xattr_prefix_start", 92, LE32, .help = "Where those prefixes are." },
    { "packed_nid", 96, LE64, .help = "The inode that holds the packed tails of files." },
    { "reserved", 104, BYTES, 24, .help = "For newer features; otherwise zero." },
};

static const struct record superblock = RECORD(
    "EROFS superblock", SIZE, fields, "Says how large the filesystem is and where its root is. It has no backup.");

/* 0 if it is out of range. */
static uint64_t block_size(const uint8_t *super)
{
    return super[BLOCK_BITS] >= 9 && super[BLOCK_BITS] <= 16 ? UINT64_C(1) << super[BLOCK_BITS] : 0;
}

static bool has_magic(const uint8_t *super)
{
    return memcmp(super, MAGIC, 4) == 0;
}

uint64_t erofs_size(const uint8_t *head)
{
    const uint8_t *super = head + SUPERBLOCK_AT;

    return has_magic(super) ? le32(super + BLOCKS) * block_size(super) : 0;
}

static enum checksum_state cover_block(const struct checksum *checksum, struct coverage *coverage)
{
    uint8_t super[SIZE];

    source_read_some(checksum->source, checksum->base, super, sizeof super);
    if (!(super[COMPAT] & HAS_CHECKSUM))
        return CHECKSUM_ABSENT;

    /* With a damaged block size, the usual one lets the wrong byte be found. */
    const uint64_t block = block_size(super) ? block_size(super) : 4 * KIB;
    return coverage_of(coverage, checksum->base, block > SUPERBLOCK_AT ? block - SUPERBLOCK_AT : block);
}

static void digest_block(const struct checksum *checksum, const uint8_t *bytes, size_t len, uint8_t *out)
{
    (void)checksum;
    put_le(out, 4, crc32c_add(UINT32_MAX, bytes, len));
}

static struct checksum checksum_of(struct source *source, uint64_t start)
{
    static const struct checksum_rule rule = { "CRC-32C", 4, 32, cover_block, .digest = digest_block };

    return (struct checksum){ &rule, source, start + SUPERBLOCK_AT + CHECKSUM, .base = start + SUPERBLOCK_AT };
}

static bool holds_with_magic(struct source *source)
{
    const struct checksum checksum = checksum_of(source, 0);
    const struct coverage coverage = checksum_coverage(&checksum);
    struct arena arena = { 0 };
    size_t len = 0;
    uint8_t *bytes = coverage.count ? checksum_covered_bytes(&arena, &checksum, &coverage, &len) : NULL;

    if (bytes)
        put_le(bytes, 4, le32((const uint8_t *)MAGIC));

    const bool holds = bytes && crc32c_add(UINT32_MAX, bytes, len) == source_le(source, checksum.field, 4);
    arena_free(&arena);
    return holds;
}

static enum match probe_erofs(const struct probe *probe)
{
    const uint8_t *super = probe->head + SUPERBLOCK_AT;

    if (has_magic(super))
        return MATCH_SURE;
    return block_size(super) && (count_differences(super, MAGIC, 4) == 1 || holds_with_magic(probe->source))
               ? MATCH_DAMAGED
               : MATCH_NONE;
}

static uint64_t claimed_size(const struct layer *layer)
{
    return erofs_size(layer->state);
}

static void open_erofs(struct layer *layer)
{
    const uint8_t *head = layer->state = load_head(layer->arena, layer->source, 0);
    const char *label = text_safe(layer->arena, arena_substring(layer->arena, head + SUPERBLOCK_AT + LABEL, 16));

    layer->summary = arena_printf(layer->arena, *label ? "%s \"%s\"" : "%s%s", SIZE_TEXT(erofs_size(head)), label);
}

static void describe_erofs(struct node *node)
{
    const uint8_t *super = (const uint8_t *)node->layer->state + SUPERBLOCK_AT;
    const struct checksum checksum = checksum_of(node->source, 0);
    struct node *record = node_add_record(node, "superblock", &superblock, SUPERBLOCK_AT);

    node_set_checksum(record, "checksum", &checksum);
    node_set_meaning(record, "blkszbits", "%s", block_size(super) ? SIZE_TEXT(block_size(super)) : "out of range");
    node_set_meaning(record, "blocks", "%s", SIZE_TEXT(le32(super + BLOCKS) * block_size(super)));
}

static void check_erofs(struct check *check)
{
    const uint8_t *head = check->layer->state, *super = head + SUPERBLOCK_AT;
    const struct checksum checksum = checksum_of(check->layer->source, 0);

    if (!has_magic(super))
        check_report(check, &problems[BAD_MAGIC], "superblock/magic", "the magic is 0x%08" PRIx32 ", not 0xe0f5e1e2",
                     le32(super));
    else if (check_checksum(check, &problems[BAD_CHECKSUM], "superblock/checksum", &checksum,
                            "the superblock's checksum"))
        return;
    else if (!block_size(super))
        check_report(check, &problems[BAD_BLOCK_SIZE], "superblock/blkszbits", "blkszbits is %u, not 9 to 16",
                     super[BLOCK_BITS]);
    check_file_length(check, &problems[CUT_OFF], "superblock/blocks", erofs_size(head));
}

static void propose_erofs(struct fixes *fixes, const struct finding *finding)
{
    struct source *source = fixes->layer->source;

    if (finding->problem == &problems[BAD_MAGIC] && block_size((const uint8_t *)fixes->layer->state + SUPERBLOCK_AT))
        fix_write(
            fixes_add(fixes, holds_with_magic(source) ? EVIDENCE_PROVEN : EVIDENCE_DERIVED, "write the magic back"),
            source, SUPERBLOCK_AT, MAGIC, 4);
}

static bool guard_erofs(struct layer *layer, struct edit *edit, struct source *source, struct range range,
                        struct error *err)
{
    const struct checksum checksum = checksum_of(source, 0);

    (void)err;
    edit_keep_checksum(edit, layer, &checksum, range);
    return true;
}

static bool is_erofs_at(struct source *source, uint64_t offset)
{
    const struct checksum checksum = checksum_of(source, offset);
    uint8_t head[HEAD_SIZE];

    source_read_some(source, offset, head, sizeof head);
    return erofs_size(head) && !checksum_is_bad(&checksum);
}

static const struct record *const records[] = { &superblock, NULL };
static const struct signature signatures[] = { { SUPERBLOCK_AT, 4, MAGIC }, { 0 } };

const struct format erofs_format = {
    .name = "erofs",
    .title = "EROFS filesystem",
    .help = "A compressed, read-only filesystem, which recent devices use for system and vendor. Only its superblock "
            "is decoded; fsck.erofs can extract the files.",
    .role = ROLE_CONTENT,
    .records = records,
    .open = open_erofs,
    .describe = describe_erofs,
    .detection.magic_words = "EROFS",
    .detection.probe = probe_erofs,
    .detection.signatures = signatures,
    .detection.is_instance_at = is_erofs_at,
    .checking.problems = problems,
    .checking.problem_count = COUNT_OF(problems),
    .checking.check = check_erofs,
    .checking.propose = propose_erofs,
    .evidence.list_space = contents_list_packed,
    .editing.guard = guard_erofs,
    .space.content_size = claimed_size,
};
