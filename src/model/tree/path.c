#include "model/tree/path.h"

#include <ctype.h>

#include "base/limits.h"
#include "base/units.h"
#include "model/tree/filesystem.h"
#include "model/tree/image.h"

static const char SPECIAL[] = "\\/=";

static bool is_format_node(const struct node *node)
{
    return !node_is_data(node) &&
           (node->parent->image || node->parent->inner || node->parent->file || node->file_described);
}

const char *path_escape(struct arena *arena, const char *name)
{
    struct text text = { .arena = arena };

    if (*name == '@')
        text_add(&text, "\\");
    text_add_escaped(&text, name, strlen(name), SPECIAL);
    return text_string(&text);
}

const char *path_name_of_bytes(struct arena *arena, const char *bytes, size_t len)
{
    struct text spelled = { .arena = arena };

    if (!memchr(bytes, 0, len))
        return arena_substring(arena, bytes, len);
    text_add_escaped(&spelled, bytes, len, SPECIAL);
    return text_string(&spelled);
}

const char *path_segment(struct arena *arena, const struct node *node)
{
    if (!node->parent)
        return "";
    return is_format_node(node) ? arena_printf(arena, "@%s", node->name) : path_escape(arena, node->name);
}

const char *path_join(struct arena *arena, const char *parent, const char *child)
{
    char *path = arena_alloc(arena, strlen(parent) + strlen(child) + 2);

    stpcpy(stpcpy(stpcpy(path, parent), *parent && *child ? "/" : ""), child);
    return path;
}

const char *path_of(struct arena *arena, const struct node *node)
{
    return node->parent ? path_join(arena, path_of(arena, node->parent), path_segment(arena, node)) : "";
}

const char *path_find(const char *path, char character)
{
    while (*path && *path != character)
        path += path[0] == '\\' && path[1] ? 2 : 1;
    return path;
}

const char *path_split(struct arena *arena, const char *path, const char **parent)
{
    const char *last = path;

    for (const char *slash; *(slash = path_find(last, '/'));)
        last = slash + 1;
    *parent = arena_substring(arena, path, last == path ? 0 : (size_t)(last - path) - 1);
    return last;
}

bool path_is_within(const char *path, const char *ancestor)
{
    const size_t len = strlen(ancestor);

    return len == 0 || (strncmp(path, ancestor, len) == 0 && (path[len] == '\0' || path[len] == '/'));
}

/* Views of a field that the tree does not list: one of its flags, or a lo/hi pair as a whole. */
static struct node *view_of(struct arena *arena, struct node *field, const char *name)
{
    struct node *view = arena_copy(arena, field, sizeof *field);

    view->name = name;
    view->arena = arena;
    view->summary = NULL;
    return view;
}

static struct node *find_flag(struct arena *arena, struct node *node, const char *name)
{
    for (const struct value_name *flag = node->field->flags; flag && flag->name && !node->mask; flag++)
        if (!flag->mask && text_equal(flag->name, name)) {
            struct node *view = view_of(arena, node, flag->name);

            view->parent = node;
            view->mask = flag->value;
            return view;
        }
    return NULL;
}

static size_t names_to_search(struct node *node)
{
    const size_t count = node_count(node);

    return node->rows && count > LIMIT_PARTITIONS ? 0 : count;
}

static struct node *find_child(struct arena *arena, struct node *node, const char *name, bool structure,
                               bool *ambiguous)
{
    const size_t count = names_to_search(node);
    struct node *by_alias = NULL;
    uint64_t number = 0;

    if (node->field && !node->expand && !node->rows)
        return structure ? NULL : find_flag(arena, node, name);
    if (node->rows && !structure && units_parse_number(name, &number) && number < node->row_count)
        return node_child(arena, node, (size_t)number);
    for (size_t i = 0; i < count; i++) {
        struct node *child = node_child(arena, node, i);

        if (is_format_node(child) != structure)
            continue;
        if (text_equal(child->name, name))
            return child;
        if (child->field && text_equal(child->field->joined, name))
            return view_of(arena, child, child->field->joined);
        if (text_equal(child->alias, name) || text_equal(child->vendor_name, name)) {
            *ambiguous = by_alias;
            by_alias = child;
        }
    }
    return *ambiguous ? NULL : by_alias;
}

