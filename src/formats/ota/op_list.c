#include "formats/ota/op_list.h"

#include "base/limits.h"
#include "formats/ota/lines.h"

enum { OPERATION, PARTITION, GROUP, SIZE, MAXIMUM_SIZE, LINE };

static const struct field fields[] = {
    [OPERATION] = { "operation", 0, WORDS, .help = "What to do to the super's table." },
    [PARTITION] = { "partition", 0, WORDS, .help = "A partition's name. A device may add its slot's suffix." },
    [GROUP] = { "group", 0, WORDS, .help = "A group of partitions that share one size limit." },
    [SIZE] = { "size", 0, DECIMAL, .unit = UNIT_BYTES, .help = "The partition's new size, in bytes." },
    [MAXIMUM_SIZE] = { "maximum_size", 0, DECIMAL, .unit = UNIT_BYTES,
                       .help = "How many bytes the group's partitions may take together; 0 is no limit." },
    [LINE] = { "line", 0, WORDS,
               .help = "One operation. A device runs them in order, and keeps the result only if all succeed." },
};
static const struct record op_record = RECORD("operation", 0, fields, "The words of one line of an op list.");

static const struct grammar {
    const char *name;
    size_t count;
    uint8_t arguments[2];
} grammars[] = {
    [OP_ADD] = { .name = "add", .count = 2, .arguments = { PARTITION, GROUP } },
    [OP_REMOVE] = { .name = "remove", .count = 1, .arguments = { PARTITION } },
    [OP_RESIZE] = { .name = "resize", .count = 2, .arguments = { PARTITION, SIZE } },
    [OP_MOVE] = { .name = "move", .count = 2, .arguments = { PARTITION, GROUP } },
    [OP_ADD_GROUP] = { .name = "add_group", .count = 2, .arguments = { GROUP, MAXIMUM_SIZE } },
    [OP_RESIZE_GROUP] = { .name = "resize_group", .count = 2, .arguments = { GROUP, MAXIMUM_SIZE } },
    [OP_REMOVE_GROUP] = { .name = "remove_group", .count = 1, .arguments = { GROUP } },
    [OP_REMOVE_ALL_GROUPS] = { .name = "remove_all_groups", .count = 0, .arguments = { 0 } },
};

enum { SYNTAX, TEXT_FORM };

static const struct problem problems[] = {
    [SYNTAX] = { "op_list.syntax", SEVERITY_ERROR, "The update fails and leaves the super's table as it was.",
                 "Correct the line. Sizes are numbers of bytes." },
    [TEXT_FORM] = { "op_list.text_form", SEVERITY_WARNING, "The updater cannot read the list, and the update fails.",
                    "repair writes it as plain text." },
};

struct op_line {
    struct word text;
    size_t number;
};

struct op_file {
    struct text_file text;
    VEC(struct op_line) lines;
    string_list warnings;
    const char *failure;
};

static const struct grammar *grammar_of(struct word word)
{
    for (size_t i = 0; i < COUNT_OF(grammars); i++)
        if (word_is(word, grammars[i].name))
            return &grammars[i];
    return NULL;
}

static bool parse_argument(struct arena *arena, struct word word, size_t index, uint8_t argument, struct op *op,
                           struct error *err)
{
    const char *text = arena_substring(arena, word.chars, word.len);

    for (size_t i = 0; i < word.len; i++)
        if ((uint8_t)word.chars[i] <= ' ' || (uint8_t)word.chars[i] >= 0x7f)
            return error_set(err, "%s holds a character that is not printable ASCII", QUOTED(word));
    if (fields[argument].type == DECIMAL)
        return units_parse_number(text, &op->size) || error_set(err, "%s is not a number of bytes", QUOTED(word));
    *(index == 0 ? &op->name : &op->group) = text;
    return true;
}

