/* Finding the other files of a split set from the name of one. */
#include <strings.h>

#include "base/limits.h"
#include "base/units.h"
#include "formats/sparse/internal.h"

static const char DIGITS[] = "0123456789", HEX_DIGITS[] = "0123456789abcdefABCDEF";

struct piece_name {
    struct naming naming;
    uint64_t number;
    bool has_tag; /* Oppo's super.0.d06ffb3c.img: the suffix differs from piece to piece */
};

static bool is_tagged_suffix(const char *suffix)
{
    return *suffix == '.' && strspn(suffix + 1, HEX_DIGITS) == 8 && text_equal(suffix + 9, ".img");
}

/* The schemes: NAME_sparsechunk.N, NAME_sparsechunkN, NAME.N, NAME.N.TAG.img, NAMEN.TAG.img and NAME_N.img. */
static bool parse_name(struct arena *arena, const char *name, struct piece_name *parsed)
{
    size_t end = strlen(name);
    const bool has_tag = end > 13 && is_tagged_suffix(name + end - 13);

    end -= has_tag ? 13 : text_ends_with(name, ".img") ? 4 : 0;
    size_t start = end;
    while (start && strchr(DIGITS, name[start - 1]))
        start--;

    const char *prefix = arena_substring(arena, name, start);
    const bool is_certain = text_ends_with(prefix, "sparsechunk.") || text_ends_with(prefix, "sparsechunk");
    const bool dotted = text_ends_with(prefix, ".");
    /* Any name may end in a digit before its tag, as vbmeta2.TAG.img does, so the other files have to bear that out. */
    *parsed = (struct piece_name){ .naming = { .prefix = prefix,
                                               .suffix = name + end,
                                               .packing = "",
                                               .first_number = dotted || has_tag ? 0 : 1,
                                               .is_certain = is_certain || (has_tag && dotted) },
                                   .has_tag = has_tag };
    return (is_certain || dotted || has_tag || (text_ends_with(prefix, "_") && name[end])) &&
           units_parse_number(arena_substring(arena, name + start, end - start), &parsed->number);
}

bool sparse_name_is_piece(const char *name)
{
    struct arena arena = { 0 };
    struct piece_name parsed;
    const bool is_piece = name && parse_name(&arena, name, &parsed) && parsed.naming.is_certain;

    arena_free(&arena);
    return is_piece;
}

bool sparse_name_is_numbered(const char *name)
{
    struct arena arena = { 0 };
    struct piece_name parsed;
    const bool is_numbered = name && parse_name(&arena, name, &parsed);

    arena_free(&arena);
    return is_numbered;
}

/* Oppo ships regional variants of a piece; a row of super_map.csv names one whole set. */
static const char *variant_row(struct arena *arena, struct folder *folder, const char *name)
{
    const string_list names = folder->list(folder);
    struct source *table = NULL;

    VEC_EACH (const char *const, sibling, &names)
        if (strcasecmp(*sibling, "super_map.csv") == 0)
            table = folder->open(folder, *sibling, NULL);

    const uint8_t *bytes = table ? source_load(arena, table, 0, table->size) : NULL;
    if (!bytes)
        return NULL;

    const char *found = NULL;
    for (const char *row = text_decode(arena, bytes, (size_t)table->size); *row; row += strspn(row, "\r\n")) {
        const char *line = arena_substring(arena, row, strcspn(row, "\r\n"));
        const char *pieces = strstr(line, name) ? strchr(line, ',') : NULL;

        /* After nv_id and nv_text. A piece that several different sets share does not say which is meant. */
        pieces = pieces && strchr(pieces + 1, ',') ? strchr(pieces + 1, ',') : NULL;
        if (pieces && found && !text_equal(found, pieces))
            return NULL;
        found = pieces ? pieces : found;
        row += strlen(line);
    }
    return found;
}

static int compare_inputs(const void *a, const void *b)
{
    const struct input *left = a, *right = b;

    return left->number != right->number ? compare_u64(left->number, right->number) : strcmp(left->name, right->name);
}

