/* Follows the chain from the root vbmeta as a bootloader and init do, and says whether a device would boot. */
#include "base/units.h"
#include "formats/avb/firmware.h"

enum { NEWEST_MINOR_VERSION = 3 };

enum fault {
    FAULT_UNCHECKED,
    FAULT_ABSENT,
    FAULT_LEFT_TO_DEVICE,
    FAULT_DISABLED,
    FAULT_INVALID,
    FAULT_PATCHED_FLAGS,
    FAULT_SIGNATURE,
    FAULT_UNTRUSTED,
    FAULT_DIGEST,
    FAULT_ROOT_DIGEST,
    FAULT_TREE,
    FAULT_FEC,
};

#define SAME_BUILD "Take all images from one build, or sign the firmware again."

static const struct consequence {
    enum link_state state;
    enum verdict locked, unlocked;
    uint32_t ignored_under; /* these flags of the root */
    const char *way_out;
    enum remedy remedy;
} consequences[] = {
    [FAULT_UNCHECKED] = { .state = LINK_UNCHECKED,
                          .locked = VERDICT_UNKNOWN,
                          .unlocked = VERDICT_UNKNOWN,
                          .way_out = "Hash all of the data.",
                          .remedy = REMEDY_VERIFY },
    [FAULT_ABSENT] = { .state = LINK_ABSENT,
                       .locked = VERDICT_UNKNOWN,
                       .unlocked = VERDICT_UNKNOWN,
                       .way_out = "Open the whole firmware: a folder, an archive or a disk that has every image." },
    [FAULT_LEFT_TO_DEVICE] = { .state = LINK_OK,
                               .locked = VERDICT_UNKNOWN,
                               .unlocked = VERDICT_UNKNOWN,
                               .ignored_under = FLAG_NO_VERIFICATION },
    [FAULT_DISABLED] = { .state = LINK_OK,
                         .locked = VERDICT_UNKNOWN,
                         .unlocked = VERDICT_BOOTS,
                         .way_out = "Switch verification on, and sign the root again.",
                         .remedy = REMEDY_VERITY_ON },
    [FAULT_INVALID] = { .state = LINK_STALE,
                        .locked = VERDICT_FAILS,
                        .unlocked = VERDICT_FAILS,
                        .ignored_under = FLAG_NO_VERIFICATION,
                        .way_out = "Take that image from the firmware package." },
    [FAULT_PATCHED_FLAGS] = { .state = LINK_STALE,
                              .locked = VERDICT_FAILS,
                              .unlocked = VERDICT_BOOTS,
                              .way_out = "Keep the device unlocked, or switch verification on again.",
                              .remedy = REMEDY_VERITY_ON },
    [FAULT_SIGNATURE] = { .state = LINK_STALE,
                          .locked = VERDICT_FAILS,
                          .unlocked = VERDICT_BOOTS,
                          .ignored_under = FLAG_NO_VERIFICATION,
                          .way_out = SAME_BUILD,
                          .remedy = REMEDY_SIGN },
    [FAULT_UNTRUSTED] = { .state = LINK_STALE,
                          .locked = VERDICT_FAILS,
                          .unlocked = VERDICT_BOOTS,
                          .way_out = "Sign it with the key that the device trusts.",
                          .remedy = REMEDY_SIGN },
    [FAULT_DIGEST] = { .state = LINK_STALE,
                       .locked = VERDICT_FAILS,
                       .unlocked = VERDICT_BOOTS,
                       .ignored_under = FLAG_NO_VERIFICATION,
                       .way_out = SAME_BUILD,
                       .remedy = REMEDY_SIGN },
    [FAULT_ROOT_DIGEST] = { .state = LINK_STALE,
                            .locked = VERDICT_FAILS,
                            .unlocked = VERDICT_FAILS,
                            .ignored_under = FLAGS_DISABLING,
                            .way_out = SAME_BUILD,
                            .remedy = REMEDY_SIGN_OR_DISABLE },
    [FAULT_TREE] = { .state = LINK_STALE,
                     .locked = VERDICT_FAILS,
                     .unlocked = VERDICT_FAILS,
                     .ignored_under = FLAGS_DISABLING,
                     .way_out = "Compute the tree again.",
                     .remedy = REMEDY_RENEW_FOOTER },
    [FAULT_FEC] = { .state = LINK_STALE, .locked = VERDICT_BOOTS, .unlocked = VERDICT_BOOTS },
};