static bool parse_words(struct arena *arena, struct word rest, struct op *op, struct error *err)
{
    struct word word;

    word_next(&rest, &word);
    const struct grammar *grammar = grammar_of(word);
    if (!grammar)
        return error_set(err, "%s is not an operation", QUOTED(word));
    op->kind = (enum op_kind)(grammar - grammars);
    for (size_t i = 0; i < grammar->count; i++) {
        if (!word_next(&rest, &word))
            return error_set(err, "'%s' lacks its %s", grammar->name, fields[grammar->arguments[i]].name);
        if (!parse_argument(arena, word, i, grammar->arguments[i], op, err))
            return false;
    }
    return !word_next(&rest, &word) || error_set(err, "%s is one word too many for %s", QUOTED(word), grammar->name);
}

static bool parse_line(struct arena *arena, struct op_line line, struct op *op, struct error *err)
{
    *op = (struct op){ .line = line.number };
    return parse_words(arena, line.text, op, err) || error_wrap(err, "line %zu", line.number);
}

static bool read_lines(struct arena *arena, struct source *source, struct op_file *file, struct error *err)
{
    struct line_reader reader = { .file = &file->text, .has_comments = true };

    if (!text_file_load(arena, source, &file->text, err))
        return false;
    for (struct word line; lines_next(&reader, &line);) {
        if (line.len > LIMIT_LINE || file->lines.count == LIMIT_LINES)
            return error_set(err, "line %zu passes the limit of %u lines of %s each", reader.number, LIMIT_LINES,
                             SIZE_TEXT(LIMIT_LINE));
        VEC_PUSH(arena, &file->lines, (struct op_line){ line, reader.number });
    }
    /* A device trims each line, which takes care of these two. */
    reader.first_quirk[QUIRK_CRLF] = reader.first_quirk[QUIRK_PADDING] = 0;
    for (enum quirk quirk = 0; quirk < QUIRK_COUNT; quirk++)
        if (reader.first_quirk[quirk])
            VEC_PUSH(arena, &file->warnings, lines_describe_quirk(arena, &reader, quirk));
    return true;
}

bool op_list_parse(struct arena *arena, struct source *source, struct op_list *list, struct error *err)
{
    struct op_file file = { 0 };

    *list = (struct op_list){ 0 };
    if (!read_lines(arena, source, &file, err))
        return false;
    list->warnings = file.warnings;
    VEC_EACH (const struct op_line, line, &file.lines) {
        struct op op;

        if (!parse_line(arena, *line, &op, err))
            return false;
        VEC_PUSH(arena, &list->ops, op);
    }
    return true;
}

static enum match probe(const struct probe *probe)
{
    if (probe->file_name && text_ends_with(probe->file_name, "op_list"))
        return MATCH_SURE;
    if (probe->source->size > PROBE_WINDOW)
        return MATCH_NONE;

    struct arena arena = { 0 };
    const struct text_file text = text_file_of_head(&arena, probe);
    struct line_reader reader = { .file = &text, .has_comments = true };
    size_t good = 0, bad = 0;
    struct op op;

    for (struct word line, first; lines_next(&reader, &line);) {
        struct word rest = line;

        /* Every small file is probed, and wording the error for a line costs more than looking at its first word. */
        ++*(word_next(&rest, &first) && grammar_of(first) && parse_words(&arena, line, &op, NULL) ? &good : &bad);
    }
    arena_free(&arena);
    return good > bad ? MATCH_SURE : MATCH_NONE;
}

static void open_list(struct layer *layer)
{
    struct op_file *file = layer->state = ARENA_NEW(layer->arena, struct op_file);
    struct error err;

    if (!read_lines(layer->arena, layer->source, file, &err))
        file->failure = arena_string(layer->arena, err.text);
    layer->summary = arena_printf(layer->arena, "%zu operation%s", file->lines.count, text_plural(file->lines.count));
}

