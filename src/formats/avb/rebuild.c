/* Makes a vbmeta blob from another one, with one thing changed and all else kept. */
#include "base/text.h"
#include "formats/avb/internal.h"

enum { BLOCK_ALIGNMENT = 64, DESCRIPTOR_ALIGNMENT = 8 };

struct blob avb_tail(const struct descriptor *descriptor, size_t tail)
{
    const struct range range = descriptor->tails[tail];

    return (struct blob){ .bytes = descriptor->bytes + (range.len ? range.start - descriptor->range.start : 0),
                          .len = (size_t)range.len };
}

struct blob avb_part(const struct avb *avb, size_t pair)
{
    const uint64_t block = VBMETA_HEADER_SIZE + (pair < VBMETA_KEY ? 0 : be64(avb->blob + VBMETA_AUTH_SIZE));
    const struct range range = avb_range(avb->blob + pair, block);

    return (struct blob){ .bytes = avb->blob + (range.len ? range.start : 0), .len = (size_t)range.len };
}

bool blobs_equal(struct blob a, struct blob b)
{
    return a.len == b.len && (!a.len || memcmp(a.bytes, b.bytes, a.len) == 0);
}

const struct avb *avb_of_blob(struct arena *arena, struct blob blob)
{
    struct avb *avb = ARENA_NEW(arena, struct avb);

    avb_read_vbmeta(arena, source_borrow(arena, blob.bytes, blob.len), avb);
    return avb;
}

void avb_put_number(const struct descriptor *like, uint8_t *bytes, const char *name, uint64_t value)
{
    const struct field *field = record_field(like->kind->record, name);

    put_be(bytes + field->offset, field_size(field), value);
}

struct blob avb_descriptor_with_last_tail(struct arena *arena, const struct descriptor *descriptor, size_t tail,
                                          struct blob value)
{
    const size_t start = (size_t)(descriptor->tails[tail].start - descriptor->range.start);
    const size_t len = (size_t)round_up(start + value.len, DESCRIPTOR_ALIGNMENT);
    uint8_t *bytes = arena_alloc(arena, len);

    memcpy(bytes, descriptor->bytes, start);
    memcpy(bytes + start, value.bytes, value.len);
    avb_put_number(descriptor, bytes, "num_bytes_following", len - DESCRIPTOR_HEADER_SIZE);
    avb_put_number(descriptor, bytes, descriptor->kind->tails[tail].length, value.len);
    return (struct blob){ .bytes = bytes, .len = len };
}

struct blob avb_assemble(struct arena *arena, const uint8_t *header, struct blob authentication,
                         const struct blob parts[AUXILIARY_PARTS])
{
    static const size_t pairs[AUXILIARY_PARTS] = { VBMETA_DESCRIPTORS, VBMETA_KEY, VBMETA_KEY_METADATA };
    const size_t start = VBMETA_HEADER_SIZE + authentication.len;
    const size_t size = (size_t)round_up(parts[0].len + parts[1].len + parts[2].len, BLOCK_ALIGNMENT);
    uint8_t *bytes = arena_alloc(arena, start + size);

    memcpy(bytes, header, VBMETA_HEADER_SIZE);
    if (authentication.bytes)
        memcpy(bytes + VBMETA_HEADER_SIZE, authentication.bytes, authentication.len);
    put_be(bytes + VBMETA_AUTH_SIZE, 8, authentication.len);
    put_be(bytes + VBMETA_AUX_SIZE, 8, size);
    for (size_t i = 0, at = 0; i < AUXILIARY_PARTS; at += parts[i++].len) {
        put_be(bytes + pairs[i], 8, at);
        put_be(bytes + pairs[i] + 8, 8, parts[i].len);
        if (parts[i].len)
            memcpy(bytes + start + at, parts[i].bytes, parts[i].len);
    }
    return (struct blob){ .bytes = bytes, .len = start + size };
}

