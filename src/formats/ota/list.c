/* The grammar of a transfer list, in each version. */
#include "formats/ota/list.h"

#include <stdio.h>

#include "base/digest.h"
#include "base/limits.h"

enum { SHA1_DIGITS = 2 * SHA1_SIZE, END = PART_LINE, BUFFER = PART_SOURCE_BLOCKS };

#define PATCH_GRAMMARS \
    { \
        { PART_PATCH_OFFSET, PART_PATCH_LENGTH, PART_SOURCE, PART_TARGET }, \
            { PART_PATCH_OFFSET, PART_PATCH_LENGTH, PART_TARGET, BUFFER }, \
            { PART_PATCH_OFFSET, PART_PATCH_LENGTH, PART_SOURCE_HASH, PART_TARGET_HASH, PART_TARGET, BUFFER }, \
    }

/* The words after each verb in versions 1, 2, and 3 or 4. BUFFER starts the description of a source buffer. */
static const struct grammar {
    const char *name;
    uint32_t since;
    uint8_t parts[3][7];
} grammars[VERB_COUNT] = {
    [VERB_UNREADABLE] = { .name = "unreadable", .since = 0, .parts = { { END } } },
    [VERB_ERASE] = { .name = "erase", .since = 1, .parts = { { PART_TARGET }, { PART_TARGET }, { PART_TARGET } } },
    [VERB_ZERO] = { .name = "zero", .since = 1, .parts = { { PART_TARGET }, { PART_TARGET }, { PART_TARGET } } },
    [VERB_NEW] = { .name = "new", .since = 1, .parts = { { PART_TARGET }, { PART_TARGET }, { PART_TARGET } } },
    [VERB_MOVE] = { .name = "move",
                    .since = 1,
                    .parts = { { PART_SOURCE, PART_TARGET },
                               { PART_TARGET, BUFFER },
                               { PART_HASH, PART_TARGET, BUFFER } } },
    [VERB_BSDIFF] = { .name = "bsdiff", .since = 1, .parts = PATCH_GRAMMARS },
    [VERB_IMGDIFF] = { .name = "imgdiff", .since = 1, .parts = PATCH_GRAMMARS },
    [VERB_STASH] = { .name = "stash",
                     .since = 2,
                     .parts = { { END }, { PART_STASH_ID, PART_SOURCE }, { PART_STASH_ID, PART_SOURCE } } },
    [VERB_FREE] = { .name = "free", .since = 2, .parts = { { END }, { PART_STASH_ID }, { PART_STASH_ID } } },
    [VERB_HASH_TREE] = { .name = "compute_hash_tree",
                         .since = 4,
                         .parts = { { END },
                                    { END },
                                    { PART_TARGET, PART_DATA, PART_ALGORITHM, PART_SALT, PART_ROOT_HASH } } },
    [VERB_ABORT] = { .name = "abort", .since = 1, .parts = { { END } } },
};

struct parser {
    struct arena *arena;
    uint32_t version;
    struct word rest;
    named_words *words; /* NULL unless they are wanted */
    size_t range_count;
    bool has_empty_range;
    struct error err;
};

const char *verb_name(enum verb verb)
{
    return grammars[verb].name;
}

static enum verb verb_of(struct word word)
{
    for (enum verb verb = VERB_ERASE; verb < VERB_COUNT; verb++)
        if (word_is(word, grammars[verb].name))
            return verb;
    return VERB_UNREADABLE;
}

bool command_is_patch(const struct command *command)
{
    return command->verb == VERB_BSDIFF || command->verb == VERB_IMGDIFF;
}

bool command_reads_old(const struct command *command)
{
    return command->verb == VERB_MOVE || command_is_patch(command) ||
           (command->verb == VERB_STASH && !command->reading->is_repeat);
}

