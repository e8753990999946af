/* What the selection is and means, what is wrong with it, and the checksums that cover it. */
#include "base/units.h"
#include "model/tree/filesystem.h"
#include "model/tree/path.h"
#include "model/tree/value.h"
#include "ops/describe.h"
#include "ops/twin.h"
#include "ui/remedies.h"
#include "ui/views/view.h"

/* With too little room, EXTRA lines are left out first, and then USEFUL ones. */
enum priority { VITAL, USEFUL, EXTRA, PRIORITY_COUNT };

struct info_line {
    const char *text;
    enum role role;
    enum priority priority;
};

struct info {
    struct app *app;
    struct arena *arena;
    VEC(struct info_line) lines;
};

PRINTF_LIKE(4) static void add(struct info *info, enum priority priority, enum role role, const char *format, ...)
{
    string_list wrapped = { 0 };
    va_list args;

    va_start(args, format);
    text_wrap(info->arena, arena_vprintf(info->arena, format, args), info->app->layout.info.width, &wrapped);
    va_end(args);
    for (size_t i = 0; i < wrapped.count; i++)
        VEC_PUSH(info->arena, &info->lines,
                 (struct info_line){ .text = wrapped.items[i], .role = role, .priority = i < 2 ? priority : EXTRA });
}

static void collect_checksums(struct arena *arena, struct node *node, uint32_t depth, node_list *found)
{
    if (node->checksum)
        VEC_PUSH(arena, found, node);
    for (size_t i = 0; depth && !node_is_data(node) && !node->field && i < min_size(node_stored_count(node), 128); i++)
        collect_checksums(arena, node->children.items[i], depth - 1, found);
}

static bool covers_any(const struct node *checksum, const node_list *nodes)
{
    VEC_EACH (struct node *const, node, nodes)
        if (checksum->checksum->source == (*node)->source &&
            checksum_covers(checksum->checksum, (struct range){ (*node)->offset, (*node)->size }))
            return true;
    return false;
}

static void add_checksum(struct info *info, const struct node *node)
{
    const struct checksum_result result = value_checksum(node);
    const bool has_value = result.state == CHECKSUM_OK || result.state == CHECKSUM_BAD;
    const int digits = min_i32(max_i32((info->app->layout.info.width - 42) / 2, 8), 32);

    if (has_value)
        add(info, info->app->is_previewing || result.state == CHECKSUM_BAD ? VITAL : USEFUL,
            result.state == CHECKSUM_OK ? LOOK_OK : LOOK_ERROR, "%s %s  stored %.*s  computed %.*s",
            checksum_mark(result.state), node->name, digits, describe_digest(info->arena, node, result.stored), digits,
            describe_digest(info->arena, node, result.computed));
    else if (node == selected(info->app) || result.state != CHECKSUM_ABSENT)
        add(info, USEFUL, LOOK_DIM, "%s: %s%s", node->name, checksum_state_name(result.state),
            result.state == CHECKSUM_UNCHECKED ? "; ! checks it" : "");
}

/* The checksums that cover the node, and those that cover these in turn. They are in its record, or beside that. */
static void add_checksums(struct info *info, struct node *node)
{
    struct node *record = node;
    node_list nearby = { 0 }, covered = { 0 };

    while (!node_is_data(record->parent) && record->parent->size)
        record = record->parent;
    collect_checksums(info->arena, record, 2, &nearby);
    if (!nearby.count && !node_is_data(record->parent))
        collect_checksums(info->arena, record->parent, 2, &nearby);
    VEC_PUSH(info->arena, &covered, node);
    if (node->checksum)
        add_checksum(info, node);
    for (uint32_t round = 0; round < 2; round++)
        VEC_EACH (struct node *, candidate, &nearby)
            if (*candidate && (*candidate)->offset != node->offset && !(*candidate)->checksum->rule->compute &&
                covers_any(*candidate, &covered)) {
                add_checksum(info, *candidate);
                VEC_PUSH(info->arena, &covered, *candidate);
                *candidate = NULL;
            }
}

static void add_field(struct info *info, struct node *node)
{
    const char *derivation = value_derivation(info->arena, node), *meaning = describe_meaning(info->arena, node);
    const uint8_t *twin = node->size <= 64 ? value_twin_bytes(info->arena, node) : NULL;

    if (node->checksum)
        add(info, EXTRA, LOOK_TEXT, "The %s, underlined in the hex pane.",
            describe_coverage(info->arena, node->checksum));
    else if (*derivation || *meaning)
        add(info, USEFUL, LOOK_VALUE, "%s%s%s", derivation, *derivation && *meaning ? "; " : "", meaning);
    if (!twin || node->checksum)
        return;

    const char *objection = twin_objection(info->arena, node, app_findings(info->app));
    const bool stands_out = app_layer_has_problems(info->app, node) && !node->field->differs_in_twin;
    add(info, stands_out ? VITAL : EXTRA, stands_out ? LOOK_DIFFERS : LOOK_DIM, "The twin copy says %s%s",
        value_text_of(info->arena, node, twin),
        objection ? arena_printf(info->arena, "; %s.", objection) : ".  t: take that value");
}