static void add_input(struct sparse *sparse, const char *name, uint64_t number, struct source *source)
{
    struct arena *arena = document_arena(sparse->document);

    VEC_PUSH(arena, &sparse->inputs,
             (struct input){ arena_string(arena, name), number, source,
                             .cut_off = arena_printf(arena, "%s is cut off", name) });
}

/* Where variants share a number and nothing chooses among them, none is used: the wrong one would look right. */
static void drop_ambiguous(struct sparse *sparse)
{
    struct input *inputs = sparse->inputs.items;
    size_t kept = 0;

    for (size_t first = 0, end = 0; first < sparse->inputs.count; first = end) {
        size_t chosen = first;

        for (end = first; end < sparse->inputs.count && inputs[end].number == inputs[first].number; end++)
            chosen = inputs[end].source ? end : chosen;
        if (end - first > 1 && !inputs[chosen].source)
            inputs[chosen].failure = arena_printf(document_arena(sparse->document),
                                                  "%s and %s are both piece %" PRIu64 "; open the one you want, with "
                                                  "super_map.csv beside it, or move the other away",
                                                  inputs[first].name, inputs[first + 1].name, inputs[first].number);
        inputs[kept++] = inputs[chosen];
    }
    sparse->inputs.count = kept;
}

/* The layer that has the file's name and folder: this one, or the compression that came off before it. */
static const struct layer *layer_with_folder(const struct layer *layer, const char *name)
{
    const struct layer *outermost = layer->image->layers.items[0];

    if (layer->folder)
        return layer;
    return outermost->folder && outermost->inner == layer->source && text_starts_with(outermost->file_name, name) &&
                   outermost->file_name[strlen(name)] == '.'
               ? outermost
               : NULL;
}

/* Takes the same wrapper off another piece. One that does not unpack soundly counts as lost. */
static struct source *unpack_like(const struct layer *wrapper, struct input *input, struct error *err)
{
    struct layer other = { .format = wrapper->format,
                           .document = wrapper->document,
                           .arena = wrapper->arena,
                           .image = wrapper->image,
                           .source = input->packed,
                           .path = arena_printf(wrapper->arena, "%s/%s", wrapper->path, input->name) };
    struct check check = { .arena = wrapper->arena, .layer = &other };
    const char *failure = NULL;

    other.format->open(&other);
    if (other.format->checking.check)
        other.format->checking.check(&check);
    VEC_EACH (const struct finding, finding, &check.findings)
        failure = !failure && finding->problem->severity == SEVERITY_ERROR ? finding->message : failure;
    if (other.inner && !failure)
        return other.inner;
    error_record(err, "cannot unpack %s: %s", input->packed->name, failure ? failure : "it holds nothing");
    return NULL;
}

static void open_input(struct sparse *sparse, const struct layer *holder, struct input *input)
{
    const char *packing = sparse->naming.packing;
    struct error err;

    input->source =
        holder->folder->open(holder->folder, arena_printf(holder->arena, "%s%s", input->name, packing), &err);
    if (input->source && *packing) {
        input->packed = input->source;
        input->source = unpack_like(holder, input, &err);
    }
    if (!input->source)
        input->failure = arena_string(document_arena(sparse->document), err.text);
}

