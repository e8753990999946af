/* Giving a member of a burn image another size, or bytes of its own. */
#include "formats/aml_burn/internal.h"
#include "formats/sparse/sparse.h"
#include "model/source/runlist.h"

/* The header and the items, while they are being changed. */
struct table {
    const struct burn *burn;
    uint8_t *bytes;
    size_t size;
};

static bool load_table(struct stored *stored, struct edit *edit, struct table *table, struct error *err)
{
    const struct burn *burn = stored->state;

    *table = (struct table){ .burn = burn, .size = HEADER_SIZE + burn->items.count * burn->item_record->size };
    table->bytes = arena_alloc(edit_arena(edit), table->size);
    if (!is_power_of_two(burn->alignment) || burn->alignment > MIB)
        return error_set(err, "the package's alignment is %" PRIu32 ", so its members cannot be moved",
                         burn->alignment);
    /* The CRC is judged while all its bytes are in their old places. */
    stored_touch(stored, edit, (struct range){ AT_VERSION, 1 });
    return source_read(stored->source, 0, table->bytes, table->size, err);
}

static uint8_t *bytes_of(const struct table *table, const struct item *item)
{
    return table->bytes + HEADER_SIZE + (size_t)(item - table->burn->items.items) * table->burn->item_record->size;
}

static bool write_table(struct stored *stored, struct edit *edit, const struct table *table, uint64_t image_size,
                        struct error *err)
{
    put_le(table->bytes + AT_IMAGE_SIZE, 8, image_size);

    struct source *after_crc = source_borrow(edit_arena(edit), table->bytes + AT_VERSION, table->size - AT_VERSION);
    if (!edit_write_source(edit, stored->source, AT_VERSION, after_crc, err))
        return false;
    stored_read_again(stored);
    return true;
}

static bool share_bytes(const struct item *a, const struct item *b)
{
    return a == b || (a->data.len && a->data.start == b->data.start && a->data.len == b->data.len);
}

static const struct item *item_of(const struct stored *stored, size_t member)
{
    return &((const struct burn *)stored->state)->items.items[stored->members.items[member].index];
}

/* The padding before the next aligned member. A VERIFY text follows its member directly. */
static struct range padding_after(const struct stored *stored, const struct item *own)
{
    const struct burn *burn = stored->state;
    uint64_t start = range_end(own->data), next = UINT64_MAX;

    VEC_EACH (const struct item, item, &burn->items)
        if (text_equal(item->main_type, "VERIFY") && item->data.start == start)
            start = range_end(item->data);
    VEC_EACH (const struct item, item, &burn->items)
        if (item->data.start >= start && !share_bytes(item, own))
            next = min_u64(next, item->data.start);
    return next > stored->size ? (struct range){ UINT64_MAX, 0 }
                               : (struct range){ start, (next - start) % burn->alignment };
}

static struct source *zeros(struct arena *arena, uint64_t len)
{
    return source_slice(arena, source_of_run(arena, run_zeros(max_u64(len, 1))), 0, len);
}

bool burn_splice(struct stored *stored, struct edit *edit, size_t member, struct range replaced, struct source *content,
                 struct error *err)
{
    const struct item *own = item_of(stored, member);
    struct table table;

    if (!load_table(stored, edit, &table, err))
        return false;
    if (own->data.start < table.size || own->data.start > stored->size)
        return error_set(err, "it is empty, and has no place among the members");

    /* Both differences may be negative, and wrap around as the offsets do. */
    const uint64_t growth = content->size - replaced.len;
    const struct range padding = padding_after(stored, own);
    const uint64_t new_padding = padding.start == UINT64_MAX ? 0 : (padding.len - growth) % table.burn->alignment;
    const uint64_t padding_growth = new_padding - padding.len;
    VEC_EACH (const struct item, item, &table.burn->items) {
        if (share_bytes(item, own))
            put_le(bytes_of(&table, item) + AT_SIZE, 8, item->data.len + growth);
        else if (item->data.start >= range_end(own->data))
            put_le(bytes_of(&table, item) + AT_OFFSET, 8,
                   item->data.start + growth + (item->data.start >= padding.start ? padding_growth : 0));
        else if (range_end(item->data) > own->data.start)
            return error_set(err, "it overlaps %s.%s, so it cannot change its size", item->sub_type, item->main_type);
    }
    stored_touch(stored, edit, own->data);
    edit_note(edit, "the members behind %s move, and their offsets follow", stored->members.items[member].name);
    replaced.start += own->data.start;
    return (!padding_growth || edit_splice(edit, stored->source, padding, zeros(edit_arena(edit), new_padding), err)) &&
           edit_splice(edit, stored->source, replaced, content, err) &&
           write_table(stored, edit, &table, stored->size + growth + padding_growth, err);
}

static void set_original(const struct table *table, const struct item *item, const struct item *original)
{
    uint8_t *end = bytes_of(table, item) + table->burn->item_record->size;

    put_le(end - BACK_TO_DUPLICATE, 2, item != original);
    put_le(end - BACK_TO_ORIGINAL, 2, item != original ? le32(bytes_of(table, original)) : 0);
}

/* The item gets a copy of its bytes at the end of `tail`. The first of those that it leaves is their original. */
static void copy_to_tail(const struct stored *stored, const struct table *table, const struct item *own,
                         struct runlist *tail)
{
    const struct item *original = NULL;

    put_le(bytes_of(table, own) + AT_OFFSET, 8, stored->size + tail->source.size);
    runlist_add_snapshot(tail, stored->source, own->data.start, own->data.len);
    set_original(table, own, own);
    VEC_EACH (const struct item, item, &table->burn->items)
        if (item != own && share_bytes(item, own)) {
            original = original ? original : item;
            set_original(table, item, original);
        }
}

static const struct item *other_user(const struct burn *burn, const struct item *own)
{
    VEC_EACH (const struct item, item, &burn->items)
        if (own && item != own && share_bytes(item, own))
            return item;
    return NULL;
}

bool burn_prepare(struct stored *stored, struct edit *edit, size_t member, struct source *file, struct error *err)
{
    const struct item *own = item_of(stored, member), *other = other_user(stored->state, own);
    struct runlist *tail = runlist_new(edit_arena(edit));
    struct table table;

    if (!load_table(stored, edit, &table, err))
        return false;

    uint8_t *type = bytes_of(&table, own) + AT_FILE_TYPE;
    const uint32_t new_type = sparse_has_magic(file) ? TYPE_SPARSE : TYPE_PLAIN;
    if (le32(type) != new_type && (le32(type) == TYPE_PLAIN || le32(type) == TYPE_SPARSE)) {
        edit_note(edit, "its file_type becomes %s", new_type == TYPE_SPARSE ? "sparse" : "normal");
        put_le(type, 4, new_type);
    }
    if (other)
        edit_note(edit, "%s.%s was stored as the same bytes, and keeps them", other->sub_type, other->main_type);
    if (other || other_user(table.burn, own->verify)) {
        if (stored->size % table.burn->alignment)
            runlist_add(tail, run_zeros(round_up(stored->size, table.burn->alignment) - stored->size));
        copy_to_tail(stored, &table, own, tail);
        if (own->verify)
            copy_to_tail(stored, &table, own->verify, tail);
    }
    return edit_splice(edit, stored->source, (struct range){ stored->size, 0 }, &tail->source, err) &&
           write_table(stored, edit, &table, stored->size + tail->source.size, err);
}