static const char *nearest_name(struct arena *arena, struct node *node, const char *wanted)
{
    const char *nearest = NULL;
    size_t least = SIZE_MAX;

    for (size_t i = 0; i < names_to_search(node); i++) {
        const struct node *child = node_child(arena, node, i);

        if (child->file_described && node->file && *wanted != '@')
            continue;

        const char *names[] = { child->alias ? path_escape(arena, child->alias) : NULL, path_segment(arena, child) };

        for (size_t k = 0; k < COUNT_OF(names); k++) {
            const size_t distance = !names[k]                  ? SIZE_MAX
                                    : strstr(names[k], wanted) ? 1
                                                               : text_distance(wanted, names[k]);

            if (distance < least) {
                least = distance;
                nearest = names[k];
            }
        }
    }
    return nearest;
}

bool path_check_backslashes(const char *path, struct error *err)
{
    for (const char *at = strchr(path, '\\'); at && at[1]; at = strchr(at + 2, '\\')) {
        const bool is_byte = at[1] == 'x' && hex_digit_value(at[2]) >= 0 && hex_digit_value(at[3]) >= 0;

        if (!is_byte && (isalnum((unsigned char)at[1]) || (uint8_t)at[1] >= 0x80))
            return error_set(err, "'%s' has a backslash; a path in an image has / between its names", path);
    }
    return true;
}

static void explain_miss(struct arena *arena, struct node *node, const char *wanted, bool ambiguous, struct error *err)
{
    const char *where = node->parent ? path_of(arena, node) : "the image";
    const char *nearest = nearest_name(arena, node, wanted);
    const struct run start =
        node->kind == NODE_PARTITION && node->size ? source_resolve(node->source, 0, 1) : run_zeros(0);
    uint64_t number = 0;

    if (!path_check_backslashes(wanted, err))
        return;
    if (ambiguous)
        error_record(err, "several entries of %s are named '%s'; use the entry's number", where, wanted);
    else if (node_failed_read(node))
        error_record(err, "cannot look for '%s' in %s: %s", wanted, where, node_failed_read(node));
    else if (node->failure)
        error_record_with(err, node->failure_remedy, "no '%s' in %s: %s", wanted, where, node->failure);
    else if (start.kind == RUN_MISSING && !node_count(node))
        error_record_with(err, (enum remedy)start.remedy, "cannot look for '%s' in %s: %s", wanted, where, start.why);
    else if (node->inner && !node->inner->layers.count && *wanted != '@')
        error_record(err, "no '%s' in %s, which is a file with no known structure (%s)", wanted, where,
                     image_content(node->inner));
    else if (node->row_count && (!nearest || units_parse_number(wanted, &number)))
        error_record(err, "no '%s' in %s; its entries are 0 to %zu", wanted, where, node->row_count - 1);
    else if (nearest && (strstr(nearest, wanted) || text_distance(wanted, nearest) <= strlen(wanted) / 2 + 1))
        error_record(err, "no '%s' in %s; did you mean '%s'?", wanted, where, nearest);
    else if (nearest)
        error_record_with(err, REMEDY_LIST, "no '%s' in %s; the nearest name is '%s'", wanted, where, nearest);
    else if (node->image)
        error_record_with(err, REMEDY_FORMAT, "no '%s' in %s, which holds no known structure (%s)", wanted, where,
                          image_content(node->image));
    else
        error_record(err, "no '%s' in %s, which has nothing inside", wanted, where);
}

static bool walk(struct arena *arena, struct node **node, const char *path, struct error *err)
{
    for (const char *end = NULL; *path; path = end + (*end == '/')) {
        end = path_find(path, '/');
        if (end == path)
            continue;

        const bool structure = *path == '@';
        const struct text name = text_unescape(arena, path + structure, (size_t)(end - path) - structure);
        bool ambiguous = false;
        struct node *child =
            find_child(arena, *node, path_name_of_bytes(arena, text_string(&name), name.len), structure, &ambiguous);

        if (!child && structure && text_equal(text_string(&name), ROOT_RECORDS_NAME))
            child = node_root_records(*node);
        if (!child) {
            if (err)
                explain_miss(arena, *node, arena_substring(arena, path, (size_t)(end - path)), ambiguous, err);
            return false;
        }
        *node = child;
    }
    return true;
}

struct node *path_resolve(struct arena *arena, struct node *from, const char *path, struct error *err)
{
    return walk(arena, &from, path, err) ? from : NULL;
}

struct node *path_resolve_nearest(struct arena *arena, struct node *from, const char *path)
{
    walk(arena, &from, path, NULL);
    return from;
}
