/* What a user could do with any document, chosen by dice. */
#include "formats/registry.h"
#include "formats/super/lpdump.h"
#include "fuzz.h"
#include "model/check/scan.h"
#include "model/save/overwrite.h"
#include "model/save/save.h"
#include "model/tree/path.h"
#include "model/tree/value.h"
#include "ops/change.h"
#include "ops/describe.h"
#include "ops/export.h"
#include "ops/partition.h"
#include "ops/repair.h"
#include "ops/twin.h"

enum { NODES_PER_WALK = 160, CHILDREN_PER_NODE = 6, SAMPLE_SIZE = 8192, EDITS = 3 };

#define LARGEST_SAVE (2 * MIB)

static void read_some(struct source *source, struct dice *dice)
{
    uint8_t sample[SAMPLE_SIZE];
    const uint64_t offset = dice_roll(dice, source->size);

    source_read_some(source, 0, sample, min_size(source->size, sizeof sample));
    source_read_some(source, offset, sample, min_size(source->size - offset, sizeof sample));
}

static void look_at(struct arena *arena, struct node *node, struct dice *dice)
{
    path_of(arena, node);
    REQUIRE(describe_purpose(node));
    if (node->kind == NODE_FIELD) {
        value_text(arena, node);
        describe_meaning(arena, node);
        value_derivation(arena, node);
        value_twin_bytes(arena, node);
        value_link(arena, node);
    }
    if (node->checksum) {
        value_checksum(node);
        describe_coverage(arena, node->checksum);
    }
    if (node_is_data(node) && node->kind != NODE_FOLDER) {
        string_list warnings = { 0 };
        struct error err;
        struct source *content = export_source(arena, node, dice_roll(dice, 2), &warnings, &err);

        if (content)
            read_some(content, dice);
        if (node->image)
            image_detect(node->image);
    } else if (node->source && node->offset < node->source->size && !dice_roll(dice, 32)) {
        const struct location location = locate(arena, node, node->source, node->offset);

        describe_places(arena, &location);
        describe_storage(arena, &location);
    }
}

static void walk(struct arena *arena, struct node *node, struct dice *dice, size_t budget)
{
    look_at(arena, node, dice);

    const size_t count = budget ? node_count(node) : 0, taken = min_size(min_size(count, CHILDREN_PER_NODE), budget);
    for (size_t i = 0; i < taken; i++) {
        struct node *child = node_child(arena, node, taken == count ? i : (size_t)dice_roll(dice, count));

        walk(arena, child, dice, budget * 2 / (taken + 1) - (taken == 1));
    }
}

static void view_table(struct arena *arena, struct document *document)
{
    struct layer *table = table_find(document, "", TABLE_RESIZE, NULL);
    struct text text = { .arena = arena };
    string_list warnings = { 0 };

    for (uint32_t slot = 0; table && slot < table_slot_count(table); slot++)
        table_view_of(arena, table, slot);
    if ((table = lpdump_find(document, "", NULL))) {
        lpdump_text(table, true, &text, NULL);
        lpdump_command(table, &text, &warnings, NULL);
    }
}

static void inspect(struct document *document, struct dice *dice)
{
    struct arena arena = { 0 };
    const struct check check = check_node(&arena, document_root(document), dice_roll(dice, 4));

    VEC_EACH (const struct finding, finding, &check.findings)
        REQUIRE(finding->path && *finding->message);
    if (check.findings.count)
        fixes_for(&arena, &check.findings.items[dice_roll(dice, check.findings.count)]);
    walk(&arena, document_root(document), dice, NODES_PER_WALK);
    view_table(&arena, document);
    if (!dice_roll(dice, 8)) {
        hit_list hits = { 0 };

        scan_source(&arena, document_registry(document), &document_files(document)->first->source, &hits, NULL, NULL);
    }
    arena_free(&arena);
}

static struct node *any_leaf(struct arena *arena, struct document *document, struct dice *dice)
{
    struct node *node = document_root(document);

    for (size_t count; (count = node_count(node));)
        node = node_child(arena, node, (size_t)dice_roll(dice, count));
    return node;
}

