/* Renews a firmware from the bottom up: footers, then descriptors and chain keys, then signatures. */
#include "base/units.h"
#include "formats/avb/firmware.h"
#include "model/edit/edit.h"

enum role_in_chain { IS_ROOT, IS_CHAINED, IS_FOOTER };

struct signer {
    struct edit *edit;
    struct arena *arena;
    struct firmware *firmware;
    const signing_key_list *keys;
    bool *is_key_used;
    struct dict renewed; /* by path: the vbmeta that a part has now */
    struct text absent, absent_chains;
    size_t found, changed;
    struct error *err;
};

/* One vbmeta on its way. */
struct draft {
    struct part *part;
    const char *name;
    const struct avb *old, *vbmeta;
    const struct avb_key *key;
    bool key_is_its_own;
    struct text stale; /* the partitions for which it would need new descriptors, but cannot be signed */
};

static const struct avb *renew_vbmeta(struct signer *signer, struct part *part, enum role_in_chain role);

static void choose_key(struct signer *signer, struct draft *draft)
{
    for (size_t i = 0; i < signer->keys->count; i++) {
        const struct signing_key *key = &signer->keys->items[i];
        const bool is_its_own =
            text_equal(key->partition, draft->name) || text_equal(key->partition, draft->part->name);

        if (is_its_own || (!key->partition && !draft->key))
            draft->key = key->key;
        draft->key_is_its_own |= is_its_own;
        signer->is_key_used[i] |= is_its_own;
    }
}

static bool may_change(const struct draft *draft)
{
    return draft->key || !avb_is_signed(draft->old);
}

/* The data may have outgrown what its footer was made for. */
static uint64_t data_size_of(struct signer *signer, struct source *source, uint64_t recorded)
{
    return max_u64(recorded, content_size_of(load_head(signer->arena, source, 0)));
}

static bool require_computable(struct signer *signer, const struct descriptor *descriptor, const char *name)
{
    return !avb_descriptor_flaw(descriptor) ||
           error_set(signer->err, "the descriptor of %s cannot be renewed: %s", name, avb_descriptor_flaw(descriptor));
}

static bool is_fresh(const struct descriptor *descriptor, struct source *source)
{
    return avb_test_data(descriptor, source, NULL).state == DATA_GOOD;
}

/* An unsigned vbmeta with that one descriptor, as a footer holds it. */
static const struct avb *vbmeta_around(struct arena *arena, const struct avb *like, const struct descriptor *descriptor)
{
    uint8_t header[VBMETA_HEADER_SIZE] = { 'A', 'V', 'B', '0', 0, 0, 0, 1 };
    const struct blob parts[AUXILIARY_PARTS] = { avb_descriptor_blob(descriptor) };

    put_be(header + VBMETA_MINOR, 4, avb_number(descriptor, "flags") || !avb_tail(descriptor, TAIL_DIGEST).len);
    memcpy(header + VBMETA_RELEASE, like->header + VBMETA_RELEASE, VBMETA_HEADER_SIZE - VBMETA_RELEASE);
    return avb_of_blob(arena, avb_assemble(arena, header, (struct blob){ 0 }, parts));
}