static void add_finding(struct info *info, const struct node *node)
{
    struct app *app = info->app;
    const struct finding *finding = app_finding_within(app, path_of(info->arena, node));

    if (!finding || (app->is_previewing && finding->checksum))
        return;

    const enum severity severity = finding->problem->severity;
    add(info, severity == SEVERITY_NOTE ? EXTRA : VITAL, severity_role(severity), "%s: %s.", severity_name(severity),
        finding->message);
    if (app->findings.hinted == finding && app->findings.hint)
        add(info, VITAL, LOOK_WARNING, "f: %s", app->findings.hint);
}

static void add_inspector(struct info *info, struct place place)
{
    uint8_t bytes[32];
    const size_t len = source_read_some(place.source, place.offset, bytes,
                                        min_size(sub_floored(place.source->size, place.offset), sizeof bytes));
    struct text text = { .arena = info->arena };

    for (uint32_t big = 0; big < 2; big++) {
        struct text line = { .arena = info->arena };

        for (size_t size = 1; size <= min_size(len, 8); size *= 2)
            text_printf(&line, "  u%zu %" PRIu64, 8 * size, (big ? get_be : get_le)(bytes, size));
        add(info, VITAL, LOOK_VALUE, "%s%s", big ? "big-endian   " : "little-endian",
            len ? text_string(&line) : "  missing");
    }
    if (len >= 4)
        add(info, VITAL, LOOK_VALUE, "s32 %" PRId32 "  time %s", (int32_t)le32(bytes), DATE_TEXT(le32(bytes)));
    text_add_escaped(&text, bytes, strnlen((const char *)bytes, len), "");
    add(info, VITAL, LOOK_VALUE, "text \"%s\"", text_string(&text));
}

static const char *permission_words(struct arena *arena, uint32_t bits, bool is_folder)
{
    const char *const verbs[] = { is_folder ? "list" : "read", is_folder ? "change" : "write",
                                  is_folder ? "enter" : "run" };
    struct text text = { .arena = arena };

    for (uint32_t i = 0; i < COUNT_OF(verbs); i++)
        if (bits & 4U >> i)
            text_add_item(&text, "/", verbs[i]);
    return text.len ? text_string(&text) : "nothing";
}

/* The first of the ids that Android fixes. */
static const char *id_words(struct arena *arena, uint32_t id)
{
    static const struct value_name ids[] = {
        { 0, .name = "root" },
        { 1000, .name = "system" },
        { 1001, .name = "radio" },
        { 1002, .name = "bluetooth" },
        { 1003, .name = "graphics" },
        { 1004, .name = "input" },
        { 1005, .name = "audio" },
        { 1006, .name = "camera" },
        { 1007, .name = "log" },
        { 1010, .name = "wifi" },
        { 1013, .name = "media" },
        { 1021, .name = "gps" },
        { 1023, .name = "media_rw" },
        { 2000, .name = "shell" },
        { 2001, .name = "cache" },
        { 9999, .name = "nobody" },
        { 0 },
    };
    const char *name = value_name_of(ids, id);

    return name ? arena_printf(arena, "%s (%" PRIu32 ")", name, id) : arena_printf(arena, "%" PRIu32, id);
}