static void list_inputs(struct sparse *sparse, const struct layer *holder, const struct piece_name *own)
{
    const string_list names = holder->folder->list(holder->folder);
    const char *own_name = sparse->inputs.items->name, *packing = sparse->naming.packing;
    const char *row = own->has_tag ? variant_row(holder->arena, holder->folder, own_name) : NULL;

    VEC_EACH (const char *const, stored, &names) {
        struct piece_name other;

        if (!text_starts_with(*stored, own->naming.prefix) || !text_ends_with(*stored, packing))
            continue;

        const char *name = arena_substring(holder->arena, *stored, strlen(*stored) - strlen(packing));
        if (!text_equal(name, own_name) && parse_name(holder->arena, name, &other) &&
            text_equal(other.naming.prefix, own->naming.prefix) &&
            (own->has_tag ? other.has_tag : text_equal(other.naming.suffix, own->naming.suffix)) &&
            (!row || strstr(row, name)) && sparse->inputs.count <= LIMIT_PIECES)
            add_input(sparse, name, other.number, NULL);
    }
    VEC_SORT(&sparse->inputs, compare_inputs);
    drop_ambiguous(sparse);
    VEC_EACH (struct input, input, &sparse->inputs) {
        if (sparse->inputs.count > LIMIT_PIECES && !input->source)
            input->failure =
                arena_printf(document_arena(sparse->document), "a set may have at most %u pieces", LIMIT_PIECES);
        if (!input->source && !input->failure)
            open_input(sparse, holder, input);
    }
}

/* backup_1.img and backup_2.img may be two whole images. Pieces of one set never start at the same block. */
static bool are_separate_images(struct sparse *sparse, const struct input *own)
{
    const struct piece *mine = own->pieces.items;
    bool has_sparse_sibling = false;

    VEC_EACH (struct input, input, &sparse->inputs) {
        const struct piece *other = input->pieces.items;

        /* A file that does not unpack may be the piece that holds the blocks which this one skips. */
        has_sparse_sibling |= input->packed && !input->source && (mine->data_end < mine->blocks || mine->first_data);
        if (input == own || !other || other->header.magic != SPARSE_MAGIC)
            continue;
        /* A file without data has no first block. If damage hides its data, it may hold the blocks that this one skips.
         */
        if (other->first_data == other->data_end) {
            has_sparse_sibling |= other->stop != STOP_COMPLETE && mine->data_end < mine->blocks;
            continue;
        }
        has_sparse_sibling = true;
        if (other->first_data == mine->first_data ||
            (other->first_data < 2 && mine->first_data < 2 && other->data_end > 2 && mine->data_end > 2))
            return true;
    }
    /* A lone file is a piece only if its data starts after block 0, or ends early at a size that a splitter would
     * choose. */
    return !has_sparse_sibling && mine->first_data < 2 &&
           !(mine->data_end < mine->blocks && sparse_piece_looks_full(mine->end, 0, mine->header.block_size, false));
}

/* A piece without data shows nothing either way, and goes with the first of its size that has some. */
static const struct input *telling_input(const struct sparse *sparse, const struct input *own)
{
    const struct piece *mine = own->pieces.items;

    VEC_EACH (const struct input, input, &sparse->inputs) {
        const struct piece *other = input->pieces.items;

        if (mine->first_data == mine->data_end && other && other->first_data != other->data_end &&
            other->header.total_blocks == mine->header.total_blocks && input < own)
            return input;
    }
    return own;
}

void sparse_find_inputs(struct sparse *sparse, const struct layer *layer)
{
    struct arena *arena = document_arena(sparse->document);
    const char *name = arena_string(arena, layer->source->name ? layer->source->name : "the image");
    struct piece_name own = { 0 };
    const struct layer *holder = layer_with_folder(layer, name);

    /* Without a folder to look in, the other pieces count as absent. */
    sparse->is_set = parse_name(arena, name, &own) && (holder || own.naming.is_certain);
    sparse->naming = own.naming;
    if (holder && holder != layer)
        sparse->naming.packing = arena_string(arena, holder->file_name + strlen(name));
    add_input(sparse, name, own.number, layer->source);
    if (sparse->is_set && holder)
        list_inputs(sparse, holder, &own);

    struct input *named = NULL;
    VEC_EACH (struct input, input, &sparse->inputs) {
        input_refresh(input);
        named = input->source == layer->source ? input : named;
    }
    if (!sparse->is_set || own.naming.is_certain || !named ||
        !are_separate_images(sparse, telling_input(sparse, named)))
        return;
    sparse->is_set = false;
    VEC_EACH (struct input, input, &sparse->inputs)
        input_free(input);
    sparse->inputs.count = 0;
    add_input(sparse, name, 0, layer->source);
}
