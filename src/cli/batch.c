#include "cli/batch.h"

#include "base/io.h"
#include "base/job.h"
#include "base/limits.h"
#include "base/whole_file.h"
#include "model/tree/path.h"
#include "ops/command_lines.h"
#include "ops/recording.h"

enum { LARGEST_SCRIPT_MIB = 16 };

struct batch {
    struct arena *arena;
    struct document *document;
    const char *folder; /* the script's */
    bool force, raw;    /* for every line */
    struct format_options formats;
    VEC(struct operation) waiting;
    string_list partly_repaired; /* the paths of repairs that left errors */
};

struct batch_line {
    struct invocation call; /* first, so that a call leads to its line */
    struct batch *batch;
    const char *origin;
    string_list words;
    const char *recorded; /* the line as its steps keep it */
};

static bool refuse_name(struct arena *arena, const char *name, struct error *err)
{
    if (text_equal(file_base_name(name), "droidisk") || text_equal(name, "sudo") || text_equal(name, "$"))
        return error_set(err, "a line has neither 'droidisk' nor IMAGE; start with the command, as in: remove PATH");
    for (size_t i = 0; i < command_count; i++)
        if (command_takes(&commands[i], OPT_IN_PLACE) &&
            (strcasecmp(name, commands[i].name) == 0 || text_distance(name, commands[i].name) <= strlen(name) / 3))
            return error_set(err, "'%s' is not a command; did you mean '%s'?", name, commands[i].name);
    return error_set(err, "'%s' is not a command; a comment starts with #", arena_substring(arena, name, 80));
}

static bool check_options(const struct invocation *call, struct error *err)
{
    const uint64_t for_batch = (OPENING | CHANGING | WITH(JOBS) | WITH(HELP)) & ~(WITH(SLOT) | WITH(RAW) | WITH(FORCE));

    for (size_t id = 0; id < OPTION_COUNT; id++)
        if (call->options[id] && for_batch >> id & 1)
            return error_set(err, "--%s is for the whole script; give it to batch, and not to a line",
                             option_specs[id].name);
    return true;
}

static bool parse_line(struct batch *batch, struct batch_line *line, struct error *err)
{
    struct invocation *call = &line->call;
    const char *name = line->words.items[0];
    const struct command *command = script_command_named(name);

    if (!command)
        return refuse_name(batch->arena, name, err);
    if (command->kind > COMMAND_CHANGES || !command_takes(command, OPT_IN_PLACE) || command->run == run_batch)
        return error_set(err, "%s cannot be part of a script, which holds only commands that stage changes", name);
    call->command = command;

    /* The same pointers, in the type that argv has. */
    char *const *arguments = arena_copy(batch->arena, line->words.items, line->words.count * sizeof *line->words.items);
    if (!parse_arguments(call, (int)line->words.count - 1, arguments + 1))
        return error_set(err, "%s", call->err.text);
    if (call->words.count && text_equal(file_base_name(call->words.items[0]), document_name(batch->document)) &&
        !document_resolve(batch->arena, batch->document, call->words.items[0], NULL))
        return error_set(err, "a line does not name IMAGE; leave out '%s'", call->words.items[0]);
    if (!check_word_count(call))
        return error_set(err, "%s", call->err.text);
    if (!call->words.count && text_equal(name, "bootctl"))
        return error_set(err, "bootctl alone changes nothing; say what it is to do");
    if (batch->force)
        call->options[OPT_FORCE] = "";
    return check_options(call, err) && (command->run != run_unrecorded || run_unrecorded(call) == STATUS_OK ||
                                        error_set(err, "%s", call->err.text));
}

/* The word that names a file on disk, or NULL. */
static const char **file_word(struct invocation *call)
{
    const char *name = call->command->name;

    if (text_equal(name, "put") || text_equal(name, "replace"))
        return &call->words.items[1];
    return text_equal(name, "ops") ? &call->words.items[0] : NULL;
}

/* In the current folder or beside the script; NULL if it is in neither. */
static const char *existing_file(const struct batch *batch, const char *file)
{
    const char *beside = arena_printf(batch->arena, "%s/%s", batch->folder, file);

    if (io_exists(file))
        return file;
    return *file != '/' && io_exists(beside) ? beside : NULL;
}

