/* Android Verified Boot as a format: detection, findings, and their repair. */
#include "base/units.h"
#include "formats/avb/firmware.h"

enum {
    BAD_MAGIC,
    BAD_FOOTER,
    BAD_VBMETA,
    STRANDED,
    BAD_HASH,
    DATA_CHANGED,
    TREE_CHANGED,
    BAD_DHTB,
    BAD_SIGNATURE,
    BAD_FEC,
    MISMATCH,
    BROKEN_CHAIN
};

#define REFUSED "A locked device refuses to boot."
#define SIGN_AGAIN "If the change is meant, sign it again.", REMEDY_SIGN

static const struct problem problems[] = {
    [BAD_MAGIC] = { "avb.magic", SEVERITY_ERROR, REFUSED, "repair writes the magic back." },
    [BAD_FOOTER] = { "avb.footer", SEVERITY_ERROR, REFUSED,
                     "repair points it at the vbmeta behind the data, unless a shrink has cut that off." },
    [BAD_VBMETA] = { "avb.vbmeta", SEVERITY_ERROR, REFUSED, "Take the image from the firmware package." },
    [STRANDED] = { "avb.stranded_footer", SEVERITY_WARNING,
                   "If this partition is verified through its footer, a locked device refuses to boot.",
                   "repair puts the footer at the end." },
    [BAD_HASH] = { "avb.vbmeta_hash", SEVERITY_WARNING, REFUSED, SIGN_AGAIN },
    [DATA_CHANGED] = { "avb.digest", SEVERITY_WARNING,
                       "Verified boot rejects the partition, or reads of the changed blocks fail.", SIGN_AGAIN },
    [TREE_CHANGED] = { "avb.hash_tree", SEVERITY_WARNING, "Reads of the blocks under the changed hashes fail.",
                       "Compute the tree again.", REMEDY_RENEW_FOOTER },
    [BAD_DHTB] = { "avb.dhtb_hash", SEVERITY_ERROR, "Unisoc's bootloader rejects the vbmeta.",
                   "If the vbmeta was changed on purpose, recompute the hash.", REMEDY_RECOMPUTE },
    [BAD_SIGNATURE] = { "avb.signature", SEVERITY_WARNING, REFUSED, SIGN_AGAIN },
    [BAD_FEC] = { "avb.fec", SEVERITY_WARNING, "None while the data is sound; a block that goes bad is not mended.",
                  "Compute it again.", REMEDY_RENEW_FOOTER },
    [MISMATCH] = { "avb.partition_mismatch", SEVERITY_WARNING,
                   "Verified boot rejects the partition; a filesystem fails on an unlocked device too.",
                   "Take both from the same build, or sign the firmware again.", REMEDY_SIGN },
    [BROKEN_CHAIN] = { "avb.chain", SEVERITY_WARNING, REFUSED,
                       "Take both from the same build, or sign the firmware again.", REMEDY_SIGN },
};

/*
 * A disk also ends in a footer when its last partition has one. That footer's offset counts from the partition, and
 * so leads nowhere; it is taken for the image's own only if the image starts like something that AVB covers.
 */
static enum match match_footer(struct source *source, const uint8_t *head)
{
    uint8_t footer[FOOTER_SIZE], magic[AVB_MAGIC_SIZE];

    if (source->size < FOOTER_SIZE || !source_read(source, source->size - FOOTER_SIZE, footer, sizeof footer, NULL))
        return MATCH_NONE;

    const uint64_t vbmeta_at = be64(footer + FOOTER_VBMETA);
    if (memcmp(footer, FOOTER_MAGIC, AVB_MAGIC_SIZE) != 0)
        return be32(footer + AVB_MAGIC_SIZE) == 1 && avb_is_vbmeta(source, vbmeta_at) ? MATCH_DAMAGED : MATCH_NONE;
    source_read_some(source, vbmeta_at, magic, sizeof magic);
    return count_differences(magic, VBMETA_MAGIC, sizeof magic) <= 2 || content_size_of(head) ? MATCH_SURE : MATCH_NONE;
}

static bool starts_with_vbmeta(const uint8_t *head)
{
    return memcmp(head, VBMETA_MAGIC, AVB_MAGIC_SIZE) == 0 ||
           (be32(head + AVB_MAGIC_SIZE) == 1 && memcmp(head + 128, "avbtool", 7) == 0);
}

static enum match probe_avb(const struct probe *probe)
{
    const enum match footer = match_footer(probe->source, probe->head);

    if (footer || starts_with_vbmeta(probe->head) || dhtb_precedes_vbmeta(probe->head))
        return footer ? footer : MATCH_SURE;
    return avb_find_after_data(probe->source, probe->head) ? MATCH_DAMAGED : MATCH_NONE;
}

