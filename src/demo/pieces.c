#include "demo/pieces.h"

#include "base/digest.h"
#include "codec/encode.h"
#include "formats/registry.h"
#include "formats/super/lpmake.h"
#include "formats/super/metadata.h"

enum { SLOT_SIZE = 65536, SLOTS = 2 };

struct source *demo_text(struct arena *arena, const char *text)
{
    return source_memory(arena, text, strlen(text));
}

struct source *demo_noise(struct arena *arena, const char *seed, size_t len)
{
    uint8_t *bytes = arena_alloc(arena, len + sizeof(uint64_t)), hash[SHA256_SIZE];

    digest_sha256(seed, strlen(seed), hash);

    /* Marsaglia's xorshift. */
    uint64_t state = le64(hash);
    for (size_t at = 0; at < len; at += sizeof state) {
        state ^= state << 13;
        state ^= state >> 7;
        state ^= state << 17;
        put_le(bytes + at, sizeof state, state);
    }
    return source_borrow(arena, bytes, len);
}

struct source *demo_padded(struct arena *arena, struct source *content, uint64_t size)
{
    struct runlist *image = runlist_new(arena);

    if (!content)
        return NULL;
    runlist_add(image, run_data(content, 0, content->size));
    runlist_add(image, run_zeros(sub_floored(size, content->size)));
    return &image->source;
}

const uint8_t *demo_load(struct arena *arena, struct source *source, struct error *err)
{
    uint8_t *bytes = source ? arena_alloc(arena, (size_t)source->size + 1) : NULL;

    return bytes && source_read(source, 0, bytes, (size_t)source->size, err) ? bytes : NULL;
}

struct source *demo_compressed(struct arena *arena, const struct codec *codec, struct source *content,
                               struct error *err)
{
    const uint8_t *bytes = demo_load(arena, content, err);
    size_t len = 0;

    bytes = bytes ? codec_encode(arena, codec, bytes, (size_t)content->size, &len, err) : NULL;
    return bytes ? source_borrow(arena, bytes, len) : NULL;
}

struct document *demo_begin_editing(const char *name, struct source *image)
{
    return document_open_source(formats_registry(), name, image);
}

struct source *demo_end_editing(struct arena *arena, struct document *document, bool ok, struct error *err)
{
    struct source *edited = &document_files(document)->first->source;
    const uint8_t *bytes = ok ? demo_load(arena, edited, err) : NULL;
    struct source *result = bytes ? source_borrow(arena, bytes, (size_t)edited->size) : NULL;

    document_close(document);
    return result;
}

struct source *demo_super(struct arena *arena, const struct demo_super *super, struct error *err)
{
    struct runlist *image = runlist_new(arena);
    uint8_t geometry[GEOMETRY_BLOCK] = { 0 };
    string_list flags = { 0 };
    struct text table;

    VEC_PUSH(arena, &flags, arena_printf(arena, "--device-size=%" PRIu64, super->size));
    VEC_PUSH(arena, &flags, arena_printf(arena, "--metadata-size=%d", SLOT_SIZE));
    VEC_PUSH(arena, &flags, arena_printf(arena, "--metadata-slots=%d", SLOTS));
    VEC_PUSH(arena, &flags, "--virtual-ab");
    for (size_t i = 0; i < super->flag_count; i++)
        VEC_PUSH(arena, &flags, super->flags[i]);
    if (!lpmake_table(arena, &flags, &table, err))
        return NULL;
    geometry_encode((struct geometry){ .max_size = SLOT_SIZE, .slot_count = SLOTS, .block_size = DEMO_BLOCK },
                    geometry);
    runlist_add(image, run_zeros(GEOMETRY_BLOCK));
    for (uint32_t i = 0; i < 2; i++)
        runlist_add_bytes(image, arena, geometry, sizeof geometry);
    for (uint32_t i = 0; i < 2 * SLOTS; i++) {
        uint8_t *copy = arena_copy(arena, table.chars, table.len);

        if (super->is_damaged && i == 0)
            copy[LONG_HEADER + le32(copy + AT_DESCRIPTORS + (size_t)EXTENTS * DESCRIPTOR_SIZE) +
                 table_records[EXTENTS]->size + 13] ^= 0x08;
        runlist_add_bytes(image, arena, copy, table.len);
        runlist_add(image, run_zeros(SLOT_SIZE - table.len));
    }
    /* lpmake starts each partition at the next whole megabyte. */
    for (size_t i = 0; i < super->content_count; i++) {
        if (!super->contents[i])
            return NULL;
        runlist_add(image,
                    (struct run){ .kind = RUN_HOLE, .len = round_up(image->source.size, MIB) - image->source.size });
        runlist_add(image, run_data(super->contents[i], 0, super->contents[i]->size));
    }
    runlist_add(image, (struct run){ .kind = RUN_HOLE, .len = sub_floored(super->size, image->source.size) });
    return &image->source;
}