/* A script written on Windows has backslashes between its folders. */
static const char *find_file(const struct batch *batch, const char *file)
{
    const char *found = existing_file(batch, file);
    char *slashed = arena_string(batch->arena, file);

    for (char *at = slashed; (at = strchr(at, '\\'));)
        *at = '/';
    found = found ? found : existing_file(batch, slashed);
    return found ? found : file;
}

/* So that a script that is written later finds the file from any folder, and has its own copy of recorded bytes. */
static void add_recorded_file(const struct batch *batch, struct text *line, const char *file)
{
    struct text bytes = { .arena = batch->arena };

    if (text_starts_with(file, arena_printf(batch->arena, "%s/" SCRIPT_FILES "/", batch->folder)) &&
        whole_file_read(file, LARGEST_SCRIPT_MIB * MIB, &bytes, NULL))
        text_add(line, record_bytes(batch->document, file_base_name(file), text_string(&bytes), bytes.len));
    else
        text_add_shell_word(line, text_equal(file, "-") ? file : io_real_path(batch->arena, file));
}

/* Finds the line's file, and words the line again without its modes, which recording adds. */
static void locate_and_record(const struct batch *batch, struct batch_line *line)
{
    const char **file = file_word(&line->call);
    struct text text = { .arena = batch->arena };
    bool options_over = false;

    for (size_t i = 0; i < line->words.count; i++) {
        const char *word = line->words.items[i];

        options_over |= text_equal(word, "--");
        if (!options_over &&
            (text_equal(word, "--raw") || text_equal(word, "--force") || text_starts_with(word, "--slot"))) {
            i += text_equal(word, "--slot");
            continue;
        }
        text_add(&text, text.len ? " " : "");
        if (file && *file == word)
            add_recorded_file(batch, &text, *file = find_file(batch, word));
        else
            text_add_shell_word(&text, word);
    }
    line->recorded = text_string(&text);
}

static struct operation operation_of_line(const struct batch_line *line, struct operation operation)
{
    operation.force = line->call.options[OPT_FORCE];
    operation.command_line = line->recorded;
    operation.origin = line->origin;
    return operation;
}

static bool stage_waiting(struct batch *batch, struct error *err)
{
    const size_t count = batch->waiting.count;

    batch->waiting.count = 0;
    return !count || operations_stage(batch->document, batch->waiting.items, count, STAGE_DRAFT, err);
}

static bool changes_files(const struct command *command)
{
    static const char *const names[] = { "put", "mkdir", "symlink", "attr", "remove", "rename" };

    for (size_t i = 0; i < COUNT_OF(names); i++)
        if (text_equal(command->name, names[i]))
            return true;
    return false;
}

bool is_script_line(const struct invocation *call)
{
    return call->document && document_history(call->document)->is_in_batch;
}

bool batch_defers(struct invocation *call, const struct operation *operations, size_t count)
{
    if (!is_script_line(call) || !changes_files(call->command))
        return false;

    const struct batch_line *line = (const struct batch_line *)call;
    struct batch *batch = line->batch;
    for (size_t i = 0; i < count; i++) {
        struct operation operation = operation_of_line(line, operations[i]);

        /* The paths of one line may end up in different steps. */
        if (count > 1)
            operation.command_line = file_request_line(batch->arena, operation.request);
        VEC_PUSH(batch->arena, &batch->waiting, operation);
    }
    return true;
}

static void choose_slot(struct document *document, const struct format_options *wanted)
{
    struct format_options *formats = document_format_options(document);

    if (formats->slot == wanted->slot && formats->has_slot == wanted->has_slot)
        return;
    if (formats->slot != wanted->slot)
        document_unpin_below(document, "");
    formats->slot = wanted->slot;
    formats->has_slot = wanted->has_slot;
    formats->error = NULL;
    document_invalidate(document);
    image_detect(document_root(document)->image);
}

