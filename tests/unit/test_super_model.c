/* Long random runs of the partition editor, against a model that knows nothing of extents. */
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

#include "formats/super/internal.h"
#include "ops/partition.h"
#include "ops/replace.h"
#include "support.h"

enum { NAMES = 7, GROUP_COUNT = 3, DEVICE_SIZE = 1 << 19, SLOTS = 3, STEPS = 250, LARGEST_REQUEST = DEVICE_SIZE / 3 };
/* What the geometries and the copies leave. */
enum { DATA_SIZE = DEVICE_SIZE - FIRST_COPY - 2 * SLOTS * FIXTURE_BLOCK };

static const char *const names[NAMES] = { "system", "vendor", "product", "odm", "scratch", "system-cow", "cache" };
static const char *const groups[GROUP_COUNT] = { "default", "main", "extra" };

struct model_partition {
    bool exists;
    size_t group;
    struct text content;
};

struct model {
    struct model_partition partitions[NAMES];
    uint64_t limits[GROUP_COUNT];
};

struct trial {
    struct arena arena;
    uint64_t seed;
    struct document *document;
    struct model model;
    uint32_t alignment;
    size_t accepted;
};

static uint64_t usage(const struct model *model, size_t group)
{
    uint64_t used = 0;

    for (size_t i = 0; i < NAMES; i++)
        if (model->partitions[i].exists && (group == GROUP_COUNT || model->partitions[i].group == group))
            used += model->partitions[i].content.len;
    return used;
}

static bool is_within_limits(const struct model *model)
{
    for (size_t group = 0; group < GROUP_COUNT; group++)
        if (model->limits[group] && usage(model, group) > model->limits[group])
            return false;
    return usage(model, GROUP_COUNT) <= DATA_SIZE;
}

static struct text resized(struct arena *arena, const struct text *old, uint64_t size)
{
    const size_t len = (size_t)round_up(size, FIXTURE_BLOCK);
    char *bytes = arena_alloc(arena, len);

    if (old->len)
        memcpy(bytes, old->chars, min_size(len, old->len));
    return (struct text){ arena, bytes, len, len };
}

/* Takes `next` as the model if the editor accepted, which it must whenever the model allows. */
static bool judge(struct trial *trial, const struct model *next, bool allowed, bool accepted, const struct error *err)
{
    const bool lost_to_alignment = !accepted && trial->alignment > FIXTURE_BLOCK && strstr(err->text, "the device is");

    if (accepted != (allowed && is_within_limits(next)) && !lost_to_alignment)
        fail_msg("%s", accepted ? document_last_step(trial->document)->title : err->text);
    if (accepted)
        trial->model = *next;
    trial->accepted += accepted;
    return accepted;
}

/* New space holds whatever was there, so it gets bytes that the model knows. */
static void fill_from(struct trial *trial, size_t index, size_t start)
{
    struct text *content = &trial->model.partitions[index].content;
    struct error err;

    if (start >= content->len)
        return;

    struct edit *edit = edit_begin(trial->document, "fill");
    const struct node *node = document_resolve(&trial->arena, trial->document, names[index], &err);
    random_fill(&trial->seed, (uint8_t *)content->chars + start, content->len - start);
    expect_ok(
        edit_finish(edit,
                    node && edit_write(edit, node->source, start, content->chars + start, content->len - start, &err),
                    &err),
        &err);
}

static void replace(struct trial *trial, size_t index, size_t size)
{
    struct model next = trial->model;
    struct text *content = &next.partitions[index].content;
    const char *folder = getenv("TMPDIR");
    char *file = arena_printf(&trial->arena, "%s/droidisk-unit-XXXXXX", folder ? folder : P_tmpdir);
    const int fd = mkstemp(file);
    struct error err;

    *content = resized(&trial->arena, &(struct text){ 0 }, size);
    random_fill(&trial->seed, (uint8_t *)content->chars, size);
    assert_int_equal(write(fd, content->chars, size), size);
    close(fd);

    const bool accepted = op_replace(trial->document, &(struct replacement){ names[index], .file = file }, &err);
    unlink(file);
    judge(trial, &next, next.partitions[index].exists, accepted, &err);
}

