/* U-Boot's environment. It has no magic and does not store its size, so its CRC has to tell both. */
#include "formats/uboot_env/uboot_env.h"
#include "base/limits.h"
#include "base/units.h"
#include "formats/head.h"
#include "model/tree/layer_cache.h"

enum { CRC_SIZE = 4, FLAGGED_START = 5, LARGEST = 1 << 20, USUAL_SIZE = 1 << 16, LONGEST_NAME = 64, STEP = 512 };

static const struct problem problems[] = {
    { "uboot_env.checksum", SEVERITY_ERROR, "U-Boot ignores it and starts with its built-in defaults.",
      "Read the variables for damage, correct them, and recompute the checksum.", REMEDY_RECOMPUTE },
};

static const struct field fields[] = {
    { "crc", 0, LE32, .unit = UNIT_HEX, .help = "CRC-32 of the variables and of all the padding after them." },
    { "flags", CRC_SIZE, U8,
      .help = "Only where a device keeps two environments: it tells which is newer. The CRC leaves it out." },
};
static const struct field value_field = { "value", 0, TEXT,
                                          .help = "The variable's value. A new one may be shorter, but not longer." };
static const struct record header_record =
    RECORD("environment header", FLAGGED_START, fields, "All that comes before the variables.");

struct shape {
    size_t start, size;
};

struct variable {
    const char *name;
    struct range whole, value; /* `whole` includes the NUL */
    bool was_set;
};

struct environment {
    struct shape shape;
    struct checksum checksum;
    VEC(struct variable) variables;
    size_t end; /* of the variables */
};

/* How many variables in a row look like text. `bytes` has a NUL after its end. */
static size_t count_variables(const uint8_t *bytes, size_t start, size_t len)
{
    size_t count = 0;

    for (size_t at = start; at < len; count++) {
        const size_t first = at;

        while (bytes[at] > ' ' && bytes[at] < 0x7f && bytes[at] != '=')
            at++;
        if (bytes[at] != '=' || at == first || at - first > LONGEST_NAME)
            break;
        at += strlen((const char *)bytes + at) + 1;
    }
    return count;
}

/* The size is 0 if no multiple of 512 makes the CRC hold. */
static struct shape find_shape(const uint8_t *bytes, size_t len)
{
    for (size_t start = CRC_SIZE; start <= FLAGGED_START; start++) {
        uint32_t crc = 0;

        if (!count_variables(bytes, start, start + 1))
            continue;
        for (size_t at = start, end = 0; at < len; at = end) {
            end = min_size(round_up(at + 1, STEP), len);
            crc = crc32_add(crc, bytes + at, end - at);
            if (crc == le32(bytes))
                return (struct shape){ start, end };
        }
    }
    return (struct shape){ .start = count_variables(bytes, CRC_SIZE, len) ? CRC_SIZE : FLAGGED_START };
}

static const uint8_t *load_start(struct arena *arena, struct source *source, size_t *len)
{
    const size_t wanted = min_size(source->size, LARGEST);
    uint8_t *bytes = arena_alloc(arena, wanted + FLAGGED_START + 1);

    *len = source_read_some(source, 0, bytes, wanted);
    return bytes;
}

static enum match probe_environment(const struct probe *probe)
{
    enum { CONVINCING = 3 };
    const size_t count = max_u64(count_variables(probe->head, CRC_SIZE, probe->head_len),
                                 count_variables(probe->head, FLAGGED_START, probe->head_len));
    struct arena arena = { 0 };
    size_t len = 0;

    if (!count)
        return MATCH_NONE;

    const uint8_t *bytes = load_start(&arena, probe->source, &len);
    const bool holds = find_shape(bytes, len).size;
    arena_free(&arena);
    if (holds)
        return MATCH_SURE;
    /* Other lists of variables, such as a process's, have no CRC before the first name. */
    return text_equal(probe->partition, "env") ||
                   (count >= CONVINCING && !count_variables(probe->head, 0, 1) && probe->source->size % STEP == 0)
               ? MATCH_DAMAGED
               : MATCH_NONE;
}

/* Padding of ones shows where it ends; else it is the whole of a small file, or as large as on Amlogic devices. */
static size_t guess_size(const uint8_t *bytes, size_t len, size_t at)
{
    while (at < len && (bytes[at] || bytes[at + 1]))
        at++;

    const size_t padding = at += 2;
    while (at < len && bytes[at] == 0xff)
        at++;
    if (at > padding && at < len && at % STEP == 0)
        return at;
    return len < LARGEST ? len : USUAL_SIZE;
}

static void read_variables(struct arena *arena, struct environment *environment, const uint8_t *bytes)
{
    const size_t size = environment->shape.size;
    size_t at = environment->shape.start;

    while (at < size && bytes[at] && environment->variables.count < LIMIT_PARTITIONS) {
        const char *text = (const char *)bytes + at;
        const size_t len = strnlen(text, size - at), name_len = min_size(strcspn(text, "="), len);
        const size_t value_len = (size_t)sub_floored(len, name_len + 1);

        VEC_PUSH(arena, &environment->variables,
                 (struct variable){ arena_substring(arena, text, name_len),
                                    { at, min_size(len + 1, size - at) },
                                    .value = { at + len - value_len, value_len } });
        at += len + 1;
    }
    environment->end = min_size(at, size);
}

