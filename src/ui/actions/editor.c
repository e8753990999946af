/* Editing a text file in the user's own editor. */
#include <errno.h>
#include <fcntl.h>
#include <stdlib.h>
#include <sys/wait.h>
#include <unistd.h>

#include "base/io.h"
#include "base/job.h"
#include "base/units.h"
#include "base/whole_file.h"
#include "model/tree/filesystem.h"
#include "model/tree/path.h"
#include "ops/line_diff.h"
#include "ops/readable.h"
#include "ops/recording.h"
#include "ui/actions/files.h"
#include "ui/widgets/dialog.h"

enum { LARGEST_TEXT_MIB = 16, MOST_DIFF_LINES = 400, COMMAND_NOT_FOUND = 127 };

struct text_edit {
    const char *path, *name;   /* in the image */
    const char *folder, *file; /* the copy on disk */
    struct text before, after;
};

static bool is_text(struct app *app, struct node *node)
{
    struct source *source = node->kind == NODE_FILE ? fs_file_open(app->arena, node_file(node), NULL) : NULL;
    const enum readable kind = source ? readable_kind(source) : READABLE_NOT;

    return source && (!source->size || kind == READABLE_TEXT || kind == READABLE_UTF16);
}

bool is_on_text_file(struct app *app)
{
    return is_on_changeable_file(app) && selected(app)->kind == NODE_FILE && view_beside_tree(app) == &text_view;
}

static bool read_original(struct app *app, struct text *bytes, struct error *err)
{
    struct source *source = fs_file_open(app->arena, node_file(selected(app)), err);

    if (!source)
        return false;
    if (source->size > LARGEST_TEXT_MIB * MIB)
        return error_set(err, "it has more than %dM; x extracts it, and P puts it back", LARGEST_TEXT_MIB);
    bytes->len = (size_t)source->size;
    bytes->chars = arena_alloc(app->arena, bytes->len + 1);
    return source_read(source, 0, bytes->chars, bytes->len, err);
}

/* Into a private folder, so that the file can keep its name, from which editors tell its syntax. */
static bool write_copy(struct arena *arena, struct text_edit *edit, struct error *err)
{
    const char *base = getenv("TMPDIR");

    base = base && *base == '/' ? base : "/tmp";
    edit->folder = mkdtemp(arena_printf(arena, "%s/droidisk-XXXXXX", base));
    if (!edit->folder)
        return error_set(err, "cannot make a folder in %s: %s", base, strerror(errno));
    edit->file = arena_printf(arena, "%s/%s", edit->folder, file_safe_name(arena, edit->name));

    const int fd = open(edit->file, O_WRONLY | O_CREAT | O_EXCL | O_CLOEXEC, 0600);
    bool ok = fd >= 0 && io_write(fd, edit->before.chars, edit->before.len);
    if (fd >= 0)
        ok &= close(fd) == 0;
    return ok || error_set(err, "cannot write %s: %s", edit->file, strerror(errno));
}

/* With the backups that the editor has left. */
static void remove_copy(struct arena *arena, const char *folder)
{
    const string_list names = io_list_folder(arena, folder);

    VEC_EACH (const char *const, name, &names)
        unlink(arena_printf(arena, "%s/%s", folder, *name));
    rmdir(folder);
}

static const char *editor_command(void)
{
    const char *visual = getenv("VISUAL"), *editor = getenv("EDITOR");

    return visual && *visual ? visual : editor && *editor ? editor : "vi";
}

static bool run_editor(struct arena *arena, struct text_edit *edit, struct error *err)
{
    const char *editor = editor_command();
    /* The shell splits the editor's own flags. The name comes from the image, so it never passes through the shell. */
    char shell[] = "/bin/sh", flag[] = "-c";
    char *const arguments[] = {
        shell, flag, arena_printf(arena, "exec %s \"$1\"", editor), shell, arena_string(arena, edit->file), NULL
    };
    const int status = keyboard_run_program(arguments);

    if (status < 0)
        return error_set(err, "cannot start %s: %s", editor, strerror(errno));
    if (!WIFEXITED(status))
        return error_set(err, "the editor was ended by signal %d, so nothing is staged", WTERMSIG(status));
    if (WEXITSTATUS(status) == COMMAND_NOT_FOUND)
        return error_set(err, "cannot find the editor '%s'; name yours in $VISUAL or $EDITOR", editor);
    if (WEXITSTATUS(status))
        return error_set(err, "the editor failed with status %d, so nothing is staged", WEXITSTATUS(status));
    edit->after = (struct text){ .arena = arena };
    return whole_file_read(edit->file, LARGEST_TEXT_MIB * MIB, &edit->after, err);
}