const char *command_report(const struct transfer_list *list, const struct command *command, enum ota_problem problem,
                           const char *format, ...)
{
    const size_t index = (size_t)(command - list->commands);
    const bool is_known = command->verb != VERB_UNREADABLE;
    char path[32], detail[1024];
    va_list args;

    va_start(args, format);
    vsnprintf(detail, sizeof detail, format, args);
    va_end(args);
    snprintf(path, sizeof path, "commands/%zu", index);
    return flaws_add(list->flaws, problem, path, "line %" PRIu32 " (command %zu%s%s): %s", command->line, index,
                     is_known ? ", " : "", is_known ? verb_name(command->verb) : "", detail);
}

static bool take(struct parser *parser, enum part part, struct word *word)
{
    if (!word_next(&parser->rest, word))
        return error_set(&parser->err, "the line ends before its %s", list_fields[part].name);
    if (parser->words)
        VEC_PUSH(parser->arena, parser->words, (struct named_word){ part, *word });
    return true;
}

static bool parse_set(struct parser *parser, struct word word, struct range_set *set)
{
    if (!range_set_parse(parser->arena, word, set, &parser->has_empty_range, &parser->err))
        return false;
    parser->range_count += set->count;
    return true;
}

static bool is_hex(struct word word, bool lower_case_only)
{
    for (size_t i = 0; i < word.len; i++)
        if (hex_digit_value(word.chars[i]) < 0 || (lower_case_only && word.chars[i] >= 'A' && word.chars[i] <= 'F'))
            return false;
    return word.len % 2 == 0;
}

static bool parse_sha1(struct parser *parser, struct word word, struct word *hash)
{
    *hash = word;
    return (word.len == SHA1_DIGITS && is_hex(word, true)) ||
           error_set(&parser->err, "%s is not a SHA-1 of 40 lower-case hex digits, as version %" PRIu32 " has here",
                     QUOTED(word), parser->version);
}

static bool parse_hex(struct parser *parser, struct word word, struct word *hex)
{
    *hex = word;
    return is_hex(word, false) || error_set(&parser->err, "%s is not whole bytes in hex", QUOTED(word));
}

static bool parse_number(struct parser *parser, struct word word, uint64_t largest, uint64_t *value)
{
    return word_decimal(word, largest, value) ||
           error_set(&parser->err, "%s is not a decimal number up to %" PRIu64, QUOTED(word), largest);
}

static bool parse_stash_id(struct parser *parser, struct word word, struct word *id)
{
    uint64_t number = 0;

    *id = word;
    return parser->version >= 3 ? parse_sha1(parser, word, id) : parse_number(parser, word, INT32_MAX, &number);
}

static size_t count_words(struct word rest)
{
    size_t count = 0;

    for (struct word word; word_next(&rest, &word);)
        count++;
    return count;
}

static bool parse_stash_use(struct parser *parser, struct supply *supply)
{
    struct word word, id;

    if (!take(parser, PART_STASH_USE, &word))
        return false;
    if (!word_split(&word, ':', &id))
        return error_set(&parser->err, "%s is not a stash and its places, like 3:2,0,8", QUOTED(id));
    return parse_stash_id(parser, id, &supply->stash_id) && parse_set(parser, word, &supply->places);
}

/* "COUNT SOURCE", "COUNT - STASH..." or "COUNT SOURCE PLACES STASH...", from after COUNT. */
static bool parse_buffer(struct parser *parser, struct reading *reading)
{
    struct word word;

    if (!take(parser, PART_SOURCE, &word))
        return false;

    const bool has_ranges = !word_is(word, "-");
    const size_t count = count_words(parser->rest);
    if (has_ranges && !parse_set(parser, word, &reading->source))
        return false;
    if (!has_ranges && count == 0)
        return error_set(&parser->err, "no stash follows the '-'");
    reading->supplies = ARENA_ARRAY(parser->arena, struct supply, count);
    reading->supply_count = count;
    if (has_ranges && count &&
        !(take(parser, PART_SOURCE_PLACES, &word) && parse_set(parser, word, &reading->supplies[0].places)))
        return false;
    for (size_t i = has_ranges; i < count; i++)
        if (!parse_stash_use(parser, &reading->supplies[i]))
            return false;
    return true;
}