/* For a partition that has lost its footer, or never had one. A plain hash needs none, and a tree gets a new one. */
static bool describe_bare(struct signer *signer, const struct draft *owner, struct part *part, struct source *source,
                          const struct descriptor *old, struct blob *new)
{
    const uint64_t old_size = avb_number(old, "image_size"), content = data_size_of(signer, source, 0);

    if (old->tag == TAG_HASH) {
        const uint64_t size = content && content <= old_size && old_size <= source->size ? old_size
                              : content && part->image->node->kind == NODE_PARTITION     ? content
                                                                                         : source->size;
        uint8_t *bytes = arena_copy(signer->arena, old->bytes, (size_t)old->range.len), digest[DIGEST_MAX];

        if (!avb_hash_whole(old, source, size, digest, signer->err))
            return false;
        avb_put_number(old, bytes, "image_size", size);
        memcpy(bytes + (avb_tail(old, TAIL_DIGEST).bytes - old->bytes), digest, avb_tail(old, TAIL_DIGEST).len);
        *new = (struct blob){ .bytes = bytes, .len = (size_t)old->range.len };
        return true;
    }
    if (!content)
        return error_set(signer->err, "it has no AVB footer, and nothing tells where its data ends");

    const struct avb_footer footer = { .vbmeta = vbmeta_around(signer->arena, owner->old, old),
                                       .bytes = { 'A', 'V', 'B', 'f', 0, 0, 0, 1 } };
    const struct avb *vbmeta = avb_footer_hash(signer->edit, &footer, source, content, signer->err);
    if (!vbmeta || !avb_footer_write(signer->edit, &footer, source, content, vbmeta, signer->err))
        return false;
    edit_note(signer->edit, "%s gets a hash tree and a footer, with the options that %s has for it", part->name,
              owner->name);
    signer->changed++;
    *new = avb_descriptor_blob(vbmeta->descriptors.items);
    return true;
}

static void require_minor_version(struct signer *signer, struct draft *draft, const struct avb *included)
{
    if (be32(included->header + VBMETA_MINOR) <= be32(draft->vbmeta->header + VBMETA_MINOR))
        return;

    uint8_t *bytes = arena_copy(signer->arena, draft->vbmeta->blob, (size_t)draft->vbmeta->size);
    memcpy(bytes + VBMETA_MINOR, included->header + VBMETA_MINOR, 4);
    draft->vbmeta = avb_of_blob(signer->arena, (struct blob){ .bytes = bytes, .len = (size_t)draft->vbmeta->size });
}

/* `from` is the vbmeta that the descriptor is copied from, or NULL. */
static void put_descriptor(struct signer *signer, struct draft *draft, size_t index, struct blob new,
                           const struct avb *from)
{
    const struct descriptor *old = &draft->old->descriptors.items[index];

    if (blobs_equal(new, avb_descriptor_blob(old)))
        return;
    if (!may_change(draft)) {
        text_add_item(&draft->stale, ", ", avb_descriptor_name(signer->arena, old));
        return;
    }
    draft->vbmeta = avb_with_descriptor(signer->arena, draft->vbmeta, index, new);
    if (from)
        require_minor_version(signer, draft, from);
}

static bool renew_hash_descriptor(struct signer *signer, struct draft *draft, size_t index, struct part *part)
{
    const struct descriptor *old = &draft->old->descriptors.items[index];
    const struct avb *footer = part_vbmeta(part);
    struct source *source = part_source(part, signer->err);
    struct blob new = avb_descriptor_blob(old);

    if (!source)
        return error_wrap(signer->err, "%s", part->name);
    if (footer && footer->own) {
        const struct avb *renewed = renew_vbmeta(signer, part, IS_FOOTER);
        const struct descriptor *own =
            renewed ? &renewed->descriptors.items[footer->own - footer->descriptors.items] : NULL;

        if (own && !blobs_equal(avb_tail(own, TAIL_NAME), avb_tail(old, TAIL_NAME)))
            return error_set(signer->err, "the footer of %s was made for a partition called %s", part->name,
                             avb_descriptor_name(signer->arena, own));
        if (own)
            put_descriptor(signer, draft, index, avb_descriptor_blob(own), renewed);
        return own;
    }
    part->is_visited = true;
    if (!require_computable(signer, old, part->name))
        return false;
    if (!is_fresh(old, source) && !describe_bare(signer, draft, part, source, old, &new))
        return error_wrap(signer->err, "%s", part->name);
    put_descriptor(signer, draft, index, new, NULL);
    return true;
}

static bool renew_chain_descriptor(struct signer *signer, struct draft *draft, size_t index, struct part *part)
{
    const struct descriptor *old = &draft->old->descriptors.items[index];
    const struct avb *chained = renew_vbmeta(signer, part, IS_CHAINED);

    if (chained && avb_is_signed(chained) && !blobs_equal(avb_part(chained, VBMETA_KEY), avb_tail(old, TAIL_CHAIN_KEY)))
        put_descriptor(signer, draft, index,
                       avb_descriptor_with_last_tail(signer->arena, old, TAIL_CHAIN_KEY, avb_part(chained, VBMETA_KEY)),
                       NULL);
    return chained;
}

