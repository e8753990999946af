/* An update in the tree: header, commands, block map, patches and files. */
#include "formats/ota/patch_tree.h"
#include "formats/ota/update.h"

enum { MOST_WORDS_SHOWN = 4096, UNNAMED = INT32_MAX };

typedef VEC(struct span) span_list;
typedef VEC(const struct command *) command_list;

static const char *const verb_docs[VERB_COUNT] = {
    [VERB_ERASE] = "erase discards unused blocks. A device leaves them undefined; an export has zeros there.",
    [VERB_ZERO] = "zero fills blocks with zeros, which then take no room in the update.",
    [VERB_NEW] = "new writes the next blocks of new.dat. Only the order of these commands says where they belong.",
    [VERB_MOVE] =
        "move copies old blocks to a new place. All of them are read before any is written, so the two may overlap.",
    [VERB_BSDIFF] = "bsdiff reads old blocks, applies a binary patch from patch.dat, and writes the result.",
    [VERB_IMGDIFF] =
        "imgdiff patches old blocks that hold zip or gzip data: it inflates them, patches, and deflates again.",
    [VERB_STASH] =
        "stash sets old blocks aside, because they are about to be overwritten and a later command needs them.",
    [VERB_FREE] = "free drops a stash that no later command needs.",
    [VERB_HASH_TREE] =
        "compute_hash_tree builds the dm-verity tree on the device, which spares the update from carrying it.",
    [VERB_ABORT] = "abort makes the update fail. It exists to test the updater.",
};

static const struct update *update_of(const struct node *node)
{
    return node->layer->state;
}

static struct link link_to_command(const struct node *node, const struct command *command)
{
    const size_t index = (size_t)(command - update_of(node)->list.commands);

    return (struct link){ .path = arena_printf(node->arena, "@%s/commands/%zu", node->layer->node->name, index) };
}

static struct link link_to_block(const struct node *node, uint32_t block)
{
    return (struct link){ .source = &update_of(node)->image->source, .offset = block * OTA_BLOCK };
}

static const char *describe_input(struct arena *arena, const struct reading *reading)
{
    const size_t stashes = reading->supply_count - (reading->supply_count && !reading->supplies[0].stash_id.len);
    struct text text = { .arena = arena };

    if (reading->source.blocks || !stashes)
        text_printf(&text, "old %s", SET_TEXT(&reading->source));
    if (stashes)
        text_printf(&text, "%s%zu stash%s", text.len ? " and " : "", stashes, stashes == 1 ? "" : "es");
    return text_string(&text);
}

static const char *sentence(struct arena *arena, const struct command *command)
{
    const struct reading *reading = command->reading;
    const char *target = arena_string(arena, SET_TEXT(&command->target));
    const int id_len = reading ? (int)min_size(reading->stash_id.len, 8) : 0;

    switch (command->verb) {
    case VERB_ERASE:
        return arena_printf(arena, "discards %s", target);
    case VERB_ZERO:
        return arena_printf(arena, "fills %s with zeros", target);
    case VERB_NEW:
        return arena_printf(arena, "writes %s of new data to %s", SIZE_TEXT(range_set_bytes(&command->target)), target);
    case VERB_UNREADABLE:
    case VERB_ABORT:
        return command->fault;
    default:
        break;
    }
    if (!reading)
        return "";
    if (command->verb == VERB_STASH)
        return arena_printf(arena, "sets %s aside as stash %.*s", describe_input(arena, reading), id_len,
                            reading->stash_id.chars);
    if (command->verb == VERB_FREE)
        return arena_printf(arena, "drops stash %.*s", id_len, reading->stash_id.chars);
    if (command->verb == VERB_HASH_TREE)
        return arena_printf(arena, "hashes %s into a tree at %s", SET_TEXT(&reading->source), target);
    return arena_printf(arena, command->verb == VERB_MOVE ? "copies %s to %s" : "patches %s into %s",
                        describe_input(arena, reading), target);
}

static void make_range(struct node *row)
{
    const struct block_range *range = &((const struct range_set *)row->context)->ranges[row->index];

    row->help = "One range of the set. Data flows through the ranges in this order.";
    row->summary = arena_printf(row->arena, "%s, %s", BLOCKS_TEXT(range->start, range->start + range->count),
                                SIZE_TEXT(range->count * OTA_BLOCK));
    if (row->parent->link.source)
        row->link = link_to_block(row, range->start);
}

static void show_set(struct node *node, const struct range_set *set, bool is_in_image)
{
    static const struct node_rows rows = { .make = make_range };

    node->context = arena_copy(node->arena, set, sizeof *set);
    if (set->count > 1)
        node_set_rows(node, &rows, set->count);
    node->summary = arena_printf(node->arena, "%s, %s", SET_TEXT(set), SIZE_TEXT(range_set_bytes(set)));
    if (is_in_image && set->count)
        node->link = link_to_block(node, set->ranges[0].start);
}