static struct text decoded(struct arena *arena, const struct text *bytes)
{
    struct text text = { .arena = arena };

    if (!text_encoding_of((const uint8_t *)text_string(bytes), bytes->len).is_utf16)
        return *bytes;
    text_add(&text, text_decode(arena, (const uint8_t *)text_string(bytes), bytes->len));
    return text;
}

static bool has_bare_line_feed(const struct text *text)
{
    for (size_t i = 0; i < text->len; i++)
        if (text->chars[i] == '\n' && (!i || text->chars[i - 1] != '\r'))
            return true;
    return false;
}

/* A plan would show tabs and carriage returns as escapes. The latter matter only if some lines lack them. */
static const char *shown_line(struct arena *arena, const char *line, size_t len, bool hides_return)
{
    struct text text = { .arena = arena };

    len -= hides_return && len && line[len - 1] == '\r';
    for (size_t i = 0; i < len; i++)
        text_add_bytes(&text, line[i] == '\t' ? "    " : &line[i], line[i] == '\t' ? 4 : 1);
    return text_string(&text);
}

/* As notes, the diff shows in the plan, and again in the review before a save. */
static bool add_diff(struct step *step, const struct text_edit *edit, struct error *err)
{
    struct arena *arena = edit->after.arena;
    const struct text before = decoded(arena, &edit->before), after = decoded(arena, &edit->after);
    const bool hides_return = !has_bare_line_feed(&before) && !has_bare_line_feed(&after);
    struct text unified = { .arena = arena };
    struct line_diff diff;
    size_t count = 0;

    if (!line_diff(arena, &before, &after, &diff, err))
        return false;
    line_diff_add_unified(&unified, &diff);
    for (const char *at = text_string(&unified); *at; at += *at == '\n') {
        const size_t len = strcspn(at, "\n");

        if (count++ < MOST_DIFF_LINES)
            VEC_PUSH(&step->arena, &step->notes, shown_line(&step->arena, at, len, hides_return));
        at += len;
    }
    if (count > MOST_DIFF_LINES)
        VEC_PUSH(&step->arena, &step->notes, arena_printf(&step->arena, "and %zu more lines", count - MOST_DIFF_LINES));
    return true;
}

static bool stage_text(struct document *document, const struct operation *operation, struct error *err)
{
    const struct text_edit *edit = operation->request;
    const struct file_request request = {
        .verb = FILES_PUT, .path = edit->path, .bytes = text_string(&edit->after), .len = edit->after.len
    };
    const step_list *preview = &document_history(document)->preview;
    struct operation put = operation_change_files(&request);

    put.force = operation->force;
    return operations_stage(document, &put, 1, STAGE_DRAFT, err) && add_diff(preview->items[0], edit, err);
}

static bool stage_edit(struct app *app, const struct text_edit *edit)
{
    const char *file = record_bytes(app->document, edit->name, text_string(&edit->after), edit->after.len);
    const char *line = arena_printf(app->arena, "%s %s", SCRIPT_LINE(app->arena, "put", edit->path), file);
    const struct operation operation = { .stage = stage_text, .request = edit, .command_line = line };

    if (stage_and_review(app, operation))
        return true;
    /* The plan was ended by a hangup, and not refused: the text goes with the steps that are kept. */
    if (app->was_hung_up) {
        job_resume(job_main_stack());
        document_invalidate(app->document);
        operations_stage(app->document, &operation, 1, STAGE_COMMIT, NULL);
    }
    return app->was_hung_up;
}

static bool edit_until_staged(struct app *app, struct text_edit *edit, struct error *err)
{
    do {
        if (!run_editor(app->arena, edit, err))
            return false;
        if (edit->after.len == edit->before.len &&
            memcmp(text_string(&edit->after), edit->before.chars, edit->before.len) == 0) {
            say_done(app, "%s is unchanged, so nothing is staged", edit->name);
            return true;
        }
    } while (!stage_edit(app, edit) && !job_is_cancelled() &&
             confirm(app, "Not staged", "Go back to the editor? If not, what you wrote is dropped.", "Edit again"));
    return true;
}

void act_editor(struct app *app)
{
    struct text_edit edit = { .path = path_of(app->arena, selected(app)),
                              .name = arena_string(app->arena, selected(app)->name) };
    struct error err;

    if (!may_change_files(app))
        return;
    if (!is_text(app, selected(app))) {
        say_problem(app, "%.24s is not a text file; P replaces it", edit.name);
        return;
    }

    const bool ok = read_original(app, &edit.before, &err) && write_copy(app->arena, &edit, &err) &&
                    edit_until_staged(app, &edit, &err);
    if (edit.folder)
        remove_copy(app->arena, edit.folder);
    if (!ok)
        say_error(app, &err);
}