static bool search_avb(struct source *source)
{
    return avb_find_old_footer(source, 0);
}

static uint64_t find_stranded(struct source *source, const uint8_t *head)
{
    const uint64_t after_data = avb_find_after_data(source, head);
    const uint64_t footer_at = after_data ? 0 : avb_find_old_footer(source, 0);
    uint8_t offset[8] = { 0 };

    if (footer_at)
        source_read_some(source, footer_at + FOOTER_VBMETA, offset, sizeof offset);
    return after_data ? after_data : be64(offset);
}

static const char *summary_of(struct arena *arena, const struct avb *avb)
{
    const char *signing = avb->header && be32(avb->header + VBMETA_ALGORITHM) ? "signed" : "unsigned";

    if (!avb->blob)
        return "no readable vbmeta";
    if (avb->own)
        return arena_printf(arena, "%s of %s, %s", avb->own->tag == TAG_HASH ? "hash" : "hash tree",
                            SIZE_TEXT(avb_number(avb->own, "image_size")), signing);
    return arena_printf(arena, "%zu descriptor%s, %s", avb->descriptors.count, text_plural(avb->descriptors.count),
                        signing);
}

static void open_avb(struct layer *layer)
{
    struct avb *avb = layer->state = ARENA_NEW(layer->arena, struct avb);
    struct source *source = layer->source;
    const uint8_t *head = load_head(layer->arena, source, 0);
    const uint64_t footer_at = sub_floored(source->size, FOOTER_SIZE);

    if (match_footer(source, head) || source_has(source, footer_at, FOOTER_MAGIC, AVB_MAGIC_SIZE))
        avb->footer = source_load(layer->arena, source, footer_at, FOOTER_SIZE);
    if (avb->footer)
        avb->vbmeta_at = be64(avb->footer + FOOTER_VBMETA);
    else if (dhtb_precedes_vbmeta(head))
        avb->vbmeta_at = SECTOR;
    else if (!starts_with_vbmeta(head))
        avb->vbmeta_at = find_stranded(source, head);
    if (!avb->footer)
        avb->dhtb = dhtb_find(source, avb->vbmeta_at);
    avb->stranded = !avb->footer && avb->vbmeta_at && !avb->dhtb.rule;
    /* Without a footer and without a vbmeta, the format is only here because it was before an edit. */
    if (avb->footer || avb->vbmeta_at || layer->forced || count_differences(head, VBMETA_MAGIC, AVB_MAGIC_SIZE) <= 2 ||
        starts_with_vbmeta(head))
        avb_read_vbmeta(layer->arena, source, avb);
    layer->summary = summary_of(layer->arena, avb);
}

static bool footer_fits(const struct avb *avb, const struct source *source)
{
    const struct range vbmeta = avb_range(avb->footer + FOOTER_VBMETA, 0);

    return vbmeta.len >= VBMETA_HEADER_SIZE && range_fits(vbmeta.start, vbmeta.len, source->size - FOOTER_SIZE);
}

static bool check_footer(struct check *check, const struct avb *avb)
{
    const struct range vbmeta = avb_range(avb->footer + FOOTER_VBMETA, 0);
    const bool has_magic = avb->header && count_differences(avb->header, VBMETA_MAGIC, AVB_MAGIC_SIZE) <= 2;

    if (memcmp(avb->footer, FOOTER_MAGIC, AVB_MAGIC_SIZE) != 0)
        check_report(check, &problems[BAD_MAGIC], "footer/magic", "the footer does not start with \"" FOOTER_MAGIC "\"")
            ->argument = check->layer->source->size - FOOTER_SIZE;
    if (footer_fits(avb, check->layer->source) &&
        (!avb->header || (has_magic && (avb->flaw || avb->size <= vbmeta.len))))
        return true;
    check_report(check, &problems[BAD_FOOTER], "footer/vbmeta_offset",
                 "the footer claims a vbmeta of %" PRIu64 " bytes at 0x%" PRIx64 ", but there is no such vbmeta",
                 vbmeta.len, vbmeta.start);
    return false;
}

