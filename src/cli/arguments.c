#include "base/units.h"
#include "base/workers.h"
#include "cli/batch.h"
#include "cli/cli.h"
#include "formats/registry.h"
#include "model/source/read_log.h"

static uint64_t options_of(const struct command *command)
{
    const uint64_t by_kind = command->kind == COMMAND_CHANGES ? OPENING | CHANGING
                             : command->kind == COMMAND_READS ? OPENING
                                                              : 0;

    return command->options | by_kind | WITH(JOBS) | WITH(HELP);
}

bool command_takes(const struct command *command, enum option_id id)
{
    return options_of(command) >> id & 1;
}

static const char *help_hint(struct invocation *call)
{
    return call->command == &browse_command ? "droidisk --help"
                                            : arena_printf(&call->arena, "droidisk %s --help", call->command->name);
}

static const char *usage_of(struct invocation *call)
{
    const struct command *command = call->command;

    if (is_script_line(call))
        return arena_printf(&call->arena, "%s %s", command->name,
                            command->usage + (text_starts_with(command->usage, "IMAGE ") ? strlen("IMAGE ") : 0));
    return command == &browse_command ? arena_printf(&call->arena, "droidisk %s", command->usage)
                                      : arena_printf(&call->arena, "droidisk %s %s", command->name, command->usage);
}

static bool find_option(struct invocation *call, const char *argument, enum option_id *id, const char **attached)
{
    const bool is_long = argument[1] == '-';
    const char *name = arena_substring(&call->arena, argument + 2, strcspn(argument + 2, "="));

    for (*id = 0; *id < OPTION_COUNT; ++*id) {
        const struct option_spec *spec = &option_specs[*id];

        if (is_long ? !text_equal(spec->name, name) : spec->letter != argument[1])
            continue;
        *attached = is_long       ? (strchr(argument, '=') ? strchr(argument, '=') + 1 : NULL)
                    : argument[2] ? argument + 2
                                  : NULL;
        return command_takes(call->command, *id) ||
               error_set(&call->err, "%s does not take --%s; see %s", call->command->name, spec->name, help_hint(call));
    }
    if (argument[1] >= '0' && argument[1] <= '9')
        return error_set(&call->err, "'%s' looks like an option; put -- before it", argument);
    for (size_t distance = 1; is_long && distance <= 2; distance++)
        for (size_t i = 0; i < OPTION_COUNT; i++)
            if (command_takes(call->command, (enum option_id)i) &&
                text_distance(name, option_specs[i].name) == distance)
                return error_set(&call->err, "unknown option '%s'; did you mean --%s?", argument, option_specs[i].name);
    return error_set(&call->err, "unknown option '%s'; see %s", argument, help_hint(call));
}

bool option_size(struct invocation *call, enum option_id id, uint64_t fallback, uint64_t *value)
{
    *value = fallback;
    return !call->options[id] || units_parse_size(call->options[id], value, &call->err) ||
           error_wrap(&call->err, "--%s", option_specs[id].name);
}

static bool read_opening_options(struct invocation *call)
{
    struct open_options *opening = &call->opening;
    const char *slot = call->options[OPT_SLOT];
    uint64_t number = 0;

    if (text_equal(slot, "a") || text_equal(slot, "_a") || text_equal(slot, "b") || text_equal(slot, "_b"))
        number = text_ends_with(slot, "b");
    else if (slot && (!units_parse_number(slot, &number) || number > UINT32_MAX))
        return error_set(&call->err, "--slot: '%s' is not a slot; give a number from 0", slot);
    if (call->options[OPT_OFFSET] && !call->options[OPT_AS])
        return error_set(&call->err, "--offset says where a format starts; name the format with --as");
    opening->formats.has_slot = slot;
    opening->formats.slot = (uint32_t)number;
    opening->formats.old_image = call->options[OPT_SOURCE];
    opening->formats.certificate = call->options[OPT_CERTIFICATE];
    opening->formats.takes_images = call->options[OPT_IMAGES];
    opening->as_format = call->options[OPT_AS];
    opening->no_verify = call->options[OPT_NO_VERIFY];
    opening->read_only = call->options[OPT_READ_ONLY];
    return option_size(call, OPT_OFFSET, 0, &opening->as_offset);
}