static const char *sentence(struct arena *arena, const struct op *op)
{
    const char *limit = op->size ? arena_printf(arena, "a limit of %s", SIZE_TEXT(op->size)) : "no limit";

    switch (op->kind) {
    case OP_ADD:
        return arena_printf(arena, "adds the empty partition %s to the group %s", op->name, op->group);
    case OP_REMOVE:
        return arena_printf(arena, "removes the partition %s, if it is there", op->name);
    case OP_RESIZE:
        return arena_printf(arena, "resizes %s to %s", op->name, SIZE_TEXT(op->size));
    case OP_MOVE:
        return arena_printf(arena, "moves %s to the group %s; its data stays in place", op->name, op->group);
    case OP_ADD_GROUP:
        return arena_printf(arena, "adds the group %s, with %s", op->name, limit);
    case OP_RESIZE_GROUP:
        return arena_printf(arena, "gives the group %s %s", op->name, limit);
    case OP_REMOVE_GROUP:
        return arena_printf(arena, "removes the group %s, which must be empty", op->name);
    default:
        return "removes every group but default, with its partitions";
    }
}

static void expand_line(struct node *row)
{
    const struct op_file *file = row->context;
    struct word rest = file->lines.items[row->index].text, word;

    word_next(&rest, &word);
    text_file_place(&file->text, node_add(row, NODE_FIELD, fields[OPERATION].name), &fields[OPERATION], word);

    const struct grammar *grammar = grammar_of(word);
    for (size_t i = 0; grammar && i < grammar->count && word_next(&rest, &word); i++) {
        const struct field *field = &fields[grammar->arguments[i]];

        text_file_place(&file->text, node_add(row, NODE_FIELD, field->name), field, word);
    }
}

static void make_line(struct node *row)
{
    const struct op_file *file = row->context;
    const struct op_line line = file->lines.items[row->index];
    struct error err;
    struct op op;

    text_file_place(&file->text, row, &fields[LINE], line.text);
    row->summary =
        parse_line(row->arena, line, &op, &err) ? sentence(row->arena, &op) : arena_string(row->arena, err.text);
    row->expand = expand_line;
}

static size_t find_line(const struct node *table, const struct source *source, uint64_t offset)
{
    const struct op_file *file = table->context;

    for (size_t i = 0; source == table->source && i < file->lines.count; i++)
        if (range_holds(text_file_range(&file->text, file->lines.items[i].text), offset))
            return i;
    return SIZE_MAX;
}

static void describe(struct node *node)
{
    static const struct node_rows rows = { .make = make_line, .find = find_line };
    const struct op_file *file = node->context;

    node_set_rows(node_add_group(node, "ops", "The operations in order, without comments and empty lines."), &rows,
                  file->lines.count);
}

static void check_list(struct check *check)
{
    const struct op_file *file = check->layer->state;
    struct error err;
    struct op op;

    if (file->failure)
        check_report(check, &problems[SYNTAX], "", "%s", file->failure);
    VEC_EACH (const char *const, warning, &file->warnings)
        check_report(check, &problems[TEXT_FORM], "", "%s", *warning);
    for (size_t i = 0; i < file->lines.count; i++)
        if (!parse_line(check->arena, file->lines.items[i], &op, &err))
            check_report(check, &problems[SYNTAX], check_path(check, "ops/%zu", i), "%s", err.text);
}

static void propose(struct fixes *fixes, const struct finding *finding)
{
    const struct op_file *file = fixes->layer->state;

    if (finding->problem == &problems[TEXT_FORM])
        text_file_propose_plain(&file->text, fixes->layer->source, fixes);
}

static bool guard(struct layer *layer, struct edit *edit, struct source *source, struct range range, struct error *err)
{
    const struct op_file *file = layer->state;

    (void)edit, (void)source, (void)range;
    return text_file_allow_edit(&file->text, err);
}

static const struct record *const records[] = { &op_record, NULL };

const struct format op_list_format = {
    .name = "op_list",
    .title = "dynamic partitions op list",
    .help = "The changes that an update makes to the table of a super partition, one to a line. They can be applied "
            "to a super image.",
    .role = ROLE_CONTENT,
    .records = records,
    .open = open_list,
    .describe = describe,
    .detection.never_in_partition = true,
    .detection.probe = probe,
    .checking.problems = problems,
    .checking.problem_count = COUNT_OF(problems),
    .checking.check = check_list,
    .checking.propose = propose,
    .editing.guard = guard,
};