static const struct avb *with_one_descriptor(struct arena *arena, const struct avb *avb, size_t index, struct blob new)
{
    const struct descriptor *old = &avb->descriptors.items[index];
    const struct blob list = avb_part(avb, VBMETA_DESCRIPTORS);
    const size_t before = (size_t)(old->bytes - list.bytes), after = list.len - before - (size_t)old->range.len;
    struct text joined = { .arena = arena };

    if (new.len == old->range.len) {
        uint8_t *bytes = arena_copy(arena, avb->blob, (size_t)avb->size);

        memcpy(bytes + (old->bytes - avb->blob), new.bytes, new.len);
        return avb_of_blob(arena, (struct blob){ .bytes = bytes, .len = (size_t)avb->size });
    }
    text_add_bytes(&joined, list.bytes, before);
    text_add_bytes(&joined, new.bytes, new.len);
    text_add_bytes(&joined, old->bytes + old->range.len, after);

    const struct blob authentication = { .bytes = avb->blob + VBMETA_HEADER_SIZE,
                                         .len = (size_t)be64(avb->blob + VBMETA_AUTH_SIZE) };
    const struct blob parts[] = { { (const uint8_t *)joined.chars, joined.len },
                                  avb_part(avb, VBMETA_KEY),
                                  avb_part(avb, VBMETA_KEY_METADATA) };
    return avb_of_blob(arena, avb_assemble(arena, avb->blob, authentication, parts));
}

/*
 * Old system-as-root devices have the tree's values as text too:
 * dm="1 vroot none ro 1,0 SECTORS verity 1 DEVICE DEVICE BLOCK BLOCK BLOCKS TREE HASH ROOT SALT ... fec_start N"
 */
static const char *renewed_table(struct arena *arena, const char *line, const struct descriptor *tree)
{
    enum { WORD_SECTORS = -1, WORD_BLOCKS = 6, WORD_TREE = 7, WORD_ROOT = 9, WORD_SALT = 10 };
    const uint64_t size = avb_number(tree, "image_size"), block = max_u64(avb_number(tree, "data_block_size"), 1);
    struct text text = { .arena = arena };
    string_list words = { 0 };
    ptrdiff_t target = -1;

    for (const char *at = line; at; at = strchr(at, ' '), at += !!at) {
        VEC_PUSH(arena, &words, arena_substring(arena, at, strcspn(at, " ")));
        if (target < 0 && text_equal(words.items[words.count - 1], "verity"))
            target = (ptrdiff_t)words.count - 1;
    }
    if (target < 1 || (size_t)(target + WORD_SALT) >= words.count)
        return line;

    const char **table = words.items + target;
    table[WORD_SECTORS] = arena_printf(arena, "%" PRIu64, size / SECTOR);
    table[WORD_BLOCKS] = arena_printf(arena, "%" PRIu64, size / block);
    table[WORD_TREE] = arena_printf(arena, "%" PRIu64,
                                    avb_number(tree, "tree_offset") / max_u64(avb_number(tree, "hash_block_size"), 1));
    table[WORD_ROOT] = text_hex(arena, avb_tail(tree, TAIL_DIGEST).bytes, avb_tail(tree, TAIL_DIGEST).len);
    if (avb_tail(tree, TAIL_SALT).len)
        table[WORD_SALT] = text_hex(arena, avb_tail(tree, TAIL_SALT).bytes, avb_tail(tree, TAIL_SALT).len);
    for (size_t i = 0; i < words.count; i++) {
        const char *word = words.items[i], *previous = i ? words.items[i - 1] : "";

        text_add(&text, i ? " " : "");
        if (text_equal(previous, "fec_blocks") || text_equal(previous, "fec_start"))
            text_printf(&text, "%" PRIu64 "%s", avb_number(tree, "fec_offset") / block,
                        word + strspn(word, "0123456789"));
        else
            text_add(&text, word);
    }
    return text_string(&text);
}

const struct avb *avb_with_descriptor(struct arena *arena, const struct avb *avb, size_t index, struct blob new)
{
    const struct descriptor *old = &avb->descriptors.items[index];
    const struct blob old_root = old->tag == TAG_HASHTREE ? avb_tail(old, TAIL_DIGEST) : (struct blob){ 0 };

    avb = with_one_descriptor(arena, avb, index, new);
    for (size_t i = 0; old_root.len && i < avb->descriptors.count; i++) {
        const struct descriptor *other = &avb->descriptors.items[i];

        if (other->tag != TAG_COMMAND_LINE || avb->descriptors.items[index].tag != TAG_HASHTREE)
            continue;

        const char *line = arena_substring(arena, avb_tail(other, 0).bytes, avb_tail(other, 0).len);
        if (!strstr(line, text_hex(arena, old_root.bytes, old_root.len)))
            continue;
        line = renewed_table(arena, line, &avb->descriptors.items[index]);
        avb = with_one_descriptor(
            arena, avb, i,
            avb_descriptor_with_last_tail(arena, other, 0,
                                          (struct blob){ .bytes = (const uint8_t *)line, .len = strlen(line) }));
    }
    return avb;
}
