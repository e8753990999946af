/* Device tree slots, and the format for a device tree that stands alone. */
#include "formats/amlogic/dtb.h"

#include "base/limits.h"
#include "codec/compressed_file.h"
#include "formats/amlogic/disk.h"
#include "formats/devicetree/devicetree.h"
#include "model/source/source_input.h"
#include "model/tree/path.h"

static const uint8_t TRAILER_START[8] = { 'A', '~', 'D', 0, 1, 0, 0, 0 };

const struct problem dtb_problems[DTB_PROBLEM_COUNT] = {
    [DTB_BAD_CHECKSUM] = { "dtb.checksum", SEVERITY_ERROR,
                           "The bootloader restores this copy from the other one; if both are bad it may not boot.",
                           "repair restores it from the other copy, or from the sound parts of both." },
    [DTB_BAD_MAGIC] = { "dtb.magic", SEVERITY_ERROR, "With a magic of zero the bootloader rejects the copy.",
                        "repair restores it from the other copy, or writes the trailer again." },
    [DTB_MALFORMED] = { "dtb.malformed", SEVERITY_ERROR, "The kernel cannot be started with it.",
                        "Take the device tree from the firmware package." },
    [DTB_BAD_PARTITIONS] = { "dtb.partitions", SEVERITY_ERROR,
                             "The bootloader cannot derive a partition table from it.",
                             "Correct the node with dtc, or take the device tree from the firmware package." },
};

static uint32_t sum_slot(const uint8_t *bytes)
{
    uint32_t sum = 0;

    for (size_t at = 0; at < DTB_CHECKSUM; at += 4)
        sum += le32(bytes + at);
    return sum;
}

/* Erased flash reads as all zeros or all ones. */
static bool is_blank_trailer(const uint8_t *trailer)
{
    return le64(trailer) == le64(trailer + 8) && (le64(trailer) == 0 || le64(trailer) == UINT64_MAX);
}

static enum checksum_state cover_slot(const struct checksum *checksum, struct coverage *coverage)
{
    uint8_t trailer[DTB_SLOT_SIZE - DTB_TRAILER];

    source_read_some(checksum->source, checksum->base + DTB_TRAILER, trailer, sizeof trailer);
    return is_blank_trailer(trailer) ? CHECKSUM_ABSENT : coverage_of(coverage, checksum->base, DTB_CHECKSUM);
}

static void digest_slot(const struct checksum *checksum, const uint8_t *bytes, size_t len, uint8_t *out)
{
    (void)checksum;
    (void)len;
    put_le(out, 4, sum_slot(bytes));
}

bool dtb_slot_is_valid(const uint8_t *bytes)
{
    return le32(bytes + DTB_TRAILER) && sum_slot(bytes) == le32(bytes + DTB_CHECKSUM);
}

void dtb_seal(uint8_t *bytes, uint32_t stamp)
{
    memcpy(bytes + DTB_TRAILER, TRAILER_START, sizeof TRAILER_START);
    put_le(bytes + DTB_STAMP, 4, stamp);
    put_le(bytes + DTB_CHECKSUM, 4, sum_slot(bytes));
}

bool dtb_has_trailer(struct source *source, uint64_t at)
{
    return source_has(source, add_capped(at, DTB_TRAILER), TRAILER_START, sizeof TRAILER_START);
}

/* Whether the source is one 256K copy of the device tree, with its trailer. */
static bool is_slot(struct source *source)
{
    return source->size == DTB_SLOT_SIZE && dtb_has_trailer(source, 0);
}

struct dtb_slot dtb_read_slot(struct arena *arena, struct source *source, uint64_t at, const struct dtb_slot *twin)
{
    static const struct checksum_rule rule = {
        .name = "word sum", .size = 4, .strength = 0, .cover = cover_slot, .digest = digest_slot
    };
    struct dtb_slot slot = { .at = at, .bytes = source_load(arena, source, at, DTB_SLOT_SIZE) };

    if (!slot.bytes)
        return slot;
    slot.has_trailer = !is_blank_trailer(slot.bytes + DTB_TRAILER);
    slot.valid = dtb_slot_is_valid(slot.bytes);
    slot.stamp = le32(slot.bytes + DTB_STAMP);
    slot.checksum = (struct checksum){ .rule = &rule, .source = source, .field = at + DTB_CHECKSUM, .base = at };
    slot.tree = twin && twin->bytes && memcmp(twin->bytes, slot.bytes, DTB_TRAILER) == 0
                    ? twin->tree
                    : devtree_read(arena, slot.bytes, DTB_TRAILER);
    return slot;
}

