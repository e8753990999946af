/* Each byte of a super's geometry and metadata is damaged in turn, and repair has to bring back the original. */
#include "formats/super/metadata.h"
#include "ops/repair.h"
#include "support.h"

enum { DEVICE_SIZE = 40960 };

/* Copies of one structure, a block apart. */
struct copies {
    size_t first, count, len;
};

static struct text small_super(struct arena *arena, uint32_t slots, bool virtual_ab)
{
    return fixture_super(
        arena, DEVICE_SIZE, slots,
        arena_printf(arena, "--alignment 4096 -p odm:readonly:8192 %s", virtual_ab ? "--virtual-ab" : ""));
}

static struct copies metadata_of(const struct text *image, uint32_t slots)
{
    const uint8_t *header = (const uint8_t *)image->chars + FIRST_COPY;

    return (struct copies){ FIRST_COPY, 2 * (size_t)slots,
                            header_size_of(header) + (size_t)le32(header + AT_TABLES_SIZE) };
}

/* Without --force and --recompute, so only proven and derived fixes count. */
static void expect_restored(const struct text *original, const struct text *damaged, size_t at)
{
    struct arena arena = { 0 };
    struct document *document = open_bytes(damaged);
    struct repair_report report;
    struct error err;

    const struct repair_request request = { .path = "", .arena = &arena, .report = &report };
    const struct operation repair = operation_repair(&request);
    expect_ok(operations_stage(document, &repair, 1, STAGE_COMMIT, &err), &err);

    const struct text repaired = stored_bytes(&arena, document);
    if (report.left.count || memcmp(repaired.chars, original->chars, original->len) != 0)
        fail_msg("damage at 0x%zx is not undone: %s", at,
                 report.left.count ? report.left.items->finding.message : "other bytes came back");
    document_close(document);
    arena_free(&arena);
}

/* Byte `at` of `count` copies from `first` gets the same wrong value. */
static void damage_each_byte(const struct text *original, struct copies copies, uint64_t seed)
{
    struct arena arena = { 0 };
    struct text damaged = *original;
    uint8_t *bytes = arena_alloc(&arena, original->len);

    damaged.chars = (char *)bytes;
    for (size_t at = 0; at < copies.len; at++) {
        const uint8_t flip = (uint8_t)(1 + random_below(&seed, 255));

        memcpy(bytes, original->chars, original->len);
        for (size_t copy = 0; copy < copies.count; copy++)
            bytes[copies.first + copy * FIXTURE_BLOCK + at] ^= flip;
        expect_restored(original, &damaged, copies.first + at);
    }
    arena_free(&arena);
}

static void any_byte_of_one_copy_is_restored(void **state)
{
    struct arena arena = { 0 };
    const struct text image = small_super(&arena, 2, true);
    const struct copies metadata = metadata_of(&image, 2);

    (void)state;
    for (size_t side = 1; side <= 2; side++)
        damage_each_byte(&image, (struct copies){ side * GEOMETRY_BLOCK, 1, GEOMETRY_SIZE }, side);
    for (size_t copy = 0; copy < metadata.count; copy++)
        damage_each_byte(&image, (struct copies){ FIRST_COPY + copy * FIXTURE_BLOCK, 1, metadata.len }, copy);
    arena_free(&arena);
}

static void any_byte_of_all_copies_alike_is_restored(void **state)
{
    struct arena arena = { 0 };

    (void)state;
    for (uint32_t slots = 1; slots <= 2; slots++) {
        const struct text image = small_super(&arena, slots, slots == 2);

        damage_each_byte(&image, (struct copies){ GEOMETRY_BLOCK, 2, GEOMETRY_SIZE }, slots);
        damage_each_byte(&image, metadata_of(&image, slots), slots);
    }
    arena_free(&arena);
}

static void any_byte_of_the_empty_form_is_restored(void **state)
{
    struct arena arena = { 0 };
    struct text image = small_super(&arena, 1, false);
    const size_t len = metadata_of(&image, 1).len;

    (void)state;
    image.chars += FIRST_COPY - GEOMETRY_BLOCK;
    image.len = GEOMETRY_BLOCK + len;
    damage_each_byte(&image, (struct copies){ 0, 1, GEOMETRY_SIZE }, 0);
    damage_each_byte(&image, (struct copies){ GEOMETRY_BLOCK, 1, len }, 0);
    arena_free(&arena);
}

int run_super_damage_tests(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(any_byte_of_one_copy_is_restored),
        cmocka_unit_test(any_byte_of_all_copies_alike_is_restored),
        cmocka_unit_test(any_byte_of_the_empty_form_is_restored),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
