/* tree and get. */
#include "base/job.h"
#include "base/units.h"
#include "cli/cli.h"
#include "model/tree/path.h"
#include "model/tree/value.h"
#include "ops/describe.h"
#include "ops/partition.h"
#include "ops/survey.h"

static struct node *chosen_node(struct invocation *call)
{
    struct node *node = document_resolve(&call->arena, call->document, word_or(call, 0, ""), &call->err);

    if (node) {
        node_count(node);
        warn_of_damage(call, node);
    }
    return node;
}

void json_value(struct json *json, const char *key, struct arena *arena, const struct node *node)
{
    const char *text = value_text(arena, node);
    uint64_t number = 0;

    if (text && field_is_integer(node->field))
        json_literal(json, key, text);
    else if (text && node->field->type == DECIMAL && units_parse_number(text, &number))
        json_number(json, key, number);
    else
        json_string(json, key, text);
}

static void json_node(struct json *json, struct arena *arena, struct node *node)
{
    const char *meaning = node->field ? value_meaning(arena, node) : node->summary;

    json_string(json, "name", node_is_data(node) ? node->name : path_segment(arena, node));
    json_string(json, "path", path_of(arena, node));
    json_string(json, "alias", node->alias);
    if (!node_is_data(node) && node->size)
        json_number(json, "offset", node->offset);
    if (node_is_data(node) || node->size)
        json_number(json, "size",
                    node->image && image_source(node->image, NULL) ? node->image->source->size : node->size);
    json_value(json, "value", arena, node);
    if (meaning && *meaning)
        json_string(json, "meaning", meaning);
    if (node->checksum)
        json_string(json, "checksum", checksum_state_name(value_checksum(node).state));
    if (node->image)
        json_string(json, "content", image_content(node->image));
}

static void print_node(struct arena *arena, struct node *node, uint64_t level)
{
    enum { LONGEST_VALUE = 64, VALUE_COLUMN = 30 };
    struct text line = { .arena = arena };
    const struct read_watch watch = read_watch_start();
    const char *value = node->field ? value_text(arena, node) : NULL;
    const char *lack = read_watch_failure(watch) ? "(unreadable)" : "(missing)";
    const char *meaning = node->image   ? describe_image(arena, node->image)
                          : node->field ? value_meaning(arena, node)
                                        : node->summary;

    text_printf(&line, "%*s%s", (int)(2 * level), "", node->parent ? path_segment(arena, node) : node->name);
    if (node->field || node->alias || meaning || node->kind == NODE_GAP)
        text_printf(&line, "%*s", (int)sub_floored(VALUE_COLUMN, line.len), "");
    if (node->alias)
        text_printf(&line, "  %s", node->alias);
    if (node->field)
        text_printf(&line, "  %.*s%s", LONGEST_VALUE, value ? value : lack,
                    value && strlen(value) > LONGEST_VALUE ? "..." : "");
    if (node->kind == NODE_GAP)
        text_printf(&line, "  %s", SIZE_TEXT(node->size));
    if (meaning && *meaning)
        text_printf(&line, node->field ? "  (%s)" : "  %s", meaning);
    if (node->checksum)
        text_printf(&line, "  [%s]", checksum_state_name(value_checksum(node).state));
    say(stdout, "%10s  %s", !node_is_data(node) && node->size ? arena_printf(arena, "0x%" PRIx64, node->offset) : "",
        text_string(&line));
}

static void walk_tree(struct invocation *call, struct arena *arena, struct node *node, uint64_t level, uint64_t depth)
{
    const bool as_json = call->options[OPT_JSON];
    const size_t count = level < depth && (!level || !node->file || node->kind == NODE_FOLDER) ? node_count(node) : 0;

    if (as_json) {
        json_open_object(&call->json, NULL);
        json_node(&call->json, arena, node);
    } else {
        print_node(arena, node, level);
    }
    if (as_json && count)
        json_open_array(&call->json, "children");
    for (size_t i = 0; i < count && !job_is_cancelled(); i++) {
        struct arena scratch = { 0 };
        struct node *child = node_child(&scratch, node, i);

        if (node->kind == NODE_FOLDER ? node_is_data(child) : !child->file)
            walk_tree(call, &scratch, child, level + 1, depth);
        arena_free(&scratch);
    }
    if (as_json && count)
        json_close_array(&call->json);
    if (as_json)
        json_close_object(&call->json);
}

enum status run_tree(struct invocation *call)
{
    uint64_t depth = 0;
    struct node *node = option_size(call, OPT_DEPTH, UINT64_MAX, &depth) ? chosen_node(call) : NULL;

    if (node)
        walk_tree(call, &call->arena, node, 0, depth);
    return status_of(node && job_check(&call->err));
}

enum status run_get(struct invocation *call)
{
    struct node *node = document_resolve(&call->arena, call->document, call->words.items[0], &call->err);
    const char *value = node ? value_text(&call->arena, node) : NULL;

    if (node && !value)
        error_record(&call->err,
                     node->field ? "the bytes of %s are missing from the file"
                                 : "'%s' is not a field; tree shows what is inside it, and cat gives its bytes",
                     call->words.items[0]);
    if (!value)
        return STATUS_FAILED;
    warn_of_damage(call, node);
    if (call->options[OPT_JSON])
        json_value(&call->json, NULL, &call->arena, node);
    else
        puts(value);
    return STATUS_OK;
}