static void check_tree(struct check *check, const struct devtree *tree, const char *path)
{
    const char *payload = path_join(check->arena, path, "payload");

    if (tree->state == DEVTREE_BROKEN)
        check_report(check, &dtb_problems[DTB_MALFORMED], payload, "%s", tree->flaw);
    for (size_t i = 0; i < tree->members.count && tree->state == DEVTREE_READABLE; i++)
        if (tree->members.items[i].flaw)
            check_report(check, &dtb_problems[DTB_BAD_PARTITIONS], check_path(check, "%s/trees/%zu", payload, i),
                         "/partitions cannot be read: %s", tree->members.items[i].flaw);
}

void dtb_check_slot(struct check *check, const struct dtb_slot *slot, const char *path, uint64_t argument)
{
    const char *trailer = path_join(check->arena, path, "trailer");
    const uint32_t magic = le32(slot->bytes + DTB_TRAILER);
    struct finding *finding = NULL;

    if (slot->has_trailer && magic != DTB_MAGIC)
        finding = check_report(check, &dtb_problems[DTB_BAD_MAGIC], check_path(check, "%s/magic", trailer),
                               "the device tree's magic is 0x%08" PRIx32 ", not 0x%08x", magic, DTB_MAGIC);
    else if (slot->has_trailer && !slot->valid)
        finding = check_checksum(check, &dtb_problems[DTB_BAD_CHECKSUM], check_path(check, "%s/checksum", trailer),
                                 &slot->checksum, "the device tree's checksum");
    else
        check_tree(check, slot->tree, path);
    if (finding)
        finding->argument = argument;
}

void dtb_propose_trailer(struct fixes *fixes, const struct dtb_slot *slot)
{
    uint8_t *bytes = arena_copy(fixes->arena, slot->bytes, DTB_SLOT_SIZE);

    dtb_seal(bytes, slot->stamp);
    if (slot->valid || le32(bytes + DTB_CHECKSUM) == le32(slot->bytes + DTB_CHECKSUM))
        fix_write(fixes_add(fixes, slot->valid ? EVIDENCE_DERIVED : EVIDENCE_PROVEN,
                            "write the trailer's magic and version back, with which the checksum holds"),
                  fixes->layer->source, slot->at + DTB_TRAILER, bytes + DTB_TRAILER, DTB_SLOT_SIZE - DTB_TRAILER);
}

/* The tree in a copy may be packed with gzip, but the copy is more than that stream. */
static bool is_packed_slot(struct source *source)
{
    return is_slot(source) && codec_name(source_input(source));
}

static enum match probe_dtb(const struct probe *probe)
{
    return devtree_claimed_size(probe->head, probe->head_len) || is_slot(probe->source) ? MATCH_SURE : MATCH_NONE;
}

static const struct devtree *read_bare_tree(struct arena *arena, struct source *source, uint64_t at)
{
    uint8_t head[PROBE_WINDOW];
    const size_t head_len = source_read_some(source, at, head, sizeof head);
    const uint64_t claimed = devtree_claimed_size(head, head_len);
    const size_t wanted = min_size(min_u64(claimed ? claimed : DTB_SLOT_SIZE, source->size - at), LIMIT_RECORD_SIZE);

    /* A boot image in FIT form is a device tree too, and may be too large to judge. */
    if (claimed > LIMIT_RECORD_SIZE && claimed <= source->size - at)
        return NULL;

    uint8_t *bytes = arena_alloc(arena, wanted);
    return devtree_read(arena, bytes, source_read_some(source, at, bytes, wanted));
}

/* The state is a slot; without a trailer it has only its tree. */
static void open_dtb(struct layer *layer)
{
    struct dtb_slot *slot = layer->state = ARENA_NEW(layer->arena, struct dtb_slot);

    if (layer->source->size == DTB_SLOT_SIZE || dtb_has_trailer(layer->source, 0))
        *slot = dtb_read_slot(layer->arena, layer->source, 0, NULL);
    if (!slot->has_trailer)
        *slot = (struct dtb_slot){ .tree = read_bare_tree(layer->arena, layer->source, 0) };
    layer->summary = slot->tree ? devtree_summary(layer->arena, slot->tree) : "too large to decode";
}

