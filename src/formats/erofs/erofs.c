/* EROFS, the read-only filesystem of recent Android releases: finding it, and checking its superblock. */
#include "formats/erofs/erofs.h"
#include "base/units.h"
#include "formats/erofs/internal.h"
#include "formats/head.h"
#include "model/check/contents.h"

#define MAGIC "\xe2\xe1\xf5\xe0"

enum { BAD_MAGIC, BAD_CHECKSUM, BAD_BLOCK_SIZE, CUT_OFF, UNSUPPORTED };

static const struct problem problems[] = {
    [BAD_MAGIC] = { "erofs.magic", SEVERITY_ERROR, "Mounting fails.", "repair writes the magic back." },
    [BAD_CHECKSUM] = { "erofs.checksum", SEVERITY_ERROR, "Mounting fails.",
                       "repair searches for one wrong byte. There is no backup superblock." },
    [BAD_BLOCK_SIZE] = { "erofs.block_size", SEVERITY_ERROR, "Mounting fails.",
                         "Set blkszbits; on nearly all devices it is 12." },
    [CUT_OFF] = { "erofs.cut_off", SEVERITY_ERROR, "The files at the end cannot be read.", "Copy or dump it again." },
    [UNSUPPORTED] = { "erofs.unsupported", SEVERITY_WARNING, "None, if the device's kernel has the feature.",
                      "It need not be damaged. Copy the partition out, and read it with a recent fsck.erofs." },
};

static bool has_magic(const uint8_t *super)
{
    return memcmp(super, MAGIC, 4) == 0;
}

uint64_t erofs_size(const uint8_t *head)
{
    const uint8_t *super = head + SUPERBLOCK_AT;

    return has_magic(super) ? erofs_claimed_size(super) : 0;
}

static enum checksum_state cover_block(const struct checksum *checksum, struct coverage *coverage)
{
    uint8_t super[EROFS_SB_SIZE];

    source_read_some(checksum->source, checksum->base, super, sizeof super);
    if (!(super[EROFS_SB_COMPAT] & EROFS_COMPAT_CHECKSUM))
        return CHECKSUM_ABSENT;

    /* With a damaged block size, the usual one lets the wrong byte be found. */
    const uint64_t block = erofs_block_size(super) ? erofs_block_size(super) : 4 * KIB;
    return coverage_of(coverage, checksum->base, erofs_checksum_len(block));
}

static void digest_block(const struct checksum *checksum, const uint8_t *bytes, size_t len, uint8_t *out)
{
    (void)checksum;
    put_le(out, 4, crc32c_add(UINT32_MAX, bytes, len));
}

static struct checksum checksum_of(struct source *source, uint64_t start)
{
    static const struct checksum_rule rule = {
        .name = "CRC-32C", .size = 4, .strength = 32, .cover = cover_block, .digest = digest_block
    };

    return (struct checksum){ .rule = &rule,
                              .source = source,
                              .field = start + SUPERBLOCK_AT + EROFS_SB_CHECKSUM,
                              .base = start + SUPERBLOCK_AT };
}

const char *erofs_superblock_damage(const struct layer *layer)
{
    const struct checksum checksum = checksum_of(layer->source, 0);

    if (!has_magic(((const struct erofs *)layer->state)->super))
        return "its magic is wrong";
    return checksum_is_bad(&checksum) ? "its superblock's checksum is wrong" : NULL;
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
    return erofs_block_size(super) && (count_differences(super, MAGIC, 4) == 1 || holds_with_magic(probe->source))
               ? MATCH_DAMAGED
               : MATCH_NONE;
}

static uint64_t claimed_size(const struct layer *layer)
{
    return erofs_size(((const struct erofs *)layer->state)->head);
}

static void open_erofs(struct layer *layer)
{
    struct erofs *erofs = layer->state = ARENA_NEW(layer->arena, struct erofs);

    erofs->head = load_head(layer->arena, layer->source, 0);
    erofs->super = erofs->head + SUPERBLOCK_AT;
    erofs->volume = erofs_volume_open(layer->arena, layer->source, erofs->super);
    erofs->files = (struct filesystem){ .ops = &erofs_filesystem_ops,
                                        .layer = layer,
                                        .source = layer->source,
                                        .root = erofs->volume->root_nid,
                                        .context = erofs->volume };

    const char *label = text_safe(layer->arena, arena_substring(layer->arena, erofs->super + EROFS_SB_LABEL, 16));
    layer->summary = arena_printf(layer->arena, *label ? "%s \"%s\"" : "%s%s", SIZE_TEXT(claimed_size(layer)), label);
}

static bool has_readable_files(const struct erofs_volume *volume)
{
    return volume->block_size && !volume->unsupported;
}