static bool run_line(struct batch *batch, struct batch_line *line, struct error *err)
{
    struct invocation *call = &line->call;
    struct history *history = document_history(batch->document);
    const struct format_options *now = document_format_options(batch->document),
                                *wanted = call->opening.formats.has_slot ? &call->opening.formats : &batch->formats;
    const bool raw = batch->raw || call->options[OPT_RAW];
    const bool joins = changes_files(call->command) && raw == history->raw && now->slot == wanted->slot &&
                       now->has_slot == wanted->has_slot;

    if (!joins && !stage_waiting(batch, err))
        return false;
    history->raw = raw;
    choose_slot(batch->document, wanted);
    if (call->opening.formats.has_slot && now->error)
        return error_set(err, "%s: %s", line->origin, now->error);
    locate_and_record(batch, line);

    const size_t first_step = history->preview.count;
    const struct operation operation = operation_of_line(line, (struct operation){ 0 });
    const enum status status = call->command->run(call);
    if (status == STATUS_FAILED)
        *err = call->err;
    if (status == STATUS_FOUND)
        VEC_PUSH(batch->arena, &batch->partly_repaired, word_or(call, 0, ""));
    return operations_conclude(batch->document, &operation, 1, first_step, status != STATUS_FAILED, err);
}

/* Every line is parsed before any runs, so that a slip in the last one costs no waiting. */
static bool run_lines(struct batch *batch, const script_command_list *script, struct error *err)
{
    struct batch_line *lines = ARENA_ARRAY(batch->arena, struct batch_line, script->count);

    for (size_t i = 0; i < script->count; i++) {
        lines[i] = (struct batch_line){
            .call = { .document = batch->document, .reads = read_watch_start() },
            .batch = batch,
            .origin = arena_printf(batch->arena, "line %zu", script->items[i].line),
            .words = script->items[i].words,
        };
        arena_free_with(batch->arena, &lines[i].call.arena);
        if (!parse_line(batch, &lines[i], err))
            return error_wrap(err, "%s", lines[i].origin);
    }
    for (size_t i = 0; i < script->count; i++)
        if (job_is_cancelled() ? !error_set(err, "cancelled") : !run_line(batch, &lines[i], err))
            return false;
    return stage_waiting(batch, err);
}

static bool preview_script(struct batch *batch, const char *path, struct error *err)
{
    struct document *document = batch->document;
    const bool was_raw = document_history(document)->raw;
    const char *name = text_equal(path, "-") ? "the script" : path;
    struct text text = { .arena = batch->arena };
    script_command_list script = { 0 };

    batch->folder = io_real_path(batch->arena, file_folder_name(batch->arena, path));
    batch->formats = *document_format_options(document);
    if (!whole_file_read(path, LARGEST_SCRIPT_MIB * MIB, &text, err))
        return false;
    if (!script_parse(batch->arena, (const uint8_t *)text_string(&text), text.len, batch->folder, &script, err))
        return error_wrap(err, "%s", name);
    if (!script.count)
        return error_set(err, "%s holds no commands", name);
    operations_begin_batch(document);

    const bool ok = run_lines(batch, &script, err);
    document_history(document)->raw = was_raw;
    choose_slot(document, &batch->formats);
    return operations_end_batch(document, ok, err) || error_wrap(err, "%s", name);
}

bool batch_preview(struct document *document, const char *path, struct error *err)
{
    struct arena arena = { 0 };
    const bool ok = preview_script(&(struct batch){ .arena = &arena, .document = document }, path, err);

    if (!ok && err->remedy == REMEDY_FORCE)
        error_record(err, "%s; --force on that line goes on anyway", arena_string(&arena, err->text));
    arena_free(&arena);
    return ok;
}

static size_t errors_left(struct invocation *call, const string_list *paths)
{
    size_t most = 0;

    VEC_EACH (const char *const, path, paths) {
        struct node *node = path_resolve_nearest(&call->arena, document_root(call->document), *path);
        const size_t errors = check_node(&call->arena, node, true).counts[SEVERITY_ERROR];

        most = errors > most ? errors : most;
    }
    return most;
}

enum status run_batch(struct invocation *call)
{
    struct batch batch = { .arena = &call->arena,
                           .document = call->document,
                           .force = call->options[OPT_FORCE],
                           .raw = call->options[OPT_RAW] };

    if (!check_destination(call) || !preview_script(&batch, call->words.items[0], &call->err))
        return STATUS_FAILED;
    document_commit_preview(call->document);

    const size_t errors = errors_left(call, &batch.partly_repaired);
    if (!show_and_save(call))
        return STATUS_FAILED;
    if (call->options[OPT_JSON])
        json_close_object(&call->json);
    if (errors)
        say(stderr, "droidisk: warning: repair left %zu error%s; run check", errors, text_plural(errors));
    return errors ? STATUS_FOUND : STATUS_OK;
}