struct verifier {
    struct arena *arena;
    struct firmware *firmware;
    const struct chain_request *request;
    struct dict *changes;
    struct boot_chain *chain;
    uint64_t budget;
    bool lacks_vbmeta; /* one that may name more partitions is not here */
};

static void worsen(struct boot_outcome *outcome, struct boot_outcome other)
{
    if (other.verdict > outcome->verdict)
        *outcome = other;
}

PRINTF_LIKE(4)
static void find_fault(struct verifier *verifier, struct chain_link *link, enum fault fault, const char *format, ...)
{
    const struct consequence *consequence = &consequences[fault];
    const bool is_ignored = consequence->ignored_under & verifier->chain->root_flags;
    va_list args;

    va_start(args, format);
    const char *reason = arena_vprintf(verifier->arena, format, args);
    va_end(args);
    if (consequence->state > link->state || (consequence->state == link->state && !link->locked.verdict)) {
        link->state = consequence->state;
        link->reason =
            is_ignored ? arena_printf(verifier->arena, "%s; the root's flags switch that test off", reason) : reason;
    }
    if (is_ignored)
        return;

    struct boot_outcome outcome = { .verdict = consequence->locked,
                                    .reason = arena_printf(verifier->arena, "%s: %s", link->name, reason),
                                    .way_out = consequence->way_out,
                                    .remedy = consequence->remedy };
    worsen(&link->locked, outcome);
    outcome.verdict = consequence->unlocked;
    worsen(&link->unlocked, outcome);
}

static struct chain_link *add_link(struct verifier *verifier, const char *name, struct part *part,
                                   const struct chain_link *owner, const char *kind)
{
    struct chain_link *link = ARENA_NEW(verifier->arena, struct chain_link);

    *link = (struct chain_link){ .name = arena_string(verifier->arena, name),
                                 .path = part ? arena_string(verifier->arena, part->image->path) : NULL,
                                 .owner = owner ? owner->path : NULL,
                                 .depth = owner ? owner->depth + 1 : 0,
                                 .kind = kind,
                                 .reason = "" };
    VEC_PUSH(verifier->arena, &verifier->chain->links, link);
    if (part)
        part->is_visited = true;
    if (part && *slot_suffix_of(part->name))
        verifier->chain->slot = slot_suffix_of(part->name) + 1;
    return link;
}

static const struct part_change *change_of(const struct verifier *verifier, const struct part *part)
{
    return verifier->changes ? *dict_slot(verifier->changes, part->image->path) : NULL;
}

/* NULL, with the link told why, if its bytes cannot be looked at. */
static struct source *open_part(struct verifier *verifier, struct chain_link *link, const struct part *part)
{
    struct error err;

    if (!part) {
        bool may_be_packed = false;

        VEC_EACH (struct part *const, other, &verifier->firmware->parts)
            may_be_packed |= verifier->request->is_quick && part_is_costly(*other);
        find_fault(verifier, link, may_be_packed ? FAULT_UNCHECKED : FAULT_ABSENT, "%s",
                   may_be_packed ? "it has not been looked for in the large members" : "it is not here");
        return NULL;
    }
    if (verifier->request->is_quick && part_is_costly(part)) {
        find_fault(verifier, link, FAULT_UNCHECKED, "it has not been unpacked");
        return NULL;
    }

    struct source *source = part_source(part, &err);
    if (!source)
        find_fault(verifier, link, FAULT_ABSENT, "%s", err.text);
    return source;
}

static const char *kind_of(const struct descriptor *descriptor)
{
    return descriptor->tag == TAG_HASH ? "hash" : "hash tree";
}

static const struct descriptor *own_descriptor(const struct part *part)
{
    return part_vbmeta(part) ? part_vbmeta(part)->own : NULL;
}