static bool renew_descriptors(struct signer *signer, struct draft *draft, enum role_in_chain role)
{
    for (size_t i = 0; i < draft->old->descriptors.count; i++) {
        const struct descriptor *descriptor = &draft->old->descriptors.items[i];
        const bool is_chain = descriptor->tag == TAG_CHAIN && role == IS_ROOT;

        if (descriptor == draft->old->own || !(is_chain || avb_hashes_data(descriptor)))
            continue;

        struct part *part = firmware_find_described(signer->firmware, descriptor);
        if (!part)
            text_add_item(is_chain ? &signer->absent_chains : &signer->absent, ", ",
                          avb_descriptor_name(signer->arena, descriptor));
        else if (!(is_chain ? renew_chain_descriptor : renew_hash_descriptor)(signer, draft, i, part))
            return false;
    }
    return true;
}

static bool is_blank(struct arena *arena, struct source *source, uint64_t start, uint64_t end)
{
    const uint8_t *bytes = start < end ? source_load(arena, source, start, end - start) : NULL;

    return start >= end || (bytes && bytes_are_zero(bytes, (size_t)(end - start)));
}

/* For a vbmeta that follows no hashed data. Its file keeps its size, unless it is too small. */
static bool write_in_place(struct signer *signer, const struct draft *draft, struct source *source)
{
    const struct avb *old = draft->old, *new = draft->vbmeta;
    const uint64_t at = old->vbmeta_at, old_end = at + old->size, end = at + new->size;
    uint8_t size[8];

    if (!is_blank(signer->arena, source, old_end, min_u64(end, source->size)))
        return error_set(signer->err, "its vbmeta grows to %s, over other data that follows it", EXACT_TEXT(new->size));
    if (end > source->size && draft->part->image->node->kind == NODE_PARTITION)
        return error_set(signer->err, "it is too small: it has %s, and its vbmeta needs %s", EXACT_TEXT(source->size),
                         EXACT_TEXT(end));
    put_be(size, sizeof size, new->size);
    return (end <= source->size ||
            edit_resize(signer->edit, source, old_end == source->size ? end : round_up(end, AVB_BLOCK), signer->err)) &&
           avb_write_vbmeta(signer->edit, source, at, old, new, signer->err) &&
           avb_clear(signer->edit, source, end, old_end, signer->err) &&
           (!old->dhtb.rule || dhtb_cover(signer->edit, &old->dhtb, new->size, signer->err)) &&
           (!old->footer || edit_write(signer->edit, source, source->size - FOOTER_SIZE + FOOTER_VBMETA_SIZE, size,
                                       sizeof size, signer->err));
}

static bool sign_if_due(struct signer *signer, struct draft *draft, enum role_in_chain role)
{
    const enum signature_state state = avb_test_signature(draft->vbmeta);
    const bool is_due = state != SIGNATURE_GOOD && (state != SIGNATURE_NONE || role != IS_FOOTER);

    if (draft->key && (is_due || role == IS_ROOT || draft->key_is_its_own))
        draft->vbmeta = avb_with_signature(signer->arena, draft->vbmeta, draft->key, signer->err);
    else if (draft->stale.len)
        edit_warn_as(signer->edit, WARNING_BOOT, REMEDY_SIGN,
                     "%s is still stale for %s: it is signed, and no key was given for it", draft->name,
                     text_string(&draft->stale));
    else if (is_due && state != SIGNATURE_NONE)
        edit_warn_as(signer->edit, WARNING_BOOT, REMEDY_SIGN, "the signature of %s is still stale", draft->name);
    return draft->vbmeta && (draft->vbmeta->size <= max_u64(LARGEST_VBMETA, draft->old->size) ||
                             error_set(signer->err, "its vbmeta grows past the 64K that a bootloader reads"));
}

