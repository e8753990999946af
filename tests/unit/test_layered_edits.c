/* Random writes through sparse and super equal the same writes made on the raw image by hand. */
#include "model/edit/edit.h"
#include "ops/change.h"
#include "ops/partition.h"
#include "support.h"

enum { DEVICE_SIZE = 64 * FIXTURE_BLOCK, WRITES = 150 };
/* With one slot the data starts at block 5. "split" has blocks 5 to 20 and 29 to 52; "whole" lies between. */
enum { HEAD_START = 5 * FIXTURE_BLOCK, HEAD_LEN = 16 * FIXTURE_BLOCK, TAIL_START = 29 * FIXTURE_BLOCK };
enum { SPLIT_LEN = 40 * FIXTURE_BLOCK };

/* Each block of data is random, a fill or unused, so that writes meet every kind of chunk. */
static struct text fragmented_super(struct arena *arena, uint64_t *seed)
{
    const struct text blank =
        fixture_super(arena, DEVICE_SIZE, 1, "--alignment 4096 -p split:none:65536 -p whole:none:32768");
    struct document *document = open_bytes(&blank);
    struct error err;

    expect_ok(op_change_table(document, &(struct table_change){ TABLE_RESIZE, "", "split", .size = "160K" }, &err),
              &err);

    const struct text image = stored_bytes(arena, document);
    document_close(document);
    for (size_t at = HEAD_START; at < DEVICE_SIZE; at += FIXTURE_BLOCK) {
        const uint64_t kind = random_below(seed, 4);

        if (kind == 0)
            random_fill(seed, (uint8_t *)image.chars + at, FIXTURE_BLOCK);
        if (kind == 1)
            memset(image.chars + at, 0xa5, FIXTURE_BLOCK);
    }
    return image;
}

static void write_both(struct arena *arena, struct document *document, uint64_t *seed, const struct text *raw)
{
    const size_t len = 1 + (size_t)random_below(seed, random_below(seed, 2) ? 16 : 3 * FIXTURE_BLOCK);
    const size_t offset = (size_t)random_below(seed, SPLIT_LEN - len + 1);
    const size_t pattern_len = random_below(seed, 3) ? len : 1;
    uint8_t *pattern = arena_alloc(arena, len);
    struct place place;
    struct error err;

    if (random_below(seed, 5))
        random_fill(seed, pattern, pattern_len);
    for (size_t i = 0, at = offset; i < len; i++, at++)
        raw->chars[at < HEAD_LEN ? HEAD_START + at : TAIL_START + at - HEAD_LEN] = (char)pattern[i % pattern_len];

    struct node *from = locate_offset(arena, document, "split", offset, &place, &err);
    expect_ok(from && op_poke(from, place, pattern, pattern_len, len, false, &err), &err);
}

static void write_at_random(uint64_t seed)
{
    struct arena arena = { 0 };
    const struct text raw = fragmented_super(&arena, &seed), original = fixture_sparse(&arena, &raw);
    struct document *document = open_bytes(&original);

    assert_healthy(document);
    for (size_t i = 0; i < WRITES; i++) {
        struct arena scratch = { 0 };

        write_both(&scratch, document, &seed, &raw);

        const struct text expanded = bytes_at(&scratch, document, "");
        assert_same_bytes(&expanded, &raw);
        arena_free(&scratch);
    }

    const struct text saved = stored_bytes(&arena, document);
    struct document *reopened = open_bytes(&saved);
    const struct text expanded = bytes_at(&arena, reopened, "");
    assert_same_bytes(&expanded, &raw);
    assert_int_equal(le32((const uint8_t *)saved.chars + saved.len - 4), crc32_add(0, raw.chars, raw.len));
    assert_healthy(reopened);
    document_close(reopened);

    while (document_undo(document))
        continue;
    const struct text undone = stored_bytes(&arena, document);
    assert_same_bytes(&undone, &original);
    document_close(document);
    arena_free(&arena);
}

static void writes_through_the_layers_equal_writes_to_the_raw_image(void **state)
{
    (void)state;
    for (uint64_t seed = 0; seed < 6; seed++)
        write_at_random(seed);
}

int run_layered_edit_tests(void)
{
    const struct CMUnitTest tests[] = { cmocka_unit_test(writes_through_the_layers_equal_writes_to_the_raw_image) };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