static bool changes_covered_bytes(const struct part_change *change, const struct descriptor *descriptor)
{
    const uint64_t tree_end =
        descriptor->tag == TAG_HASHTREE ? range_end(avb_range(descriptor->bytes + HASHTREE_TREE, 0)) : 0;

    return change->start < max_u64(avb_number(descriptor, "image_size"), tree_end);
}

/* What can be said of data without hashing it. */
static void presume(struct verifier *verifier, struct chain_link *link, const struct part *part,
                    const struct descriptor *descriptor, const char *owner)
{
    const enum fault fault = descriptor->tag == TAG_HASH ? FAULT_DIGEST : FAULT_ROOT_DIGEST;
    const struct descriptor *own = own_descriptor(part);
    const struct part_change *change = change_of(verifier, part);

    if (own && !blobs_equal(avb_tail(own, TAIL_DIGEST), avb_tail(descriptor, TAIL_DIGEST)))
        find_fault(verifier, link, fault, "its footer has another digest than %s", owner);
    else if (change && changes_covered_bytes(change, descriptor) &&
             (!own || blobs_equal(avb_descriptor_blob(own), change->old_descriptor)))
        find_fault(verifier, link, fault, "bytes change that lie under the AVB %s in %s", kind_of(descriptor), owner);
    else
        find_fault(verifier, link, FAULT_UNCHECKED, "its data has not been hashed");
}

static void judge_data(struct verifier *verifier, struct chain_link *link, struct source *source,
                       const struct descriptor *descriptor, const char *owner)
{
    const enum fault fault = descriptor->tag == TAG_HASH ? FAULT_DIGEST : FAULT_ROOT_DIGEST;
    const uint64_t size = avb_number(descriptor, "image_size");
    struct error err = { .text = "bytes of it cannot be read" };
    const struct read_watch reads = read_watch_start();
    const struct data_result result = avb_test_data(descriptor, source, &err);

    if (result.state == DATA_UNREADABLE || !read_watch_check(reads, &err))
        find_fault(verifier, link, FAULT_ABSENT, "%s", err.text);
    else if (result.state == DATA_TOO_SHORT)
        find_fault(verifier, link, fault, "it has %s, and the AVB %s in %s covers %s", EXACT_TEXT(source->size),
                   kind_of(descriptor), owner, EXACT_TEXT(size));
    else if (result.state == DATA_DIFFERS)
        find_fault(verifier, link, fault, "its data does not match the AVB %s in %s", kind_of(descriptor), owner);
    else if (result.state == DATA_BAD_TREE)
        find_fault(verifier, link, FAULT_TREE, "its data matches %s, but its stored hash tree does not", owner);
    else if (result.state == DATA_BAD_FEC)
        find_fault(verifier, link, FAULT_FEC,
                   "its error correction is stale, which matters only once a block goes bad");
    else if (avb_tree_state(source, descriptor) != TREE_STORED && !(verifier->chain->root_flags & FLAGS_DISABLING))
        find_fault(verifier, link, FAULT_LEFT_TO_DEVICE,
                   "its data matches %s; the tree is left out on purpose, for the updater to compute", owner);
    else if (!*link->reason)
        link->reason = arena_printf(verifier->arena, "%s match %s", SIZE_TEXT(size), owner);
}

static void test_data(struct verifier *verifier, struct chain_link *link, const struct part *part,
                      const struct descriptor *descriptor, const char *owner)
{
    const uint64_t size = avb_number(descriptor, "image_size");
    struct source *source = open_part(verifier, link, part);

    if (avb_descriptor_flaw(descriptor))
        find_fault(verifier, link, FAULT_INVALID, "the descriptor in %s is not valid: %s", owner,
                   avb_descriptor_flaw(descriptor));
    else if (source && !avb_tail(descriptor, TAIL_DIGEST).len)
        find_fault(verifier, link, FAULT_LEFT_TO_DEVICE, "its digest is kept on the device");
    else if (source && verifier->request->is_quick && size <= source->size &&
             (size > verifier->budget || (verifier->changes && !change_of(verifier, part))))
        presume(verifier, link, part, descriptor, owner);
    else if (source) {
        verifier->budget = sub_floored(verifier->budget, size);
        judge_data(verifier, link, source, descriptor, owner);
    }
}