static void list_erofs(struct layer *layer, struct node *parent)
{
    struct erofs *erofs = layer->state;

    if (has_readable_files(erofs->volume))
        filesystem_attach(&erofs->files, parent);
    else if (!erofs->volume->block_size)
        parent->failure = "the block size of the EROFS is out of range";
    else
        parent->failure = arena_printf(layer->arena, "this EROFS is not supported: %s", erofs->volume->unsupported);
}

static void expand_nameless(struct node *group)
{
    struct erofs *erofs = group->layer->state;

    erofs_describe_file(&(struct fs_file){ .filesystem = &erofs->files, .inode = group->index, .name = "" }, group);
}

/* For an inode that no folder lists. */
static void add_nameless(struct node *node, const char *name, uint64_t nid, const char *help)
{
    struct node *group = node_add_group(node, name, help);

    group->index = nid;
    group->expand = expand_nameless;
}

static void describe_erofs(struct node *node)
{
    const struct erofs *erofs = node->layer->state;
    const struct erofs_volume *volume = erofs->volume;
    const struct checksum checksum = checksum_of(node->source, 0);
    struct node *record = node_add_record(node, "superblock", &erofs_superblock_record, SUPERBLOCK_AT);

    node_set_checksum(record, "checksum", &checksum);
    node_set_meaning(record, "blkszbits", "%s", volume->block_size ? SIZE_TEXT(volume->block_size) : "out of range");
    node_set_meaning(record, "blocks", "%s", SIZE_TEXT(erofs_claimed_size(erofs->super)));
    if (!has_readable_files(volume))
        return;
    node_set_link(record, "root_nid", (struct link){ .path = "@erofs/root/inode" });
    add_nameless(node, "root", volume->root_nid, "The top folder, from which every other file is found.");
    if (volume->packed.is_present) {
        node_set_link(record, "packed_nid", (struct link){ .path = "@erofs/packed/inode" });
        add_nameless(node, "packed", volume->packed.nid,
                     "A file without a name, in which small files and the ends of others are compressed together.");
    }
    if (volume->metabox.is_present)
        add_nameless(node, "metabox", volume->metabox.nid,
                     "A file without a name that holds the inodes of others, so that they can be compressed.");
}

static void check_support(struct check *check, const struct erofs_volume *volume)
{
    if (volume->unsupported)
        check_report(check, &problems[UNSUPPORTED], check_path(check, "superblock/%s", volume->unsupported_field),
                     "its files cannot be listed: %s", volume->unsupported);
    else if (volume->algorithms >> EROFS_ALGORITHM_COUNT)
        check_report(check, &problems[UNSUPPORTED], "superblock/available_compr_algs",
                     "it uses an unknown compression algorithm, and files compressed with that cannot be read");
}

static void check_erofs(struct check *check)
{
    const struct erofs *erofs = check->layer->state;
    const uint8_t *super = erofs->super;
    const struct checksum checksum = checksum_of(check->layer->source, 0);

    if (!has_magic(super))
        check_report(check, &problems[BAD_MAGIC], "superblock/magic", "the magic is 0x%08" PRIx32 ", not 0xe0f5e1e2",
                     le32(super));
    else if (check_checksum(check, &problems[BAD_CHECKSUM], "superblock/checksum", &checksum,
                            "the superblock's checksum"))
        return;
    else if (!erofs_block_size(super))
        check_report(check, &problems[BAD_BLOCK_SIZE], "superblock/blkszbits", "blkszbits is %u, not 9 to 16",
                     super[EROFS_SB_BLOCK_BITS]);
    else
        check_support(check, erofs->volume);
    check_file_length(check, &problems[CUT_OFF], "superblock/blocks", erofs_size(erofs->head));
}

static void propose_erofs(struct fixes *fixes, const struct finding *finding)
{
    const struct erofs *erofs = fixes->layer->state;
    struct source *source = fixes->layer->source;

    if (finding->problem == &problems[BAD_MAGIC] && erofs->volume->block_size)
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

static const struct signature signatures[] = { { SUPERBLOCK_AT, 4, MAGIC }, { 0 } };

const struct format erofs_format = {
    .name = "erofs",
    .title = "EROFS filesystem",
    .help = "A compressed, read-only filesystem, which recent devices use for system and vendor.",
    .role = ROLE_CONTENT,
    .records = erofs_records,
    .open = open_erofs,
    .describe = describe_erofs,
    .detection.magic_words = "EROFS",
    .detection.probe = probe_erofs,
    .detection.signatures = signatures,
    .detection.is_instance_at = is_erofs_at,
    .contents.list = list_erofs,
    .checking.problems = problems,
    .checking.problem_count = COUNT_OF(problems),
    .checking.check = check_erofs,
    .checking.propose = propose_erofs,
    .evidence.list_space = contents_list_packed,
    .editing.guard = guard_erofs,
    .space.content_size = claimed_size,
};
