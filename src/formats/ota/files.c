#include "formats/ota/files.h"

#include "base/limits.h"
#include "formats/ota/lines.h"

struct finder {
    struct arena *arena;
    const struct layer *layer;
    const char *prefix;
    string_list names;
};

struct piece {
    const char *name;
    uint64_t rank; /* 0 without a number, else one more than it */
};

typedef VEC(struct piece) piece_list;

const char *data_form_suffix(enum data_form form)
{
    static const char *const suffixes[DATA_FORMS] = { "", ".br", ".xz" };

    return suffixes[form];
}

static bool strip(struct word *name, const char *suffix)
{
    const size_t len = strlen(suffix);

    if (name->len < len || memcmp(name->chars + name->len - len, suffix, len) != 0)
        return false;
    name->len -= len;
    return true;
}

struct file_name file_name_parse(const char *name)
{
    struct file_name parsed = { .role = FILE_OTHER, .form = DATA_PLAIN };
    struct word rest = { .chars = name, .len = strlen(name) };
    const char *dot = strrchr(name, '.');

    /* Notepad adds .txt to what it saves. */
    if (strip(&rest, LIST_NAME) || strip(&rest, LIST_NAME ".txt")) {
        parsed.role = FILE_LIST;
    } else if (strip(&rest, PATCHES_NAME)) {
        parsed.role = FILE_PATCHES;
    } else {
        parsed.is_piece =
            dot && word_decimal((struct word){ .chars = dot + 1, .len = strlen(dot + 1) }, LIMIT_PIECES, &parsed.piece);
        if (parsed.is_piece)
            rest.len = (size_t)(dot - name);
        for (enum data_form form = DATA_BROTLI; form < DATA_FORMS && parsed.form == DATA_PLAIN; form++)
            if (strip(&rest, data_form_suffix(form)))
                parsed.form = form;
        parsed.role = strip(&rest, DATA_NAME) ? FILE_DATA : FILE_OTHER;
    }
    parsed.prefix_len = rest.len;
    if (rest.len && name[rest.len - 1] != '.')
        parsed.role = FILE_OTHER;
    return parsed;
}

static bool is_listed(const string_list *names, const char *name)
{
    VEC_EACH (const char *const, known, names)
        if (text_equal(*known, name))
            return true;
    return false;
}

bool files_have_list(const char *name, struct folder *folder)
{
    struct arena arena = { 0 };
    const string_list names = folder ? folder->list(folder) : (string_list){ 0 };
    const bool found =
        is_listed(&names, arena_printf(&arena, "%.*s" LIST_NAME, (int)file_name_parse(name).prefix_len, name));

    arena_free(&arena);
    return found;
}

static struct update_file open_named(const struct finder *finder, const char *name)
{
    const struct layer *layer = finder->layer;
    struct update_file file = { .name = arena_string(finder->arena, name) };
    struct error err;

    if (text_equal(name, layer->file_name))
        file.source = layer->source;
    else if (is_listed(&finder->names, name))
        file.source = layer->folder->open(layer->folder, file.name, &err);
    else
        error_record(&err, "there is no %s beside %s", name, layer->file_name ? layer->file_name : "the list");
    file.absence = file.source ? NULL : arena_string(finder->arena, err.text);
    return file;
}

static const char *name_for(const struct finder *finder, const char *suffix)
{
    return arena_printf(finder->arena, "%s%s", finder->prefix, suffix);
}

static int compare_pieces(const void *a, const void *b)
{
    return compare_u64(((const struct piece *)a)->rank, ((const struct piece *)b)->rank);
}

static piece_list list_pieces(const struct finder *finder, enum data_form form)
{
    piece_list pieces = { 0 };

    VEC_EACH (const char *const, name, &finder->names) {
        const struct file_name parsed = file_name_parse(*name);

        if (parsed.role == FILE_DATA && parsed.form == form && parsed.prefix_len == strlen(finder->prefix) &&
            text_starts_with(*name, finder->prefix))
            VEC_PUSH(finder->arena, &pieces, (struct piece){ *name, parsed.is_piece ? parsed.piece + 1 : 0 });
    }
    VEC_SORT(&pieces, compare_pieces);
    return pieces;
}

/* The file without a number comes first; numbers start at 0 or at 1. */
static void open_pieces(const struct finder *finder, const piece_list *pieces, struct update_files *files)
{
    for (size_t i = 0; i < pieces->count && !files->data_absence; i++) {
        const struct piece *piece = &pieces->items[i];
        const uint64_t last = i ? piece[-1].rank : 0;
        const struct update_file file = open_named(finder, piece->name);

        files->is_split = files->is_split || piece->rank;
        if (i && piece->rank == last)
            files->data_absence =
                arena_printf(finder->arena, "%s and %s have the same number", piece[-1].name, piece->name);
        else if (piece->rank > max_u64(last + 1, 2))
            files->data_absence = arena_printf(finder->arena, "the piece %s.%" PRIu64 " is absent, though %s is there",
                                               files->data_name, max_u64(last, 1), piece->name);
        else if (!(files->data_absence = file.absence))
            VEC_PUSH(finder->arena, &files->pieces, file);
    }
}

/* Of several forms, the one that was opened wins, and otherwise the least packed. */
static void find_data(const struct finder *finder, struct file_name opened, struct update_files *files)
{
    piece_list forms[DATA_FORMS];

    for (enum data_form form = DATA_FORMS; form-- > 0;) {
        forms[form] = list_pieces(finder, form);
        files->form = forms[form].count ? form : files->form;
    }
    if (opened.role == FILE_DATA)
        files->form = opened.form;
    for (enum data_form form = 0; form < DATA_FORMS; form++)
        if (form != files->form && forms[form].count)
            files->unused_data = arena_string(finder->arena, forms[form].items[0].name);
    files->data_name = arena_printf(finder->arena, "%s" DATA_NAME "%s", finder->prefix, data_form_suffix(files->form));
    open_pieces(finder, &forms[files->form], files);
    if (!forms[files->form].count)
        files->data_absence =
            arena_printf(finder->arena, "there is no %s, .br or .xz beside the list", name_for(finder, DATA_NAME));
}

struct update_files files_find(struct arena *arena, const struct layer *layer)
{
    const struct file_name opened = file_name_parse(layer->file_name ? layer->file_name : "");
    const bool is_named = opened.role != FILE_OTHER;
    struct finder finder = { .arena = arena,
                             .layer = layer,
                             .prefix = is_named ? arena_substring(arena, layer->file_name, opened.prefix_len) : "" };
    struct update_files files = { .list = { .name =
                                                layer->file_name ? arena_string(arena, layer->file_name) : "the list",
                                            .source = layer->source } };

    if (is_named && layer->folder)
        finder.names = layer->folder->list(layer->folder);
    if (*finder.prefix)
        files.partition = arena_substring(arena, finder.prefix, strcspn(finder.prefix, "."));
    if (is_named && opened.role != FILE_LIST)
        files.list = open_named(&finder, name_for(&finder, LIST_NAME));
    files.patches = open_named(&finder, name_for(&finder, PATCHES_NAME));
    files.op_list = open_named(&finder, "dynamic_partitions_op_list").source;
    find_data(&finder, opened, &files);
    if (!is_named)
        files.data_absence = files.patches.absence =
            "the data files are found only beside a list that is a file named NAME." LIST_NAME;
    return files;
}