static void add_file(struct info *info, struct node *node)
{
    struct arena *arena = info->arena;
    const struct fs_file *file = node->file;
    const struct file_status *status = &file->status;
    const bool is_folder = status->type == FILE_FOLDER;
    const char *target = file_link_target(arena, file, NULL);
    struct file_attributes attributes;
    struct error err;

    if (file->damage) {
        if (!node->failure)
            add(info, VITAL, LOOK_ERROR, "%s", file->damage);
        return;
    }
    if (!file_attributes(arena, file, &attributes, &err))
        add(info, USEFUL, LOOK_WARNING, "%s", err.text);
    add(info, USEFUL, LOOK_VALUE, "%s%s%s%s; modified %s", status->is_encrypted ? "encrypted " : "",
        node->kind == NODE_SPECIAL ? file_type_name(status->type) : node_content_name(arena, node),
        target ? " to " : "", target ? target : "",
        status->mtime < 0 ? "before 1970" : DATE_TEXT((uint64_t)status->mtime));
    add(info, USEFUL, LOOK_VALUE, "Owner %s, group %s%s%s", id_words(arena, status->uid), id_words(arena, status->gid),
        attributes.label ? ", label " : "", attributes.label ? attributes.label : "");
    if (attributes.capabilities)
        add(info, VITAL, LOOK_VALUE, "Capabilities: %s", file_capability_names(arena, attributes.capabilities));
    add(info, USEFUL, LOOK_VALUE, "Mode %04" PRIo32 ": owner %s, group %s, others %s%s%s%s", status->mode,
        permission_words(arena, status->mode >> 6, is_folder), permission_words(arena, status->mode >> 3, is_folder),
        permission_words(arena, status->mode, is_folder), status->mode & 04000 ? "; setuid" : "",
        status->mode & 02000 ? "; setgid" : "", status->mode & 01000 ? "; sticky" : "");
    if (status->type == FILE_CHAR || status->type == FILE_BLOCK)
        add(info, USEFUL, LOOK_VALUE, "Device %" PRIu32 ":%" PRIu32, status->device_major, status->device_minor);
    if (!is_folder && status->links > 1)
        add(info, EXTRA, LOOK_DIM, "It has %" PRIu32 " names (hard links).", status->links);
}

static void collect_lines(struct info *info, struct node *node)
{
    const struct place place = hex_place(info->app);
    const struct location location = place.source && place.source->size
                                         ? locate_outward(info->arena, place.source, place.offset)
                                         : (struct location){ 0 };
    const char *storage = describe_storage(info->arena, &location);

    if (info->app->shows_inspector && place.source) {
        add_inspector(info, place);
        return;
    }
    add(info,
        node->file || info->app->is_previewing ||
                (info->app->on_tour && node->field && info->app->layout.info.height < 3)
            ? EXTRA
            : USEFUL,
        LOOK_TEXT, "%s", describe_purpose(node));
    if (node->field)
        add_field(info, node);
    else if (node->file)
        add_file(info, node);
    else if (node->image && node->image->detected)
        add(info, USEFUL, LOOK_VALUE, "%s", describe_image(info->arena, node->image));
    else if (node_is_data(node) && node->kind != NODE_FOLDER)
        add(info, USEFUL, LOOK_VALUE, "%s  %s", node_content_name(info->arena, node),
            node->summary ? node->summary : "");
    else if (node->summary && *node->summary)
        add(info, EXTRA, LOOK_VALUE, "%s", node->summary);
    add_finding(info, node);
    if (node->failure)
        add(info, USEFUL, LOOK_WARNING, "%s", with_remedy(info->arena, node->failure, node->failure_remedy));
    if (!node_is_data(node))
        add_checksums(info, node);
    if (storage)
        add(info, location.storage.kind == RUN_MISSING ? VITAL : EXTRA, LOOK_DIM, "This byte is %s.",
            with_remedy(info->arena, storage, (enum remedy)location.storage.remedy));
}

static const char *title_of(struct app *app, const struct node *node)
{
    if (app->shows_inspector)
        return "Inspector  (I edits a value)";
    if (node->field)
        return arena_printf(app->arena, "%s  %s", node->name, field_type_name(app->arena, node->field, node->size));
    return arena_printf(
        app->arena, "%s%s%s",
        node->record                                       ? node->record->name
        : !node_is_data(node) && node == node->layer->node ? node->layer->format->title
                                                           : node->name,
        node->size ? "  " : "",
        node->size ? EXACT_TEXT(node->image && node->image->source ? node->image->source->size : node->size) : "");
}

void draw_info(struct app *app)
{
    const struct box box = app->layout.info;
    struct node *node = selected(app);
    struct info info = { .app = app, .arena = app->arena };
    const char *title = title_of(app, node);
    int32_t allowed[PRIORITY_COUNT] = { 0 }, room = box.height, y = 0;

    draw_rule((struct pen){ .x = 0, .y = box.y - 1, .end = box.width }, LOOK_TITLE, title);
    if (text_width(title) + 3 <= app->layout.tree.width)
        pen_put(&(struct pen){ .x = app->layout.tree.width, .y = box.y - 1, .end = box.width }, LOOK_BORDER,
                glyph(GLYPH_TEE_UP));
    collect_lines(&info, node);
    for (enum priority priority = VITAL; priority < PRIORITY_COUNT; priority++)
        VEC_EACH (const struct info_line, line, &info.lines)
            if (line->priority == priority && room) {
                allowed[priority]++;
                room--;
            }
    VEC_EACH (const struct info_line, line, &info.lines)
        if (allowed[line->priority]-- > 0) {
            struct pen pen = pen_at(box, y++);

            pen_put(&pen, line->role, line->text);
        }
}