static void report_renewal(struct signer *signer, const struct draft *draft, enum role_in_chain role)
{
    const struct blob key = avb_part(draft->vbmeta, VBMETA_KEY);
    const char *id = avb_key_id(signer->arena, key);

    signer->changed++;
    if (id)
        edit_note(signer->edit, "%s is signed with the key %s", draft->part->name, id);
    else
        edit_note(signer->edit, "the %s of %s %s renewed", draft->old->own ? "footer" : "descriptors",
                  draft->part->name, draft->old->own ? "is" : "are");
    if (id && role == IS_ROOT && !blobs_equal(key, avb_part(draft->old, VBMETA_KEY)))
        edit_warn_as(signer->edit, WARNING_BOOT, REMEDY_NONE,
                     "%s has another key now. A locked device boots it only if it was told to trust that key "
                     "(avb_custom_key), which few offer. Locking wipes user data, and over images that do not verify "
                     "it can leave a device that neither boots nor unlocks",
                     draft->part->name);
}

static bool renew_draft(struct signer *signer, struct draft *draft, struct source *source, enum role_in_chain role)
{
    const struct avb *old = draft->old;
    const size_t splices = document_history(edit_document(signer->edit))->editing->splices.count;

    if (old->own && !require_computable(signer, old->own, draft->name))
        return false;

    const struct avb_footer *footer = may_change(draft) ? avb_footer_of(signer->arena, source, old, old->own) : NULL;
    const uint64_t size = footer ? data_size_of(signer, source, avb_footer_data_size(footer)) : 0;
    if (footer && !(draft->vbmeta = avb_footer_hash(signer->edit, footer, source, size, signer->err)))
        return error_wrap(signer->err, "the footer of %s", draft->part->name);
    if (!footer && old->own && !is_fresh(old->own, source))
        text_add(&draft->stale, "its own data");

    const bool has_new_tree = document_history(edit_document(signer->edit))->editing->splices.count != splices;
    if (!renew_descriptors(signer, draft, role))
        return false;
    if (!sign_if_due(signer, draft, role) ||
        !(footer ? avb_footer_write(signer->edit, footer, source, size, draft->vbmeta, signer->err)
                 : write_in_place(signer, draft, source)))
        return error_wrap(signer->err, "%s", draft->part->name);
    if (has_new_tree || !avb_same_vbmeta(old, draft->vbmeta) || (footer && old->stranded))
        report_renewal(signer, draft, role);
    return true;
}

/* Returns what the part holds afterwards, or NULL on failure. */
static const struct avb *renew_vbmeta(struct signer *signer, struct part *part, enum role_in_chain role)
{
    struct source *source = part_source(part, signer->err);
    struct draft draft = { .part = part,
                           .name = without_slot_suffix(signer->arena, part->name),
                           .old = part_vbmeta(part),
                           .vbmeta = part_vbmeta(part),
                           .stale = { .arena = signer->arena } };

    if (!source || !draft.old) {
        error_record(signer->err, "the chain breaks at %s, which has no vbmeta that can be read", part->name);
        return NULL;
    }
    if (part->is_visited) {
        const struct draft *done = *dict_slot(&signer->renewed, part->image->path);

        return done ? done->vbmeta : draft.old;
    }
    part->is_visited = true;
    signer->found++;
    choose_key(signer, &draft);
    if (!renew_draft(signer, &draft, source, role))
        return NULL;
    *dict_slot(&signer->renewed, part->image->path) = arena_copy(signer->arena, &draft, sizeof draft);
    return draft.vbmeta;
}

