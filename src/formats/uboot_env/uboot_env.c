/* U-Boot's environment as a format. */
#include "base/units.h"
#include "formats/uboot_env/internal.h"
#include "model/check/finding.h"
#include "model/tree/layer_cache.h"

static const struct problem problems[] = {
    { "uboot_env.checksum", SEVERITY_ERROR, "U-Boot ignores it and starts with its built-in defaults.",
      "Read the variables for damage, correct them, and recompute the checksum.", REMEDY_RECOMPUTE },
};

#define CRC_HELP "CRC-32 of the variables and of all the padding after them, in the byte order of the device."
#define FLAGS_HELP "Where a device keeps two environments, it tells which is newer. Only Allwinner's CRC covers it."
#define HEADER_HELP "All that comes before the variables."

static const struct field little_endian_fields[] = {
    { "crc", 0, LE32, .unit = UNIT_HEX, .help = CRC_HELP },
    { "flags", CRC_SIZE, U8, .help = FLAGS_HELP },
};
static const struct field big_endian_fields[] = {
    { "crc", 0, BE32, .unit = UNIT_HEX, .help = CRC_HELP },
    { "flags", CRC_SIZE, U8, .help = FLAGS_HELP },
};
static const struct field value_field = {
    "value", 0, TEXT, .help = "The variable's value. A new one may have any length that the padding has room for."
};
static const struct record header_record =
    RECORD("environment header", FLAGGED_START, little_endian_fields, HEADER_HELP);
static const struct record big_endian_header_record =
    RECORD("environment header", FLAGGED_START, big_endian_fields, HEADER_HELP);

static enum match probe_environment(const struct probe *probe)
{
    enum { CONVINCING = 3 };
    const size_t count = (size_t)max_u64(environment_count_variables(probe->head, CRC_SIZE, probe->head_len),
                                         environment_count_variables(probe->head, FLAGGED_START, probe->head_len));
    /* Other lists of variables, such as a process's, have no CRC before the first name. */
    const bool has_crc = !environment_count_variables(probe->head, 0, 1);
    const bool is_named = text_equal(probe->partition, "env") || (probe->file_name && strstr(probe->file_name, "env"));
    struct arena arena = { 0 };
    size_t len = 0;

    /* One from which every variable was removed has only its name to go by. */
    if (!count && !(is_named && le32(probe->head) && !probe->head[FLAGGED_START]))
        return MATCH_NONE;

    const uint8_t *bytes = environment_load(&arena, probe->source, &len);
    /* Text such as a build.prop starts with a name, and is not worth summing at every size. */
    const bool holds = memchr(bytes, 0, len) && environment_find_shape(bytes, len).size;
    arena_free(&arena);
    if (holds)
        return MATCH_SURE;
    return count && (text_equal(probe->partition, "env") ||
                     (count >= CONVINCING && has_crc && probe->source->size % SECTOR == 0))
               ? MATCH_DAMAGED
               : MATCH_NONE;
}

static void *new_shape(struct layer *layer)
{
    return ARENA_NEW(document_arena(layer->document), struct shape);
}

static void open_environment(struct layer *layer)
{
    struct environment *environment = layer->state = ARENA_NEW(layer->arena, struct environment);
    struct shape *known = layer_cache(layer, new_shape);
    size_t len = 0;
    const uint8_t *bytes = environment_load(layer->arena, layer->source, &len);
    struct shape shape = environment_find_shape(bytes, len);

    /* The shape is remembered, so that it outlasts a moment in which the CRC is wrong. */
    if (shape.size)
        *known = shape;
    else if (known->size && known->size <= len)
        shape = *known;
    else
        shape = environment_guess_shape(bytes, len);
    environment->shape = shape;
    environment->checksum = environment_checksum(layer->source, shape);
    environment_read_variables(layer->arena, environment, bytes);
    layer->summary = arena_printf(layer->arena, "%zu variable%s in %s", environment->variables.count,
                                  text_plural(environment->variables.count), SIZE_TEXT(shape.size));
}

static void describe_environment(struct node *node)
{
    const struct environment *environment = node->layer->state;
    const struct shape shape = environment->shape;
    struct node *header =
        node_add_record(node, "header", shape.is_big_endian ? &big_endian_header_record : &header_record, 0);

    header->size = shape.start;
    node_set_checksum(header, "crc", &environment->checksum);

    struct node *list = node_add_span(node, "variables", shape.start, sub_floored(environment->end, shape.start),
                                      "Each is NAME=VALUE and a NUL. An empty one ends the list.");
    list->settings = &environment_variable_ops;
    list->summary = node_number(list, environment->variables.count);
    VEC_EACH (const struct variable, variable, &environment->variables) {
        struct node *field = node_add_field(list, &value_field, variable->value.start, variable->value.len);

        field->name = node_number(list, list->children.count - 1);
        field->index = list->children.count - 1;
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

static bool guard_environment(struct layer *layer, struct edit *edit, struct source *source, struct range range,
                              struct error *err)
{
    const struct environment *environment = layer->state;

    (void)source;
    (void)err;
    edit_keep_checksum(edit, layer, &environment->checksum, range);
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
            "CRC. Its size and its form are not stored; they are found as those for which the CRC holds.",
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