static void check_data(struct check *check, const struct avb *avb)
{
    const char *path = check_path(check, "vbmeta/descriptors/%td", avb->own - avb->descriptors.items);

    if (avb_descriptor_flaw(avb->own))
        return;

    const struct data_result result = avb_test_data(avb->own, check->layer->source, NULL);
    if (result.state == DATA_DIFFERS && avb->own->tag == TAG_HASH)
        check_report(check, &problems[DATA_CHANGED], path, "the first %s do not have the digest that the vbmeta gives",
                     SIZE_TEXT(avb_number(avb->own, "image_size")));
    else if (result.state == DATA_DIFFERS)
        check_report(
            check, &problems[DATA_CHANGED], path, "the data does not have the root digest that the vbmeta gives%s",
            result.first_changed == UINT64_MAX
                ? ""
                : check_path(check, "; the first block that has changed is at 0x%" PRIx64, result.first_changed));
    else if (result.state == DATA_BAD_TREE)
        check_report(check, &problems[TREE_CHANGED], "hash_tree",
                     "the data is as it was signed, but the stored tree is not");
    else if (result.state == DATA_BAD_FEC)
        check_report(check, &problems[BAD_FEC], "fec", "the error correction does not fit the data and its tree");
}

/* The partitions that it names, as far as they are in the same firmware. */
static void check_partitions(struct check *check, const struct avb *avb)
{
    struct firmware *firmware = NULL;

    VEC_EACH (const struct descriptor, descriptor, &avb->descriptors) {
        if (descriptor == avb->own || !(avb_hashes_data(descriptor) || descriptor->tag == TAG_CHAIN))
            continue;
        firmware = firmware ? firmware : firmware_around(check->arena, check->layer->image);

        const char *mismatch = avb_find_mismatch(firmware, descriptor);
        if (mismatch)
            check_report(check, &problems[descriptor->tag == TAG_CHAIN ? BROKEN_CHAIN : MISMATCH],
                         check_path(check, "vbmeta/descriptors/%td", descriptor - avb->descriptors.items), "%s",
                         mismatch);
    }
}

/* No finding names its checksum: a search for the wrong byte would undo a flag that was set on purpose. */
static void check_avb(struct check *check)
{
    const struct avb *avb = check->layer->state;
    const struct source *source = check->layer->source;

    if (avb->footer && !check_footer(check, avb))
        return;
    if (avb->dhtb.rule)
        check_checksum(check, &problems[BAD_DHTB], "dhtb/payload_hash", &avb->dhtb, "the hash in the DHTB record");
    if (avb->stranded)
        check_report(check, &problems[STRANDED], "vbmeta",
                     "there is a vbmeta at 0x%" PRIx64 ", but the last 64 bytes hold no footer that leads to it",
                     avb->vbmeta_at);
    if (!avb->footer && source->size < VBMETA_HEADER_SIZE)
        check_report(check, &problems[BAD_VBMETA], "", "the vbmeta is cut off after %" PRIu64 " bytes", source->size);
    if (avb->header && memcmp(avb->header, VBMETA_MAGIC, AVB_MAGIC_SIZE) != 0)
        check_report(check, &problems[BAD_MAGIC], "vbmeta/header/magic",
                     "the vbmeta does not start with \"" VBMETA_MAGIC "\"")
            ->argument = avb->vbmeta_at;
    if (avb->flaw)
        check_report(check, &problems[BAD_VBMETA], "vbmeta/header", "the vbmeta cannot be read: %s", avb->flaw);
    if (avb->flaw || !avb->blob)
        return;

    const struct checksum hash = avb_vbmeta_checksum(check->layer->source, avb);
    if (hash.rule && checksum_is_bad(&hash))
        check_report(check, &problems[BAD_HASH], "vbmeta/hash", "the vbmeta has changed since it was signed");
    else if (avb_test_signature(avb) == SIGNATURE_WRONG)
        check_report(check, &problems[BAD_SIGNATURE], "vbmeta/signature",
                     "the signature does not fit the vbmeta's key");
    if (check->thorough && avb->own)
        check_data(check, avb);
    if (check->thorough && check->layer->image->node->parent && !check->layer->image->is_in_file)
        check_partitions(check, avb);
}

/* Where the two disagree only on the vbmeta's size, either may be wrong, unless the vbmeta's own hash holds. */
static bool outweighs_footer(const struct layer *layer, const struct avb *found)
{
    const struct avb *avb = layer->state;

    if (avb->vbmeta_at != found->vbmeta_at || !footer_fits(avb, layer->source))
        return true;

    const struct checksum hash = found->blob ? avb_vbmeta_checksum(layer->source, found) : (struct checksum){ 0 };
    return hash.rule && checksum_is_ok(&hash);
}