static bool is_supported(const struct avb *avb)
{
    return be32(avb->header + AVB_MAGIC_SIZE) == 1 && be32(avb->header + VBMETA_MINOR) <= NEWEST_MINOR_VERSION;
}

/* Bytes that a dump lacks are not known to be wrong. */
static bool lacks_vbmeta_bytes(struct source *source)
{
    const uint64_t len = min_u64(source->size, LARGEST_VBMETA);
    struct range missing;
    const char *why = NULL;

    return source_find_missing(source, (struct range){ 0, len }, &missing, &why) ||
           source_find_missing(source, (struct range){ source->size - len, len }, &missing, &why);
}

static const struct avb *open_vbmeta(struct verifier *verifier, struct chain_link *link, const struct part *part)
{
    struct source *source = open_part(verifier, link, part);
    const struct avb *avb = source ? part_vbmeta(part) : NULL;

    if (part && source && !avb && (lacks_vbmeta_bytes(source) || part->image->node->read_failure))
        find_fault(verifier, link, FAULT_ABSENT, "the bytes of its vbmeta are missing");
    else if (source && (!avb || avb->stranded))
        find_fault(verifier, link, FAULT_INVALID, "it has no valid vbmeta%s", avb ? " footer at its end" : "");
    else if (avb && !is_supported(avb))
        find_fault(verifier, link, FAULT_INVALID, "its vbmeta needs a version of libavb that does not exist");
    verifier->lacks_vbmeta |= !avb;
    verifier->chain->has_avb |= avb != NULL;
    if (avb) {
        link->key = avb_key_id(verifier->arena, avb_part(avb, VBMETA_KEY));
        link->key_name = avb_key_name(link->key);
    }
    return avb;
}

static void test_signature(struct verifier *verifier, struct chain_link *link, const struct avb *avb, bool is_root)
{
    static const char *const reasons[] = {
        [SIGNATURE_NONE] = "its vbmeta is not signed",
        [SIGNATURE_STALE] = "its vbmeta has changed since it was signed",
        [SIGNATURE_BAD_KEY] = "the key in its vbmeta is not valid",
        [SIGNATURE_WRONG] = "its signature does not fit its key",
    };
    const enum signature_state state = avb_test_signature(avb);
    const bool is_disabled = is_root && be32(avb->header + VBMETA_FLAGS) & FLAGS_DISABLING;

    if (state == SIGNATURE_STALE && is_disabled)
        find_fault(verifier, link, FAULT_PATCHED_FLAGS,
                   "its flags switch verification off, and its signature is stale");
    else if (state != SIGNATURE_GOOD)
        find_fault(verifier, link, FAULT_SIGNATURE, "%s", reasons[state]);
    else if (is_disabled)
        find_fault(verifier, link, FAULT_DISABLED,
                   "it is signed with flags that switch verification off, which a locked device may refuse");
    else
        link->reason = "its signature holds";
}

/* Why a chained vbmeta breaks the rules of a chain, which no device overlooks; NULL if it does not. */
static const char *chain_flaw(const struct descriptor *descriptor, const struct avb *chained)
{
    if (be32(chained->header + VBMETA_FLAGS))
        return "its vbmeta has flags, which only the root may have";
    if (!avb_number(descriptor, "rollback_index_location"))
        return "it is chained at rollback location 0, which is the root's";
    VEC_EACH (const struct descriptor, inner, &chained->descriptors)
        if (inner->tag == TAG_CHAIN)
            return "its vbmeta has a chain descriptor, which only the root may have";
    return NULL;
}

static void follow_descriptors(struct verifier *verifier, struct chain_link *owner, struct part *part,
                               const struct avb *avb, bool is_root);

