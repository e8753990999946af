/* Whatever turns into a puff must turn back into blocks that give the same puff. */
#include "codec/puffin.h"
#include "base/text.h"
#include "codec/puff.h"
#include "fuzz.h"

enum { ROOM = 1 << 18 };

static bool collect(void *text, const uint8_t *bytes, size_t len, struct error *err)
{
    text_add_bytes(text, bytes, len);
    return ((struct text *)text)->len <= ROOM || error_set(err, "enough");
}

/* Returns how many bits it gave; 0 on failure. */
static uint64_t write_blocks(const uint8_t *puff, size_t len, struct text *blocks)
{
    struct bit_writer *writer = ARENA_NEW(blocks->arena, struct bit_writer);
    struct error err;

    writer->sink = collect;
    writer->context = blocks;
    return puff_to_deflate(puff, len, writer, &err) && bits_write(writer, 0, 7, &err) && bits_flush(writer, &err)
               ? writer->written - 7
               : 0;
}

static void go_there_and_back(struct arena *arena, const uint8_t *bytes, size_t len)
{
    static uint8_t first[ROOM], second[ROOM];
    size_t first_len = ROOM, second_len = ROOM;
    struct text blocks = { .arena = arena };
    struct error err;

    if (!puff_from_deflate(bytes, (struct range){ 0, 8 * (uint64_t)len }, first, &first_len, &err))
        return;

    /* A match of 258 has two spellings, and the block may have no code for the usual one. */
    const uint64_t bits = write_blocks(first, first_len, &blocks);
    if (bits && puff_from_deflate((const uint8_t *)blocks.chars, (struct range){ 0, bits }, second, &second_len, &err))
        REQUIRE(second_len == first_len && memcmp(first, second, first_len) == 0);
}

void fuzz_puffin(const uint8_t *bytes, size_t len)
{
    /* "abc" as one fixed block. */
    static const uint8_t old[4096] = { 0x4b, 0x4c, 0x4a, 0x06 };
    struct arena arena = { 0 };
    struct text patched = { .arena = &arena }, blocks = { .arena = &arena };
    const struct patch_request request = { .input = codec_input_of_memory(bytes, len),
                                           .patch = { 0, len },
                                           .old = old,
                                           .old_size = sizeof old,
                                           .sink = collect,
                                           .context = &patched };
    struct error err;

    go_there_and_back(&arena, bytes, len);
    write_blocks(bytes, len, &blocks);
    puffin_apply(&request, &err);
    arena_free(&arena);
}