static bool set_a_field(struct arena *arena, struct document *document, struct dice *dice, struct error *err)
{
    static const char *const values[] = { "0",          "1",      "2",          "7",        "255",
                                          "4096",       "65535",  "0x7fffffff", "name",     "",
                                          "0xffffffff", "131072", "a/b\\x1b",   "2,0,9999", "0xffffffffffffffff" };
    const char *path = path_of(arena, any_leaf(arena, document, dice));
    string_list assignments = { 0 };

    VEC_PUSH(arena, &assignments, arena_printf(arena, "%s=%s", path, DICE_PICK(dice, values)));
    return op_set(document, &assignments, dice_roll(dice, 2), err);
}

static bool poke_a_node(struct arena *arena, struct document *document, struct dice *dice, struct error *err)
{
    struct node *node = any_leaf(arena, document, dice);
    const uint8_t byte = (uint8_t)dice_roll(dice, 256);
    const uint64_t offset = node_is_data(node) ? 0 : node->offset;
    struct source *source = node_is_data(node) ? node_content(arena, node, NULL) : node->source;

    if (!source || offset >= source->size)
        return error_set(err, "nothing to poke");

    const struct place place = { source, offset + dice_roll(dice, min_u64(node->size, source->size - offset)) };
    return op_poke(node, place, &byte, 1, 1 + dice_roll(dice, 9), dice_roll(dice, 2), err);
}

static bool mend_a_node(struct arena *arena, struct document *document, struct dice *dice, struct error *err)
{
    struct node *node = any_leaf(arena, document, dice);

    if (node->checksum)
        return op_recompute(node, false, err);

    const struct check check = check_route(node->arena, node);
    return op_take_twin(node, &check, false, err);
}

static bool change_the_table(struct arena *arena, struct document *document, struct dice *dice, struct error *err)
{
    static const char *const sizes[] = { "0", "4K", "+8K", "-4K", "1M", "+1M", "max", "16777215T" };
    static const char *const names[] = { "fresh", "main", "default", "cache", "system", "" };
    struct layer *table = table_find(document, "", TABLE_RESIZE, err);

    if (!table)
        return false;

    const struct table_view view = table_view_of(arena, table, 0);
    struct table_change change = { (enum table_verb)dice_roll(dice, TABLE_RUN_SCRIPT),
                                   .table = arena_string(arena, table->image->path) };
    const char *row = view.rows.count ? view.rows.items[dice_roll(dice, view.rows.count)].name : NULL;

    change.name =
        row && change.verb != TABLE_ADD && dice_roll(dice, 4) ? arena_string(arena, row) : DICE_PICK(dice, names);
    change.other = DICE_PICK(dice, names);
    change.size = DICE_PICK(dice, sizes);
    change.force = dice_roll(dice, 2);
    if (change.verb == TABLE_ADD && dice_roll(dice, 2))
        change.other = NULL;
    return op_change_table(document, &change, err);
}

static void edit_once(struct document *document, struct dice *dice, bool only_writers)
{
    static bool (*const edits[])(struct arena *, struct document *, struct dice *, struct error *) = {
        set_a_field, set_a_field, poke_a_node, mend_a_node, change_the_table, change_the_table, exercise_a_writer,
    };
    const size_t steps = document_history(document)->done;
    const uint64_t version = document_files(document)->first->version.bytes;
    struct arena arena = { 0 };
    struct error err = { "", REMEDY_NONE };

    if (!(only_writers ? exercise_a_writer : DICE_PICK(dice, edits))(&arena, document, dice, &err))
        REQUIRE(*err.text && document_history(document)->done == steps &&
                document_files(document)->first->version.bytes == version);
    else if (document_last_step(document))
        step_change_lines(&arena, document_last_step(document));
    arena_free(&arena);
}