static void follow_chain(struct verifier *verifier, const struct chain_link *owner, const struct descriptor *descriptor)
{
    struct part *part = firmware_find_described(verifier->firmware, descriptor);
    struct chain_link *link =
        add_link(verifier, avb_descriptor_name(verifier->arena, descriptor), part, owner, "chained");
    const struct avb *avb = open_vbmeta(verifier, link, part);
    const struct blob expected = avb_tail(descriptor, TAIL_CHAIN_KEY);

    if (!avb)
        return;
    if (chain_flaw(descriptor, avb))
        find_fault(verifier, link, FAULT_INVALID, "%s", chain_flaw(descriptor, avb));
    test_signature(verifier, link, avb, false);
    if (link->key && !blobs_equal(expected, avb_part(avb, VBMETA_KEY)))
        find_fault(verifier, link, FAULT_SIGNATURE, "it is signed with another key than %s gives for it", owner->name);
    follow_descriptors(verifier, link, part, avb, false);
}

static void follow_descriptors(struct verifier *verifier, struct chain_link *owner, struct part *part,
                               const struct avb *avb, bool is_root)
{
    VEC_EACH (const struct descriptor, descriptor, &avb->descriptors) {
        if (descriptor->tag == TAG_CHAIN && is_root)
            follow_chain(verifier, owner, descriptor);
        if (!avb_hashes_data(descriptor) || job_is_cancelled())
            continue;
        if (descriptor == avb->own) {
            test_data(verifier, owner, part, descriptor, "its own footer");
            continue;
        }

        struct part *named = firmware_find_described(verifier->firmware, descriptor);
        const char *name = avb_descriptor_name(verifier->arena, descriptor);
        test_data(verifier, add_link(verifier, name, named, owner, kind_of(descriptor)), named, descriptor,
                  owner->name);
    }
}

static void follow_root(struct verifier *verifier)
{
    struct part *part = firmware_root(verifier->firmware);
    const struct avb_key *trusted = verifier->request->trusted;
    struct chain_link *link =
        add_link(verifier, part ? without_slot_suffix(verifier->arena, part->name) : "vbmeta", part, NULL, "root");
    const struct avb *avb = open_vbmeta(verifier, link, part);

    if (!avb)
        return;
    test_signature(verifier, link, avb, true);
    if (trusted && link->key && !blobs_equal(avb_key_blob(trusted), avb_part(avb, VBMETA_KEY)))
        find_fault(verifier, link, FAULT_UNTRUSTED, "it is signed with another key than the given one, %s",
                   avb_key_id(verifier->arena, avb_key_blob(trusted)));
    verifier->chain->root_flags = be32(avb->header + VBMETA_FLAGS);
    follow_descriptors(verifier, link, part, avb, true);
}

/* A vbmeta that is not here may name it, so its own footer is the best that there is to go by. */
static void follow_stray(struct verifier *verifier, struct part *part)
{
    const bool is_looked_at =
        verifier->lacks_vbmeta && !(verifier->request->is_quick && part_is_costly(part)) &&
        (!verifier->changes || change_of(verifier, part) || text_starts_with(part->name, "vbmeta"));
    const struct avb *avb = is_looked_at ? part_vbmeta(part) : NULL;
    struct chain_link *link = add_link(verifier, without_slot_suffix(verifier->arena, part->name), part, NULL,
                                       !avb       ? ""
                                       : avb->own ? kind_of(avb->own)
                                                  : "vbmeta");

    if (!avb) {
        link->state = LINK_UNPROTECTED;
        link->reason = verifier->lacks_vbmeta ? "no vbmeta that is here names it" : "no vbmeta names it";
        return;
    }
    verifier->chain->has_avb = true;
    link->key = avb_key_id(verifier->arena, avb_part(avb, VBMETA_KEY));
    link->key_name = avb_key_name(link->key);
    if (avb_is_signed(avb))
        test_signature(verifier, link, avb, false);
    follow_descriptors(verifier, link, part, avb, false);
}