static void *new_shape(struct layer *layer)
{
    return ARENA_NEW(document_arena(layer->document), struct shape);
}

static void open_environment(struct layer *layer)
{
    static const struct checksum_rule rule = { "CRC-32", CRC_SIZE, 32, checksum_cover_record,
                                               .digest = checksum_crc32 };
    struct environment *environment = layer->state = ARENA_NEW(layer->arena, struct environment);
    struct shape *known = layer_cache(layer, new_shape);
    size_t len = 0;
    const uint8_t *bytes = load_start(layer->arena, layer->source, &len);
    struct shape shape = find_shape(bytes, len);

    /* The size is remembered, so that it outlasts a moment in which the CRC is wrong. */
    if (shape.size)
        *known = shape;
    else if (known->size && known->size <= len)
        shape = *known;
    else
        shape.size = guess_size(bytes, len, shape.start);
    environment->shape = shape;
    environment->checksum =
        (struct checksum){ &rule, layer->source, 0, shape.start, .argument = sub_floored(shape.size, shape.start) };
    read_variables(layer->arena, environment, bytes);
    layer->summary = arena_printf(layer->arena, "%zu variable%s in %s", environment->variables.count,
                                  text_plural(environment->variables.count), SIZE_TEXT(shape.size));
}

static void describe_environment(struct node *node)
{
    const struct environment *environment = node->layer->state;
    const struct shape shape = environment->shape;
    struct node *header = node_add_record(node, "header", &header_record, 0);

    header->size = shape.start;
    node_set_checksum(header, "crc", &environment->checksum);

    struct node *list = node_add_span(node, "variables", shape.start, sub_floored(environment->end, shape.start),
                                      "Each is NAME=VALUE and a NUL. An empty one ends the list.");
    list->summary = node_number(list, environment->variables.count);
    VEC_EACH (const struct variable, variable, &environment->variables) {
        struct node *field = node_add_field(list, &value_field, variable->value.start, variable->value.len);

        field->name = node_number(list, list->children.count - 1);
        field->alias = variable->name;
    }
    /* The bytes between the values are the names, and no gaps. */
    list->expanded = true;
    if (environment->end < shape.size)
        node_add_span(node, "padding", environment->end, shape.size - environment->end, "Unused, but under the CRC.");
}

static void check_environment(struct check *check)
{
    const struct environment *environment = check->layer->state;

    check_checksum(
        check, &problems[0], "header/crc", &environment->checksum,
        check_path(check, "the CRC of the environment, taken to have %s,", SIZE_TEXT(environment->shape.size)));
}

/* A shorter value is padded with NULs, which would end the list there. */
static bool close_gaps(struct layer *layer, struct edit *edit, void *context, struct error *err)
{
    struct environment *environment = layer->state;
    const size_t start = environment->shape.start;
    const uint8_t *bytes = source_load(layer->arena, layer->source, 0, environment->end);
    uint8_t *packed = arena_alloc(layer->arena, environment->end + 1);
    size_t at = start;

    (void)context;
    if (!bytes)
        return true;
    VEC_EACH (struct variable, variable, &environment->variables) {
        const uint8_t *text = bytes + variable->whole.start;
        const size_t whole = (size_t)variable->whole.len;
        const size_t len = variable->was_set ? min_size(strnlen((const char *)text, whole) + 1, whole) : whole;

        memcpy(packed + at, text, len);
        at += len;
        variable->was_set = false;
    }
    return at == environment->end ||
           edit_write_source(edit, layer->source, start,
                             source_memory(edit_arena(edit), packed + start, environment->end - start), err);
}

static bool guard_environment(struct layer *layer, struct edit *edit, struct source *source, struct range range,
                              struct error *err)
{
    struct environment *environment = layer->state;

    (void)source;
    (void)err;
    edit_keep_checksum(edit, layer, &environment->checksum, range);
    VEC_EACH (struct variable, variable, &environment->variables)
        if (range.start == variable->value.start && range.len == variable->value.len) {
            variable->was_set = true;
            edit_later(edit, layer, close_gaps, NULL);
        }
    return true;
}

static uint64_t environment_size(const struct layer *layer)
{
    return ((const struct environment *)layer->state)->shape.size;
}

static const struct record *const records[] = { &header_record, NULL };

const struct format uboot_env_format = {
    .name = "uboot_env",
    .title = "U-Boot environment",
    .help = "The bootloader's settings as NAME=VALUE strings, the commands that start Android among them, under one "
            "CRC. Its size is not stored; it is found as the size for which the CRC holds.",
    .role = ROLE_CONTENT,
    .records = records,
    .open = open_environment,
    .describe = describe_environment,
    .detection.probe = probe_environment,
    .checking.problems = problems,
    .checking.problem_count = COUNT_OF(problems),
    .checking.check = check_environment,
    .editing.guard = guard_environment,
    .space.content_size = environment_size,
};