static bool parse_reading_part(struct parser *parser, struct reading *reading, enum part part, struct word word)
{
    uint64_t blocks = 0;

    switch (part) {
    case PART_SOURCE_BLOCKS:
        if (!parse_number(parser, word, OTA_MOST_BLOCKS, &blocks))
            return false;
        reading->blocks = (uint32_t)blocks;
        return parse_buffer(parser, reading);
    case PART_STASH_ID:
        reading->source_hash = parser->version >= 3 ? word : reading->source_hash;
        return parse_stash_id(parser, word, &reading->stash_id);
    case PART_HASH:
    case PART_SOURCE_HASH:
        return parse_sha1(parser, word, &reading->source_hash);
    case PART_TARGET_HASH:
        return parse_sha1(parser, word, &reading->target_hash);
    case PART_PATCH_OFFSET:
        return parse_number(parser, word, INT64_MAX, &reading->patch.start);
    case PART_PATCH_LENGTH:
        return parse_number(parser, word, INT64_MAX, &reading->patch.len);
    case PART_ALGORITHM:
        reading->algorithm = word;
        return true;
    case PART_SALT:
        return parse_hex(parser, word, &reading->salt);
    case PART_ROOT_HASH:
        return parse_hex(parser, word, &reading->target_hash);
    default:
        if (!parse_set(parser, word, &reading->source))
            return false;
        /* Version 1 has no count of its own. */
        reading->blocks = reading->source.blocks;
        return true;
    }
}

static bool parse_arguments(struct parser *parser, struct command *command)
{
    const uint8_t *parts = grammars[command->verb].parts[min_u64(parser->version, 3) - 1];
    struct word word;

    for (; *parts != END; parts++) {
        if (*parts != PART_TARGET && !command->reading)
            command->reading = ARENA_NEW(parser->arena, struct reading);
        if (!take(parser, *parts, &word) ||
            !(*parts == PART_TARGET ? parse_set(parser, word, &command->target)
                                    : parse_reading_part(parser, command->reading, *parts, word)))
            return false;
    }
    return !word_next(&parser->rest, &word) || error_set(&parser->err, "%s is one word too many", QUOTED(word));
}

/* On failure `*problem` is the kind. */
static bool parse_line(struct parser *parser, struct command *command, enum ota_problem *problem)
{
    struct word word;

    parser->rest = command->text;
    parser->has_empty_range = false;
    *problem = OTA_TOO_LARGE;
    if (command->text.len > LIMIT_LINE)
        return error_set(&parser->err, "it is longer than the limit of %s", SIZE_TEXT(LIMIT_LINE));
    if (parser->range_count > LIMIT_RANGES)
        return error_set(&parser->err, "the list passes the limit of %u ranges", LIMIT_RANGES);
    take(parser, PART_COMMAND, &word);
    command->verb = verb_of(word);
    *problem = OTA_WRONG_VERSION;
    if (parser->version < grammars[command->verb].since)
        return error_set(&parser->err, "%s came with version %" PRIu32 ", and this list is version %" PRIu32,
                         QUOTED(word), grammars[command->verb].since, parser->version);
    *problem = OTA_SYNTAX;
    if (command->verb == VERB_UNREADABLE)
        return error_set(&parser->err, "%s is not a command", QUOTED(word));
    return parse_arguments(parser, command);
}

static void parse_command(struct transfer_list *list, struct parser *parser, struct command *command)
{
    enum ota_problem problem = OTA_SYNTAX;

    if (!parse_line(parser, command, &problem)) {
        const char *fault = command_report(list, command, problem, "%s", parser->err.text);

        *command =
            (struct command){ .verb = VERB_UNREADABLE, .line = command->line, .text = command->text, .fault = fault };
        list->is_whole = false;
    } else if (parser->has_empty_range) {
        command_report(list, command, OTA_EMPTY_RANGE, "it has an empty range, which newer devices reject");
    }
}