/* Images that the root does not lead to. With a key, one of those shows that a link is missing above it. */
static bool renew_strays(struct signer *signer, bool has_root, bool only_vbmeta)
{
    struct firmware *firmware = signer->firmware;
    const char *missing = has_root ? text_string(&signer->absent_chains) : "vbmeta";

    for (size_t i = 0; i < firmware->parts.count; i++) {
        struct part *part = firmware->parts.items[i];
        const struct avb *avb = !part->is_visited && firmware_uses(firmware, part) ? part_vbmeta(part) : NULL;

        if (!avb || (only_vbmeta && avb->own))
            continue;
        /* A spare copy of a vbmeta is none of the chain's business. */
        if (!avb->own && !*missing)
            continue;
        if (*missing && signer->keys->count && !firmware->is_lone && !edit_is_forced(signer->edit))
            return error_refuse(signer->err, "a link of the chain is missing: %s is not here, and may have to name %s",
                                missing, part->name);
        if (!renew_vbmeta(signer, part, firmware->is_lone && avb_is_signed(avb) ? IS_ROOT : IS_FOOTER))
            return false;
    }
    return true;
}

static bool conclude(struct signer *signer, bool has_root)
{
    for (size_t i = 0; i < signer->keys->count; i++)
        if (signer->keys->items[i].partition && !signer->is_key_used[i])
            return error_set(signer->err, "a key is given for %s, but no vbmeta of that name is here",
                             signer->keys->items[i].partition);
    if (!signer->found)
        return error_set(signer->err, "there is no vbmeta and no AVB footer here");
    if (signer->absent_chains.len)
        text_add_item(&signer->absent, ", ", text_string(&signer->absent_chains));
    if (signer->absent.len)
        edit_note(signer->edit, "not here, and so described as before: %s", text_string(&signer->absent));
    if (!signer->changed)
        edit_note(signer->edit, "nothing that can be renewed is stale");
    else if (!has_root)
        edit_warn_as(signer->edit, WARNING_BOOT, REMEDY_NONE,
                     "the root vbmeta is not here, and a device goes by that: if it holds the old digest or key, it is "
                     "still stale. Open the whole firmware to renew it too");
    return true;
}

bool avb_sign(struct edit *edit, const signing_key_list *keys, struct error *err)
{
    struct arena arena = { 0 };
    struct signer signer = { .edit = edit,
                             .arena = &arena,
                             .firmware = firmware_open(&arena, edit_document(edit), false),
                             .keys = keys,
                             .is_key_used = ARENA_ARRAY(&arena, bool, keys->count + 1),
                             .renewed = { .arena = &arena },
                             .absent = { .arena = &arena },
                             .absent_chains = { .arena = &arena },
                             .err = err };
    struct part *root = firmware_root(signer.firmware);
    const bool ok = (!signer.firmware->shows_other_table || error_set_with(err, REMEDY_SLOT, OTHER_TABLE_SHOWN)) &&
                    (!root || renew_vbmeta(&signer, root, IS_ROOT)) && renew_strays(&signer, root, true) &&
                    renew_strays(&signer, root, false) && conclude(&signer, root) && job_check(err);

    arena_free(&arena);
    return ok;
}

bool avb_set_verity(struct edit *edit, bool is_on, struct error *err)
{
    struct firmware *firmware = firmware_open(edit_arena(edit), edit_document(edit), false);
    const struct part *root = firmware_root(firmware);

    if (!root)
        return error_set(err, "the root vbmeta is not here, and only its flags count: flags in a chained vbmeta stop "
                              "even an unlocked device");

    struct source *source = part_source(root, err);
    const struct avb *avb = part_vbmeta(root);
    if (!source)
        return false;
    if (!avb)
        return error_set(err, "%s has no valid vbmeta", root->name);

    const uint32_t old = be32(avb->header + VBMETA_FLAGS);
    const uint32_t new = is_on ? old & ~(uint32_t)FLAGS_DISABLING : old | FLAGS_DISABLING;
    uint8_t bytes[4];

    put_be(bytes, sizeof bytes, new);
    if (new == old)
        edit_note(edit, "verification is %s already in %s", is_on ? "on" : "off", root->name);
    else
        edit_note(edit, "a device may ask for a wipe of user data when verification is switched on or off");
    return edit_write(edit, source, avb->vbmeta_at + VBMETA_FLAGS, bytes, sizeof bytes, err);
}