static void show_stash_use(struct node *node, const struct supply *supply)
{
    const struct command *stash = supply->taken_from;

    if (!stash) {
        node->summary = "no such stash";
        return;
    }
    node->summary = arena_printf(node->arena, "old %s, as %s of the buffer", SET_TEXT(&stash->reading->source),
                                 SET_TEXT(&supply->places));
    node->link = link_to_command(node, stash);
}

/* `supply` counts the places and stash uses before this word. */
static void explain_word(struct node *node, const struct command *command, enum part part, size_t supply)
{
    const struct reading *reading = command->reading;
    struct source *patches = update_of(node)->files.patches.source;

    if (part == PART_TARGET)
        show_set(node, &command->target, true);
    else if (part == PART_DATA || (part == PART_SOURCE && reading->source.count))
        show_set(node, &reading->source, part == PART_DATA);
    else if (part == PART_SOURCE_PLACES)
        show_set(node, &reading->supplies[supply].places, false);
    else if (part == PART_STASH_USE)
        show_stash_use(node, &reading->supplies[supply]);
    else if (part == PART_PATCH_OFFSET && patches)
        node->link = (struct link){ .source = patches, .offset = reading->patch.start };
}

static void add_words(struct node *row, const struct command *command)
{
    const struct transfer_list *list = &update_of(row)->list;
    const named_words words = list_name_words(row->arena, list, command);
    size_t supplies = 0, stashes = 0;

    for (size_t i = 0; i < words.count && i < MOST_WORDS_SHOWN; i++) {
        const enum part part = words.items[i].part;
        const char *name = list_fields[part].name;
        struct node *node = node_add(
            row, NODE_FIELD, part == PART_STASH_USE ? arena_printf(row->arena, "%s_%zu", name, stashes++) : name);

        text_file_place(&list->text, node, &list_fields[part], words.items[i].word);
        if (command->verb != VERB_UNREADABLE)
            explain_word(node, command, part, supplies);
        supplies += part == PART_SOURCE_PLACES || part == PART_STASH_USE;
    }
}

static void show_patch(struct node *node, const struct command *command)
{
    const struct range patch = command->reading->patch;

    node->source = update_of(node)->files.patches.source;
    node->offset = patch.start;
    node->size = patch.len;
    node->help = "The patch that turns a command's source blocks into its target blocks.";
    node->summary = patch_summary(node->arena, node->source, patch);
    node->expand = patch_expand;
}

static bool has_patch(const struct update *update, const struct command *command)
{
    return command_is_patch(command) && update->files.patches.source && command->reading->patch.len;
}

static void expand_command(struct node *row)
{
    const struct update *update = update_of(row);
    const struct command *command = &update->list.commands[row->index];

    add_words(row, command);
    if (has_patch(update, command))
        show_patch(node_add(row, NODE_STRUCT, "patch"), command);
    if (command->verb != VERB_NEW || !command->target.blocks)
        return;

    struct node *data = node_add_span(row, "data", command->data_offset, range_set_bytes(&command->target),
                                      "The bytes that this command takes from the new data.");
    const bool is_one_plain_file = update->files.form == DATA_PLAIN && update->files.pieces.count == 1;
    data->source = is_one_plain_file ? update->files.pieces.items[0].source : &update->data->source;
    data->summary =
        arena_printf(row->arena, "%s from byte %" PRIu64 " of the new data", SIZE_TEXT(data->size), data->offset);
}

static void make_command(struct node *row)
{
    const struct transfer_list *list = &update_of(row)->list;
    const struct command *command = &list->commands[row->index];

    text_file_place(&list->text, row, &list_fields[PART_LINE], command->text);
    row->help = verb_docs[command->verb] ? verb_docs[command->verb] : row->help;
    row->summary = sentence(row->arena, command);
    row->expand = expand_command;
    if (command->target.count)
        row->link = link_to_block(row, command->target.ranges[0].start);
}

static size_t find_command(const struct node *table, const struct source *source, uint64_t offset)
{
    const struct transfer_list *list = &update_of(table)->list;
    const char *wanted = list->text.chars + text_file_index(&list->text, offset);

    FIND_LAST(index, list->count, list->commands[index].text.chars <= wanted);
    return source == table->source ? index : SIZE_MAX;
}

static void expand_block_row(struct node *row)
{
    const struct span *span = &((const span_list *)row->context)->items[row->index];
    struct node *bytes = node_add_group(row, "bytes", "Leads to these blocks in the updated image.");

    bytes->summary = arena_printf(row->arena, "%s at 0x%" PRIx64, SIZE_TEXT((span->end - span->start) * OTA_BLOCK),
                                  span->start * OTA_BLOCK);
    bytes->link = link_to_block(row, span->start);
}

