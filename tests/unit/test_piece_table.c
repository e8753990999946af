/* Staged edits against plain buffers, one for each state in the history. */
#include "model/edit/edit.h"
#include "support.h"

enum { STEPS = 400, LONGEST_WRITE = 40 };

static struct text random_bytes(struct arena *arena, uint64_t *seed, size_t len)
{
    uint8_t *bytes = arena_alloc(arena, len);

    random_fill(seed, bytes, len);
    return (struct text){ arena, (char *)bytes, len, len };
}

/* Fresh bytes, a fill, or a stretch of the file itself. */
static struct source *random_content(struct edit *edit, uint64_t *seed, struct source *file, size_t len)
{
    struct arena *arena = edit_arena(edit);
    struct run fill = run_zeros(len);

    switch (random_below(seed, 3)) {
    case 0:
        random_fill(seed, fill.fill, sizeof fill.fill);
        return source_of_run(arena, fill);
    case 1:
        return source_snapshot(arena, file, random_below(seed, file->size - len + 1), len);
    default:
        return source_memory(arena, random_bytes(arena, seed, len).chars, len);
    }
}

static struct text splice_both(struct arena *arena, struct edit *edit, uint64_t *seed, const struct text *plain)
{
    struct source *file = &document_files(edit_document(edit))->first->source;
    const size_t len = min_size(1 + random_below(seed, LONGEST_WRITE), plain->len);
    const size_t cut = random_below(seed, 2) ? len : min_size(random_below(seed, LONGEST_WRITE), plain->len - 1);
    const size_t start = (size_t)random_below(seed, plain->len - cut + 1);
    struct source *content = random_content(edit, seed, file, len);
    struct text result = { .arena = arena };
    struct error err;

    text_add_bytes(&result, plain->chars, start);
    text_add_bytes(&result, source_load(arena, content, 0, len), len);
    text_add_bytes(&result, plain->chars + start + cut, plain->len - start - cut);
    expect_ok(edit_splice(edit, file, (struct range){ start, cut }, content, &err), &err);
    return result;
}

static void walk_history(uint64_t seed)
{
    struct arena arena = { 0 };
    struct text states[STEPS + 1] = { random_bytes(&arena, &seed, 600) };
    struct document *document = open_bytes(&states[0]);
    size_t now = 0, newest = 0;
    struct error err;

    for (size_t step = 0; step < STEPS; step++) {
        const uint64_t action = random_below(&seed, 10);

        if (action < 2) {
            assert_int_equal(document_undo(document) != NULL, now > 0);
            now -= now > 0;
        } else if (action < 4) {
            assert_int_equal(document_redo(document) != NULL, now < newest);
            now += now < newest;
        } else {
            struct edit *edit = edit_begin(document, "step");
            struct text next = states[now];

            for (uint64_t parts = 1 + random_below(&seed, 3); parts; parts--)
                next = splice_both(&arena, edit, &seed, &next);
            assert_int_equal(edit_finish(edit, action != 4, &err), action != 4);
            if (action != 4)
                states[newest = ++now] = next;
        }

        const struct text staged = stored_bytes(&arena, document);
        assert_same_bytes(&staged, &states[now]);
    }
    while (document_undo(document))
        continue;
    assert_false(document_is_changed(document));
    document_close(document);
    arena_free(&arena);
}

static void splices_undo_and_redo_match_plain_buffers(void **state)
{
    (void)state;
    for (uint64_t seed = 0; seed < 20; seed++)
        walk_history(seed);
}

static void neighbouring_edits_share_pieces_and_undo_one_by_one(void **state)
{
    enum { EDITS = 1000, SIZE = 4096, FIRST = 100 };
    struct arena arena = { 0 };
    uint64_t seed = 1;
    struct text plain = random_bytes(&arena, &seed, SIZE);
    struct document *document = open_bytes(&plain);
    struct file *file = document_files(document)->first;
    struct error err;

    (void)state;
    for (size_t at = FIRST; at < FIRST + 2 * EDITS; at += 2) {
        struct edit *edit = edit_begin(document, "step");

        plain.chars[at] ^= 1;
        expect_ok(edit_finish(edit, edit_write(edit, &file->source, at, plain.chars + at, 1, &err), &err), &err);
    }
    assert_in_range(file->table->runs.count, 3, EDITS / 5);
    for (size_t at = 0; at < SIZE; at++)
        assert_int_equal(source_is_edited(&file->source, at), at >= FIRST && at < FIRST + 2 * EDITS && at % 2 == 0);
    for (size_t left = EDITS; left > 0; left--) {
        assert_true(source_has(&file->source, 0, plain.chars, SIZE));
        assert_non_null(document_undo(document));
        plain.chars[FIRST + 2 * (left - 1)] ^= 1;
    }
    assert_int_equal(file->table->runs.count, 1);
    document_close(document);
    arena_free(&arena);
}

int run_piece_table_tests(void)
{
    const struct CMUnitTest tests[] = { cmocka_unit_test(splices_undo_and_redo_match_plain_buffers),
                                        cmocka_unit_test(neighbouring_edits_share_pieces_and_undo_one_by_one) };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