static bool read_jobs_option(struct invocation *call)
{
    const char *text = call->options[OPT_JOBS];
    uint64_t count = 0;

    if (!text)
        return true;
    if (!units_parse_number(text, &count) || !count)
        return error_set(&call->err, "--jobs: '%s' is not a number of threads; give 1 or more", text);
    workers_set_count(min_size(count, SIZE_MAX));
    return true;
}

bool parse_arguments(struct invocation *call, int count, char *const *arguments)
{
    bool options_over = call->command->kind == COMMAND_FOREIGN;

    for (int i = 0; i < count; i++) {
        const char *argument = arguments[i], *value = NULL;
        enum option_id id = OPT_HELP;

        if (options_over || argument[0] != '-' || !argument[1]) {
            VEC_PUSH(&call->arena, &call->words, argument);
            continue;
        }
        options_over = text_equal(argument, "--");
        if (options_over)
            continue;
        if (!find_option(call, argument, &id, &value))
            return false;

        const struct option_spec *spec = &option_specs[id];
        if (spec->value && !value && i + 1 < count)
            value = arguments[++i];
        if (!spec->value != !value)
            return error_set(&call->err, "--%s takes %s", spec->name, spec->value ? spec->value : "no value");
        if (id == OPT_SOURCE && call->options[id])
            VEC_PUSH(&call->arena, &call->opening.formats.older_images, call->options[id]);
        call->options[id] = value ? value : "";
        if (id == OPT_KEY)
            VEC_PUSH(&call->arena, &call->keys, value);
        if (id == OPT_DEVICE)
            VEC_PUSH(&call->arena, &call->opening.formats.devices, value);
    }
    return read_jobs_option(call) && read_opening_options(call);
}

bool check_word_count(struct invocation *call)
{
    const struct command *command = call->command;

    if (call->words.count > command->most)
        return error_set(&call->err, "'%s' is one word too many; usage: %s", call->words.items[command->most],
                         usage_of(call));
    return call->words.count >= command->fewest ||
           error_set(&call->err, "a word is missing; usage: %s", usage_of(call));
}

const char *word_or(const struct invocation *call, size_t index, const char *fallback)
{
    return index < call->words.count ? call->words.items[index] : fallback;
}

/* A shell glob of a split set names every piece, and the first has opened them all. */
static void drop_other_pieces(struct invocation *call)
{
    const size_t needed = call->command->fewest;
    struct stat status;

    if (call->words.count > needed)
        image_source(document_root(call->document)->image, NULL);
    while (call->words.count > needed && !text_equal(call->words.items[0], call->image) &&
           stat(call->words.items[0], &status) == 0 && document_find_file(call->document, &status))
        VEC_REMOVE(&call->words, 0);
}

bool open_image(struct invocation *call)
{
    if (!call->words.count)
        return error_set(&call->err, "name an image; usage: %s; see %s", usage_of(call), help_hint(call));
    call->image = call->words.items[0];
    VEC_REMOVE(&call->words, 0);
    if (call->command->kind == COMMAND_READS && !(call->command->options & WITH(IN_PLACE)))
        read_log_disable();
    call->document = document_open(formats_registry(), call->image, &call->opening, &call->err);
    if (!call->document)
        return false;
    document_history(call->document)->raw = call->options[OPT_RAW];
    drop_other_pieces(call);
    if (call->opening.formats.has_slot || call->opening.formats.devices.count)
        image_detect(document_root(call->document)->image);
    return !document_format_options(call->document)->error ||
           error_set(&call->err, "%s", document_format_options(call->document)->error);
}