static void change_table(struct trial *trial, enum table_verb verb, size_t index, size_t size)
{
    const size_t other = (size_t)random_below(&trial->seed, NAMES), group = other % GROUP_COUNT;
    struct table_change change = { verb, "", names[index], .size = NULL };
    struct model next = trial->model;
    struct model_partition *partition = &next.partitions[index];
    const size_t old_len = partition->content.len;
    bool allowed = partition->exists == (verb != TABLE_ADD);
    struct error err;

    if (verb == TABLE_ADD || verb == TABLE_MOVE) {
        change.other = groups[partition->group = group];
        partition->exists = true;
    }
    if (verb == TABLE_ADD || verb == TABLE_RESIZE) {
        change.size = arena_printf(&trial->arena, "%zu", size);
        partition->content = resized(&trial->arena, &partition->content, size);
    }
    if (verb == TABLE_RENAME) {
        change.other = names[other];
        allowed = allowed && (other == index || !next.partitions[other].exists);
    }
    if (verb == TABLE_REMOVE || verb == TABLE_RENAME)
        *partition = (struct model_partition){ 0 };
    if (verb == TABLE_RENAME)
        next.partitions[other] = trial->model.partitions[index];
    if (verb == TABLE_LIMIT_GROUP) {
        change.name = groups[group];
        change.size = arena_printf(&trial->arena, "%" PRIu64, next.limits[group] = 3 * size);
        allowed = group != 0;
    }
    if (judge(trial, &next, allowed, op_change_table(trial->document, &change, &err), &err) && verb <= TABLE_ADD)
        fill_from(trial, index, old_len);
}

static void assert_matches_model(struct trial *trial)
{
    const struct super *super = image_main_layer(document_root(trial->document)->image)->state;
    struct arena arena = { 0 };
    const struct builder builder = super_builder(&arena, super, 0);

    for (size_t copy = 0; copy < 2 * (size_t)SLOTS; copy++)
        assert_true(!super->copies[copy].fault && copies_equal(&super->copies[copy], super->copies));
    assert_int_equal(le32(builder.metadata.header + AT_HEADER_FLAGS), FLAG_VIRTUAL_AB);
    for (size_t i = 0; i < NAMES; i++) {
        const struct model_partition *expected = &trial->model.partitions[i];
        const struct partition *partition = builder_partition(&builder, names[i]);

        assert_int_equal(partition != NULL, expected->exists);
        if (!partition)
            continue;

        const struct text content = bytes_at(&arena, trial->document, names[i]);
        assert_same_bytes(&content, &expected->content);
        assert_int_equal(partition->group, expected->group);
    }
    assert_healthy(trial->document);
    arena_free(&arena);
}

static void run_trial(uint64_t seed, uint32_t alignment, bool sparse)
{
    static const enum table_verb verbs[] = { TABLE_RESIZE, TABLE_RESIZE, TABLE_RESIZE, TABLE_ADD,        TABLE_ADD,
                                             TABLE_REMOVE, TABLE_RENAME, TABLE_MOVE,   TABLE_LIMIT_GROUP };
    struct trial trial = { .seed = seed, .alignment = alignment };
    struct arena *arena = &trial.arena;
    const struct text raw = fixture_super(
        arena, DEVICE_SIZE, SLOTS,
        arena_printf(arena, "--virtual-ab --alignment %" PRIu32 " -g main:0 -g extra:0 -p system:none:0", alignment));
    const struct text original = sparse ? fixture_sparse(arena, &raw) : raw;

    trial.document = open_bytes(&original);
    trial.model.partitions[0].exists = true;
    for (size_t step = 0; step < STEPS; step++) {
        const size_t index = (size_t)random_below(&trial.seed, NAMES);
        const size_t size = random_below(&trial.seed, 8) ? (size_t)random_below(&trial.seed, LARGEST_REQUEST) : 0;
        const size_t action = (size_t)random_below(&trial.seed, COUNT_OF(verbs) + 1);

        if (action < COUNT_OF(verbs))
            change_table(&trial, verbs[action], index, size);
        else
            replace(&trial, index, size + 1);
        assert_matches_model(&trial);
    }
    assert_in_range(trial.accepted, STEPS / 4, STEPS - STEPS / 8);
    while (document_undo(trial.document))
        continue;

    const struct text undone = stored_bytes(arena, trial.document);
    assert_same_bytes(&undone, &original);
    while (document_redo(trial.document))
        continue;
    assert_matches_model(&trial);
    document_close(trial.document);
    arena_free(arena);
}

static void random_operations_on_a_raw_super_match_the_model(void **state)
{
    (void)state;
    for (uint32_t seed = 0; seed < 3; seed++)
        run_trial(seed, FIXTURE_BLOCK * (1 + 2 * seed), false);
}

static void random_operations_on_a_sparse_super_match_the_model(void **state)
{
    (void)state;
    for (uint32_t seed = 0; seed < 2; seed++)
        run_trial(10 + seed, FIXTURE_BLOCK * (1 + 3 * seed), true);
}

int run_super_model_tests(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(random_operations_on_a_raw_super_match_the_model),
        cmocka_unit_test(random_operations_on_a_sparse_super_match_the_model),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