static void make_block_row(struct node *row)
{
    const struct span *span = &((const span_list *)row->context)->items[row->index];

    row->expand = expand_block_row;
    if (span->command == UNNAMED) {
        row->help = "No command names these blocks, so they keep what the old image has there.";
        row->summary = arena_printf(row->arena, "%s: unchanged", BLOCKS_TEXT(span->start, span->end));
        row->link = link_to_block(row, span->start);
        return;
    }

    const struct command *command = &update_of(row)->list.commands[span->command];
    row->help = verb_docs[command->verb];
    row->summary = arena_printf(row->arena, "%s: %s, command %" PRIu32, BLOCKS_TEXT(span->start, span->end),
                                verb_name(command->verb), span->command);
    row->link = link_to_command(row, command);
}

static void expand_blocks(struct node *table)
{
    static const struct node_rows rows = { .make = make_block_row };
    const struct update *update = update_of(table);
    const uint32_t end = (uint32_t)(round_up(update->size, OTA_BLOCK) / OTA_BLOCK);
    span_list *spans = table->context = ARENA_NEW(table->arena, span_list);
    const char *summary = table->summary;
    struct span span;

    for (uint32_t block = 0; block < end; block = span.end) {
        if (!block_map_find(&update->list.map, block, end, &span))
            span.start = end;
        if (span.start > block)
            span = (struct span){ .start = block, .end = span.start, .command = UNNAMED };
        VEC_PUSH(table->arena, spans, span);
    }
    node_set_rows(table, &rows, spans->count);
    table->summary = summary;
}

static void make_patch(struct node *row)
{
    const struct command *command = ((const command_list *)row->context)->items[row->index];

    show_patch(row, command);
    row->link = link_to_command(row, command);
}

static size_t find_patch(const struct node *table, const struct source *source, uint64_t offset)
{
    const command_list *commands = table->context;

    for (size_t i = 0; source == update_of(table)->files.patches.source && i < commands->count; i++)
        if (range_holds(commands->items[i]->reading->patch, offset))
            return i;
    return SIZE_MAX;
}

static void add_patches(struct node *node, const struct update *update)
{
    static const struct node_rows rows = { .make = make_patch, .find = find_patch };
    command_list *commands = ARENA_NEW(node->arena, command_list);

    for (size_t i = 0; i < update->list.count; i++)
        if (has_patch(update, &update->list.commands[i]))
            VEC_PUSH(node->arena, commands, &update->list.commands[i]);
    if (!commands->count)
        return;

    struct node *table = node_add_group(node, "patches", "The patches in patch.dat, in the order of their commands.");
    table->context = commands;
    node_set_rows(table, &rows, commands->count);
}

static void add_file(struct node *group, const struct update_file *file, const char *help)
{
    if (!file->source)
        return;

    struct node *node = node_add_span(group, file->name, 0, file->source->size, help);
    node->source = file->source;
    node->summary = arena_string(group->arena, SIZE_TEXT(node->size));
}

static void add_files(struct node *node, const struct update_files *files)
{
    struct node *group = node_add_group(node, "files", "The files of this update, as they are stored.");

    add_file(group, &files->list, "The list: text, one command to a line.");
    VEC_EACH (const struct update_file, piece, &files->pieces)
        add_file(group, piece, "The blocks that new commands write, back to back, with no header.");
    add_file(group, &files->patches,
             "The patches of bsdiff and imgdiff commands, back to back; empty in a full update.");
}

static void add_header(struct node *node, const struct transfer_list *list)
{
    static const char *const versions[] = { "unknown", "Android 5.0: no stashes, no hashes", "Android 5.1: no hashes",
                                            "Android 6", "Android 7 and later" };
    struct node *header = node_add_group(node, "header", list_header_record.help);

    for (size_t i = 0; i < HEADER_LINES && list->header[i].len; i++) {
        struct node *line = node_add(header, NODE_FIELD, header_fields[i].name);

        text_file_place(&list->text, line, &header_fields[i], list->header[i]);
        if (i == HEADER_VERSION)
            line->summary = versions[list->version];
        else if (i != HEADER_STASH_ENTRIES && list->declared[i])
            line->summary = arena_string(node->arena, SIZE_TEXT(mul_capped(list->declared[i], OTA_BLOCK)));
    }
}

void update_describe(struct node *node)
{
    static const struct node_rows rows = { .make = make_command, .find = find_command };
    const struct update *update = update_of(node);

    if (update->files.list.source) {
        node->source = update->files.list.source;
        add_header(node, &update->list);
    }
    if (update->image) {
        node_set_rows(node_add_group(node, "commands", "What the update does, in order."), &rows, update->list.count);

        struct node *blocks = node_add_group(
            node, "blocks", "The updated image from start to end, with the command that last writes each block.");
        blocks->expand = expand_blocks;
        blocks->summary = arena_printf(node->arena, "%" PRIu64 " of 4K", update->size / OTA_BLOCK);
        add_patches(node, update);
    }
    add_files(node, &update->files);
}
