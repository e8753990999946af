/* formats: the registry itself, from which the docs' tables are made. */
#include "cli/cli.h"
#include "formats/registry.h"

static void json_names(struct json *json, const char *key, const struct value_name *names)
{
    if (!names)
        return;
    json_open_array(json, key);
    for (; names->name; names++) {
        json_open_object(json, NULL);
        json_number(json, "value", names->value);
        json_string(json, "name", names->name);
        json_close_object(json);
    }
    json_close_array(json);
}

static void json_record(struct invocation *call, const struct record *record)
{
    struct json *json = &call->json;

    json_open_object(json, NULL);
    json_string(json, "name", record->name);
    json_number(json, "size", record->size);
    json_string(json, "doc", record->help);
    json_open_array(json, "fields");
    for (const struct field *field = record->fields; field < record->fields + record->count; field++) {
        json_open_object(json, NULL);
        json_string(json, "name", field->name);
        json_number(json, "offset", field->offset);
        json_number(json, "size", field_size(field));
        json_string(json, "type", field_type_name(&call->arena, field, field_size(field)));
        json_string(json, "doc", field->help);
        json_names(json, "values", field->names);
        json_names(json, "flags", field->flags);
        json_close_object(json);
    }
    json_close_array(json);
    json_close_object(json);
}

static void json_format(struct invocation *call, const struct format *format)
{
    struct json *json = &call->json;

    json_open_object(json, NULL);
    json_string(json, "name", format->name);
    json_string(json, "title", format->title);
    json_string(json, "doc", format->help);
    json_open_array(json, "records");
    for (const struct record *const *record = format->records; record && *record; record++)
        json_record(call, *record);
    json_close_array(json);
    json_open_array(json, "findings");
    for (size_t i = 0; i < format->checking.problem_count; i++) {
        const struct finding finding = { .problem = &format->checking.problems[i] };

        json_finding(json, &finding);
    }
    json_close_array(json);
    json_close_object(json);
}

enum status run_formats(struct invocation *call)
{
    const struct registry *registry = formats_registry();
    const struct format any_file = { .name = "file",
                                     .title = "any file or partition",
                                     .help = "Bytes in no known format open as hex.",
                                     .checking.problems = file_problems,
                                     .checking.problem_count = file_problem_count };

    if (!call->options[OPT_JSON]) {
        for (size_t i = 0; i < registry->count; i++)
            say(stdout, "%-12s %s", registry->formats[i]->name, registry->formats[i]->title);
        return STATUS_OK;
    }
    json_open_array(&call->json, NULL);
    json_format(call, &any_file);
    for (size_t i = 0; i < registry->count; i++)
        json_format(call, registry->formats[i]);
    json_close_array(&call->json);
    return STATUS_OK;
}
