/* layout: the partition view, as text or JSON. */
#include "base/units.h"
#include "cli/cli.h"
#include "ops/describe.h"
#include "ops/partition.h"

static const char *const row_kinds[] = { "partition", "free", "reserved" };

static void json_row(struct json *json, const struct table_view *view, const struct table_row *row)
{
    json_open_object(json, NULL);
    json_string(json, "kind", row_kinds[row->kind]);
    json_string(json, "name", row->name);
    json_number(json, "size", row->size);
    json_string(json, "group", row->group);
    json_string(json, "attributes", row->attributes);
    if (row->absent_bytes)
        json_number(json, "absent", row->absent_bytes);
    json_open_array(json, "extents");
    VEC_EACH (const struct placement, placement, &row->placements) {
        json_open_object(json, NULL);
        json_string(json, "device",
                    placement->device < view->devices.count ? view->devices.items[placement->device].name : NULL);
        json_number(json, "offset", placement->range.start);
        json_number(json, "size", placement->range.len);
        json_close_object(json);
    }
    json_close_array(json);
    json_close_object(json);
}

static void json_view(struct json *json, const struct table_view *view)
{
    json_open_object(json, NULL);
    json_string(json, "title", view->title);
    json_open_array(json, "rows");
    VEC_EACH (const struct table_row, row, &view->rows)
        json_row(json, view, row);
    json_close_array(json);
    json_open_array(json, "groups");
    VEC_EACH (const struct table_group, group, &view->groups) {
        json_open_object(json, NULL);
        json_string(json, "name", group->name);
        json_number(json, "used", group->used);
        json_number(json, "limit", group->limit);
        json_close_object(json);
    }
    json_close_array(json);
    json_strings(json, "notes", &view->notes);
    json_close_object(json);
}

static void print_view(struct arena *arena, const struct table_view *view)
{
    say(stdout, "%s", view->title);
    VEC_EACH (const struct table_device, device, &view->devices)
        say(stdout, "device %s: %s", device->name, EXACT_TEXT(device->size));
    say(stdout, "  %-22s %12s %7s  %-16s %s", "name", "start", "size", view->groups.count ? "group" : "", "attributes");
    VEC_EACH (const struct table_row, row, &view->rows) {
        const size_t count = row->placements.count;

        say(stdout, "  %-22s %12s %7s  %-16s %s%s",
            row->kind == ROW_PARTITION ? row->name : arena_printf(arena, "(%s)", row->name),
            count ? arena_printf(arena, "0x%" PRIx64, row->placements.items[0].range.start) : "-", SIZE_TEXT(row->size),
            row->group ? row->group : "", row->attributes,
            count > 1 ? arena_printf(arena, " (%zu extents)", count) : "");
    }
    VEC_EACH (const struct table_group, group, &view->groups)
        say(stdout, "group %s: %s", group->name, describe_group(arena, group));
    VEC_EACH (const char *const, note, &view->notes)
        say(stdout, "%s", *note);
}

enum status run_layout(struct invocation *call)
{
    struct layer *layer = table_find(call->document, word_or(call, 0, ""), TABLE_RESIZE, &call->err);
    const bool as_json = call->options[OPT_JSON];

    if (!layer)
        return STATUS_FAILED;
    warn_of_damage(call, layer->node);
    if (as_json)
        json_open_array(&call->json, NULL);
    for (uint32_t slot = 0; slot < table_slot_count(layer); slot++) {
        const struct table_view view = table_view_of(&call->arena, layer, slot);

        if (slot && !as_json)
            putchar('\n');
        as_json ? json_view(&call->json, &view) : print_view(&call->arena, &view);
    }
    if (as_json)
        json_close_array(&call->json);
    return STATUS_OK;
}