static void describe_dtb(struct node *node)
{
    const struct dtb_slot *slot = node->layer->state;

    if (slot->bytes)
        dtb_describe_slot(node, slot);
    else if (slot->tree)
        dtb_describe_payload(node, slot->tree, 0);
    if (!slot->bytes)
        devicetree_describe_source(node);
}

/* A boot image's dtb is often several trees end to end. */
static void list_dtb(struct layer *layer, struct node *parent)
{
    const struct dtb_slot *slot = layer->state;
    const range_list trees = slot->bytes ? (range_list){ 0 } : devicetree_row(layer->arena, layer->source, 0);

    if (trees.count > 1)
        devicetree_add_members(layer, parent, layer->source, &trees, "");
}

static void check_dtb(struct check *check)
{
    const struct dtb_slot *slot = check->layer->state;

    if (slot->bytes)
        dtb_check_slot(check, slot, "", 0);
    else if (slot->tree && slot->tree->state < DEVTREE_BROKEN)
        check_report(check, &dtb_problems[DTB_MALFORMED], "payload", "it starts with no magic of a device tree");
    else if (slot->tree)
        check_tree(check, slot->tree, "");
}

static void propose_dtb(struct fixes *fixes, const struct finding *finding)
{
    if (finding->problem == &dtb_problems[DTB_BAD_MAGIC] || finding->problem == &dtb_problems[DTB_BAD_CHECKSUM])
        dtb_propose_trailer(fixes, fixes->layer->state);
}

static bool guard_dtb(struct layer *layer, struct edit *edit, struct source *source, struct range range,
                      struct error *err)
{
    const struct dtb_slot *slot = layer->state;

    (void)source;
    (void)err;
    if (slot->bytes)
        edit_keep_checksum(edit, layer, &slot->checksum, range);
    return true;
}

static uint64_t dtb_size(const struct layer *layer)
{
    const struct dtb_slot *slot = layer->state;

    if (slot->has_trailer)
        return DTB_SLOT_SIZE;
    return slot->tree && slot->tree->state == DEVTREE_READABLE ? slot->tree->stored_len : 0;
}

/* A scan reports the copies behind an Amlogic table as part of that table, and not on their own. */
static bool follows_table(struct source *source, uint64_t offset)
{
    for (uint64_t back = AMLOGIC_DTB; back < AMLOGIC_DTB_END && back <= offset; back += 4 * SECTOR)
        if (source_has(source, offset - back, EPT_MAGIC, sizeof EPT_MAGIC))
            return true;
    return false;
}

static bool is_dtb_at(struct source *source, uint64_t offset)
{
    struct arena arena = { 0 };
    const struct devtree *tree = read_bare_tree(&arena, source, offset);
    const bool sound = tree && tree->state == DEVTREE_READABLE && !follows_table(source, offset);

    arena_free(&arena);
    return sound;
}

static const struct signature signatures[] = { { 0, 4, FDT_MAGIC_BYTES }, { 0, 4, MULTI_MAGIC }, { 0 } };

const struct format dtb_format = {
    .name = "dtb",
    .title = "device tree",
    .help = "Describes a board to its bootloader and kernel. On Amlogic devices it also lists the partitions, and may "
            "be one of several in a container, compressed, in a 256K slot with a checksum.",
    .role = ROLE_CONTENT,
    .records = dtb_records,
    .open = open_dtb,
    .describe = describe_dtb,
    .detection.magic_words = "Amlogic multi-DTB",
    .detection.probe = probe_dtb,
    .detection.resembles_wrapper = is_packed_slot,
    .detection.signatures = signatures,
    .detection.is_instance_at = is_dtb_at,
    .contents.list = list_dtb,
    .contents.has_parts = true,
    .editing.repack = devicetree_repack,
    .checking.problems = dtb_problems,
    .checking.problem_count = DTB_PROBLEM_COUNT,
    .checking.check = check_dtb,
    .checking.propose = propose_dtb,
    .editing.guard = guard_dtb,
    .space.content_size = dtb_size,
};