static void follow_strays(struct verifier *verifier, bool only_vbmeta)
{
    struct firmware *firmware = verifier->firmware;

    for (size_t i = 0; i < firmware->parts.count && !job_is_cancelled(); i++) {
        struct part *part = firmware->parts.items[i];

        if (!part->is_visited && part->name && (!only_vbmeta || text_starts_with(part->name, "vbmeta")) &&
            (!verifier->changes || only_vbmeta || change_of(verifier, part)) && firmware_uses(firmware, part))
            follow_stray(verifier, part);
    }
}

static void conclude(struct boot_chain *chain, const struct chain_request *request)
{
    const struct chain_link *root = chain->links.items[0];

    chain->locked.reason = request->trusted ? "all hashes and signatures hold, under the given key"
                                            : "all hashes and signatures hold, if the device trusts the root's key";
    chain->unlocked.reason = chain->root_flags & FLAGS_DISABLING
                                 ? "the root's flags switch verification off"
                                 : "the filesystems match their trees, and an unlocked device overlooks the rest";
    VEC_EACH (struct chain_link *const, link, &chain->links) {
        worsen(&chain->locked, (*link)->locked);
        /* A root that is not here may switch the tests off. */
        if (root->state != LINK_ABSENT && root->state != LINK_UNCHECKED)
            worsen(&chain->unlocked, (*link)->unlocked);
    }
    worsen(&chain->unlocked, root->unlocked);
}

void avb_follow_chain(struct firmware *firmware, const struct chain_request *request, struct dict *changes,
                      struct boot_chain *chain)
{
    struct verifier verifier = { .arena = firmware->arena,
                                 .firmware = firmware,
                                 .request = request,
                                 .changes = changes,
                                 .chain = chain,
                                 .budget = request->budget };

    *chain = (struct boot_chain){ 0 };
    VEC_EACH (struct part *const, part, &firmware->parts)
        (*part)->is_visited = false;
    follow_root(&verifier);
    follow_strays(&verifier, true);
    follow_strays(&verifier, false);
    conclude(chain, request);
    if (firmware->shows_other_table)
        chain->locked = chain->unlocked = (struct boot_outcome){ .verdict = VERDICT_UNKNOWN,
                                                                 .reason = OTHER_TABLE_SHOWN,
                                                                 .way_out = "Slot b has slot number 1.",
                                                                 .remedy = REMEDY_SLOT };
}

bool avb_verify(struct arena *arena, struct document *document, const struct chain_request *request,
                struct boot_chain *chain, struct error *err)
{
    avb_follow_chain(firmware_open(arena, document, request->is_quick), request, NULL, chain);
    return job_check(err);
}

static const char *chain_mismatch(const struct part *part, struct source *source, const struct descriptor *descriptor)
{
    const struct avb *avb = part_vbmeta(part);

    if (!avb)
        return lacks_vbmeta_bytes(source) ? NULL : "it has no valid vbmeta";
    if (!blobs_equal(avb_tail(descriptor, TAIL_CHAIN_KEY), avb_part(avb, VBMETA_KEY)))
        return "it is not signed with the key that is given for it";
    return chain_flaw(descriptor, avb);
}

const char *avb_find_mismatch(struct firmware *firmware, const struct descriptor *descriptor)
{
    const struct part *part = firmware_find_described(firmware, descriptor);
    struct source *source = part ? part_source(part, NULL) : NULL;

    if (!source)
        return NULL;
    if (descriptor->tag == TAG_CHAIN) {
        const char *why = chain_mismatch(part, source, descriptor);

        return why ? arena_printf(firmware->arena, "the chain breaks at %s: %s", part->image->path, why) : NULL;
    }

    const struct descriptor *own = own_descriptor(part);
    if (avb_descriptor_flaw(descriptor) ||
        (own && blobs_equal(avb_descriptor_blob(own), avb_descriptor_blob(descriptor))))
        return NULL;

    const enum data_state state = avb_test_data(descriptor, source, NULL).state;
    if (state != DATA_DIFFERS && state != DATA_TOO_SHORT && state != DATA_BAD_TREE)
        return NULL;
    return arena_printf(firmware->arena, "%s does not match the %s that this vbmeta has for it", part->image->path,
                        kind_of(descriptor));
}