/* The old footer is copied if it is still there; otherwise the vbmeta says all that a footer does. */
static void place_footer(struct fixes *fixes, uint64_t vbmeta_at, bool over_footer)
{
    struct source *source = fixes->layer->source;
    const uint64_t end = source->size - FOOTER_SIZE;
    struct avb found = { .vbmeta_at = vbmeta_at };
    uint8_t footer[FOOTER_SIZE] = { 'A', 'V', 'B', 'f', 0, 0, 0, 1 }, there[FOOTER_SIZE];

    avb_read_vbmeta(fixes->arena, source, &found);
    if (!vbmeta_at || !range_fits(vbmeta_at, found.size, end) || !source_read(source, end, there, sizeof there, NULL))
        return;

    const uint64_t old = over_footer ? 0 : avb_find_old_footer(source, vbmeta_at + found.size);
    put_be(footer + FOOTER_DATA_SIZE, 8, found.own ? avb_number(found.own, "image_size") : vbmeta_at);
    put_be(footer + FOOTER_VBMETA, 8, vbmeta_at);
    put_be(footer + FOOTER_VBMETA_SIZE, 8, found.size);
    if (old)
        source_read_some(source, old, footer, sizeof footer);

    const bool is_sure = over_footer ? outweighs_footer(fixes->layer, &found)
                                     : !fixes->size_is_unchecked && (old || bytes_are_zero(there, sizeof there));
    fix_write(fixes_add(fixes, is_sure ? EVIDENCE_DERIVED : EVIDENCE_GUESSED,
                        "write a footer for the vbmeta at 0x%" PRIx64 " into the last 64 bytes", vbmeta_at),
              source, end, footer, sizeof footer);
}

static void propose_avb(struct fixes *fixes, const struct finding *finding)
{
    const struct avb *avb = fixes->layer->state;
    struct source *source = fixes->layer->source;

    if (finding->problem == &problems[BAD_MAGIC] && !avb->flaw)
        fix_write(fixes_add(fixes, EVIDENCE_DERIVED, "write the magic back"), source, finding->argument,
                  finding->argument == avb->vbmeta_at ? VBMETA_MAGIC : FOOTER_MAGIC, AVB_MAGIC_SIZE);
    if (finding->problem == &problems[STRANDED])
        place_footer(fixes, avb->vbmeta_at, false);
    if (finding->problem == &problems[BAD_FOOTER])
        place_footer(fixes,
                     avb_is_vbmeta(source, avb->vbmeta_at)
                         ? avb->vbmeta_at
                         : avb_find_after_data(source, load_head(fixes->arena, source, 0)),
                     true);
}

static bool guard_avb(struct layer *layer, struct edit *edit, struct source *source, struct range range,
                      struct error *err)
{
    const struct avb *avb = layer->state;

    (void)source;
    (void)err;
    if (avb->dhtb.rule)
        dhtb_guard(layer, edit, &avb->dhtb, range);
    return true;
}

static uint64_t trailer_size(const struct layer *layer)
{
    return ((const struct avb *)layer->state)->footer ? FOOTER_SIZE : 0;
}

static uint64_t needed_size(const struct layer *layer)
{
    const struct avb *avb = layer->state;

    if (avb->footer)
        return footer_fits(avb, layer->source) ? range_end(avb_range(avb->footer + FOOTER_VBMETA, FOOTER_SIZE)) : 0;
    return max_u64(avb->blob ? avb->vbmeta_at + avb->size : 0, avb->dhtb.rule ? avb->dhtb.base + SECTOR : 0);
}

static bool is_avb_at(struct source *source, uint64_t offset)
{
    struct arena arena = { 0 };
    struct avb avb = { .vbmeta_at = offset };

    if (avb_is_vbmeta(source, offset))
        avb_read_vbmeta(&arena, source, &avb);

    const bool sound = avb.blob && !avb.flaw;
    arena_free(&arena);
    return sound;
}

static const struct signature signatures[] = { { 0, AVB_MAGIC_SIZE, VBMETA_MAGIC }, { 0 } };

const struct format avb_format = {
    .name = "avb",
    .title = "AVB metadata",
    .help = "Android Verified Boot: signed hashes of partitions. They lie in a vbmeta, which is a partition of its own "
            "or follows the data, found through a footer in the last 64 bytes. They follow no edit by themselves: "
            "signing renews them.",
    .role = ROLE_TRAILER,
    .records = avb_records,
    .open = open_avb,
    .describe = avb_describe,
    .detection.magic_words = "Android vbmeta",
    .detection.probe = probe_avb,
    .detection.find_remains = search_avb,
    .detection.signatures = signatures,
    .detection.is_instance_at = is_avb_at,
    .checking.problems = problems,
    .checking.problem_count = COUNT_OF(problems),
    .checking.check = check_avb,
    .checking.propose = propose_avb,
    .editing.guard = guard_avb,
    .space.content_size = needed_size,
    .space.trailer_size = trailer_size,
};