named_words list_name_words(struct arena *arena, const struct transfer_list *list, const struct command *command)
{
    named_words words = { 0 };
    struct parser parser = { .arena = arena, .version = list->version, .words = &words };
    struct command copy = { .text = command->text };
    enum ota_problem problem = OTA_SYNTAX;

    parse_line(&parser, &copy, &problem);
    return words;
}

static bool read_header_line(struct transfer_list *list, struct line_reader *reader, enum header_line index,
                             struct error *err)
{
    struct word *line = &list->header[index];

    if (!lines_next(reader, line)) {
        line->len = 0;
        return error_set(err, "the list ends before the %s in its header", header_fields[index].name);
    }
    if (!word_decimal(*line, INT64_MAX, &list->declared[index]))
        return error_set(err, "line %zu: %s is not a number, as the header's %s must be", reader->number, QUOTED(*line),
                         header_fields[index].name);
    if (index == HEADER_VERSION && (list->declared[index] < 1 || list->declared[index] > OTA_NEWEST_VERSION))
        return error_set(err, "line %zu: there is no version %s, only 1 to %d", reader->number, QUOTED(*line),
                         OTA_NEWEST_VERSION);
    return true;
}

static bool read_header(struct transfer_list *list, struct line_reader *reader, struct error *err)
{
    for (enum header_line index = 0; index < (list->declared[HEADER_VERSION] == 1 ? 2 : HEADER_LINES); index++)
        if (!read_header_line(list, reader, index, err))
            return false;
    list->version = (uint32_t)list->declared[HEADER_VERSION];
    return true;
}

bool list_is_recognised(const struct text_file *head)
{
    struct transfer_list list = { 0 };
    struct line_reader reader = { .file = head };
    struct word line, word;

    return read_header(&list, &reader, NULL) && lines_next(&reader, &line) && word_next(&line, &word) &&
           verb_of(word) != VERB_UNREADABLE;
}

static void read_commands(struct transfer_list *list, struct line_reader *reader)
{
    struct parser parser = { .arena = list->flaws->arena, .version = list->version };
    struct line_reader counter = *reader;
    struct word line;
    size_t count = 0;

    while (lines_next(&counter, &line))
        count++;
    if (count > LIMIT_LINES) {
        flaws_add(list->flaws, OTA_TOO_LARGE, "", "the list has %zu commands, and the limit is %u", count, LIMIT_LINES);
        return;
    }
    list->is_whole = true;
    list->commands = ARENA_ARRAY(parser.arena, struct command, count);
    while (lines_next(reader, &line)) {
        struct command *command = &list->commands[list->count++];

        *command = (struct command){ .line = (uint32_t)reader->number, .text = line };
        parse_command(list, &parser, command);
    }
}

void list_parse(struct transfer_list *list, struct source *source, struct flaws *flaws)
{
    struct line_reader reader = { .file = &list->text };
    struct error err;

    *list = (struct transfer_list){ .flaws = flaws };
    if (!text_file_load(flaws->arena, source, &list->text, &err) || !read_header(list, &reader, &err)) {
        flaws_add(flaws, OTA_BAD_HEADER, "header", "%s", err.text);
        return;
    }
    if (reader.number != (list->version == 1 ? 2 : HEADER_LINES))
        flaws_add(flaws, OTA_TEXT_FORM, "header", "the header has an empty line, which a device would reject");
    read_commands(list, &reader);
    for (enum quirk quirk = 0; quirk < QUIRK_COUNT; quirk++)
        if (reader.first_quirk[quirk])
            flaws_add(flaws, OTA_TEXT_FORM, "", "%s", lines_describe_quirk(flaws->arena, &reader, quirk));
}
