/* Plans, previews and the memory of steps. */
#include "ops/change.h"
#include "ops/partition.h"
#include "ops/saving.h"
#include "support.h"

static struct document *open_super(struct arena *arena)
{
    const struct text image = fixture_super(arena, 64 * (size_t)FIXTURE_BLOCK, 1, "--alignment 4096 -p a:none:8192");

    return open_bytes(&image);
}

static void stage_rename(struct document *document, const char *path, const char *name, enum staging staging)
{
    const struct table_change change = { .verb = TABLE_RENAME, .path = path, .other = name };
    const struct operation operation = operation_change_table(&change);
    struct error err;

    expect_ok(operations_stage(document, &operation, 1, staging, &err), &err);
}

static void a_plan_is_all_or_nothing(void **state)
{
    struct arena arena = { 0 };
    struct document *document = open_super(&arena);
    struct operation plan[] = {
        operation_change_table(&(struct table_change){ .verb = TABLE_RENAME, .path = "a", .other = "b" }),
        operation_change_table(&(struct table_change){ .verb = TABLE_RESIZE, .path = "b", .size = "16K" }),
        operation_change_table(&(struct table_change){ .verb = TABLE_REMOVE, .path = "a" }),
    };
    struct error err;

    (void)state;
    assert_false(operations_stage(document, plan, 3, STAGE_COMMIT, &err));
    assert_false(document_is_changed(document));
    assert_null(document_last_step(document));

    plan[1].command_line = "resize b 16K";
    expect_ok(operations_stage(document, plan, 2, STAGE_COMMIT, &err), &err);
    assert_int_equal(document_history(document)->done, 2);
    assert_string_equal(document_last_step(document)->command_line, "resize b 16K");
    assert_int_equal(bytes_at(&arena, document, "b").len, 16384);
    document_close(document);
    arena_free(&arena);
}

static void a_preview_keeps_redo_and_is_not_saved(void **state)
{
    struct arena arena = { 0 };
    struct document *document = open_super(&arena);
    struct save_plan plan;
    struct error err;

    (void)state;
    stage_rename(document, "a", "b", STAGE_COMMIT);
    document_undo(document);
    stage_rename(document, "a", "c", STAGE_PREVIEW);
    assert_non_null(document_resolve(&arena, document, "c", NULL));
    assert_false(op_plan_save(&arena, document, (struct save_request){ .out = "never.img" }, &plan, &err));
    assert_non_null(strstr(err.text, "preview"));
    document_drop_preview(document);
    assert_non_null(document_redo(document));
    assert_non_null(document_resolve(&arena, document, "b", NULL));
    document_close(document);
    arena_free(&arena);
}

static void set_flag(void *flag)
{
    *(bool *)flag = true;
}

static void a_step_is_freed_once_it_cannot_be_redone(void **state)
{
    struct arena arena = { 0 };
    struct document *document = open_super(&arena);
    bool is_freed = false;

    (void)state;
    stage_rename(document, "a", "b", STAGE_COMMIT);
    arena_defer(&document_history(document)->steps.items[0]->arena, set_flag, &is_freed);
    document_undo(document);
    stage_rename(document, "a", "c", STAGE_PREVIEW);
    assert_false(is_freed);
    document_commit_preview(document);
    stage_rename(document, "c", "d", STAGE_COMMIT);
    assert_true(is_freed);
    document_close(document);
    arena_free(&arena);
}

/* The allocator gives each draft the address of one that was dropped before it. */
static void a_crc_does_not_follow_a_dropped_draft(void **state)
{
    struct arena arena = { 0 };
    struct text raw = { .arena = &arena };
    uint8_t *noise = arena_alloc(&arena, MIB);
    uint64_t seed = 1;
    struct error err;

    (void)state;
    random_fill(&seed, noise, MIB);
    text_add_bytes(&raw, noise, MIB);

    const struct text sparse = fixture_sparse(&arena, &raw);
    struct document *document = open_bytes(&sparse);
    const struct poke poke = { .within = "", .len = MIB, .pattern = noise, .pattern_len = MIB };
    const struct operation operation = operation_poke(&poke);
    for (uint32_t round = 0; round < 6; round++) {
        random_fill(&seed, noise, MIB);
        expect_ok(operations_stage(document, &operation, 1, STAGE_DRAFT, &err), &err);

        const struct text stored = stored_bytes(&arena, document);
        struct document *reopened = open_bytes(&stored);
        assert_healthy(reopened);
        document_close(reopened);
        document_drop_preview(document);
    }
    document_close(document);
    arena_free(&arena);
}

int run_operation_tests(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_plan_is_all_or_nothing),
        cmocka_unit_test(a_preview_keeps_redo_and_is_not_saved),
        cmocka_unit_test(a_step_is_freed_once_it_cannot_be_redone),
        cmocka_unit_test(a_crc_does_not_follow_a_dropped_draft),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