/* Recomputing is what lets mutated bytes through to the code that trusts a valid checksum. */
static void repair(struct document *document, struct dice *dice)
{
    struct repair_report report = { 0 };
    struct arena arena = { 0 };
    const struct repair_request request = {
        .path = "", .guess = dice_roll(dice, 2), .recompute = true, .arena = &arena, .report = &report
    };
    const struct operation operation = operation_repair(&request);

    operations_stage(document, &operation, 1, STAGE_COMMIT, NULL);
    arena_free(&arena);
}

void exercise(struct document *document, struct dice *dice)
{
    inspect(document, dice);
    if (dice_roll(dice, 2))
        repair(document, dice);
    for (uint64_t edits = dice_roll(dice, EDITS + 1); edits && !job_is_cancelled(); edits--)
        edit_once(document, dice, false);
    if (document_is_changed(document))
        inspect(document, dice);
}

void exercise_writers(struct document *document, struct dice *dice)
{
    for (uint64_t edits = 1 + dice_roll(dice, EDITS); edits && !job_is_cancelled(); edits--)
        edit_once(document, dice, true);
    if (document_is_changed(document) && !dice_roll(dice, 4))
        inspect(document, dice);
}

void exercise_undo(struct document *document)
{
    while (document_undo(document))
        continue;
    VEC_EACH (struct file *const, file, &document_files(document)->list) {
        REQUIRE(!file_is_changed(*file) && (*file)->source.size == (*file)->original->size);
        VEC_EACH (const struct placed_run, piece, &(*file)->table->runs)
            REQUIRE(file_piece_is_original(*file, piece));
    }
}

static bool source_holds(struct arena *arena, struct source *source, const uint8_t *bytes, uint64_t size)
{
    const uint8_t *stored = source && source->size == size ? source_load(arena, source, 0, size) : NULL;

    return stored && memcmp(stored, bytes, (size_t)size) == 0;
}

static bool file_holds(struct arena *arena, const char *path, const uint8_t *bytes, uint64_t size)
{
    struct file *file = file_open(arena, path, NULL);

    return file && source_holds(arena, &file->source, bytes, size);
}

static struct source *unwrapped(struct document *document)
{
    return image_source(node_image(document_root(document)), NULL);
}

static bool image_holds(struct arena *arena, const char *path, const uint8_t *bytes, uint64_t size)
{
    struct error err;
    struct document *document = document_open(formats_registry(), path, &(struct open_options){ 0 }, &err);
    const bool holds = document && source_holds(arena, unwrapped(document), bytes, size);

    if (document)
        document_close(document);
    return holds || job_is_cancelled();
}

static bool splits_again(const struct save_plan *plan)
{
    VEC_EACH (const struct save_target, target, &plan->targets.list)
        if (!target->file || target->content != &target->file->source)
            return true;
    return false;
}

void exercise_save(struct document *document)
{
    struct arena arena = { 0 };
    struct file *file = document_files(document)->first;
    const uint64_t size = file->source.size;
    const uint8_t *staged = size <= LARGEST_SAVE ? source_load(&arena, &file->source, 0, size) : NULL;
    const uint8_t *old = staged ? source_load(&arena, file->original, 0, file->original->size) : NULL;
    struct save_plan plan;
    struct error err;
    const char *summary = NULL;
    const bool is_planned =
        old && save_prepare(&arena, document, (struct save_request){ 0 }, &plan, &err) && plan.mode != SAVE_NOTHING;
    /* A set that is split again has other pieces, so only what they expand to stays the same. */
    struct source *set = is_planned && splits_again(&plan) ? unwrapped(document) : NULL;
    const uint64_t set_size = set ? set->size : 0;
    const uint8_t *expanded = set && set_size <= LARGEST_SAVE ? source_load(&arena, set, 0, set_size) : NULL;

    if (is_planned && save_run(&plan, &err)) {
        REQUIRE(set || file_holds(&arena, file->path, staged, size));
        REQUIRE(!expanded || image_holds(&arena, file->path, expanded, set_size));
        if (overwrite_revert(&arena, file->path, false, false, &summary, &err))
            REQUIRE(file_holds(&arena, file->path, old, file->original->size));
        else
            REQUIRE(job_is_cancelled());
    }
    arena_free(&arena);
}
