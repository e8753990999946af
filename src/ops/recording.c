#include "ops/recording.h"

#include <errno.h>

#include "base/dict.h"
#include "base/digest.h"
#include "base/io.h"
#include "model/save/output.h"

const char *command_with_modes(struct arena *arena, const struct document *document, const char *line, bool force)
{
    const struct format_options *formats = document_format_options(document);
    const size_t name_len = strcspn(line, " ");
    struct text text = script_begin_line(arena, arena_substring(arena, line, name_len));

    script_add_flag(&text, "raw", document_history(document)->raw);
    script_add_option(&text, "slot", formats->has_slot ? arena_printf(arena, "%" PRIu32, formats->slot) : NULL);
    script_add_flag(&text, "force", force);
    text_add(&text, line + name_len);
    return text_string(&text);
}

void record_command(struct document *document, size_t first_step, const char *lines)
{
    const step_list *preview = &document_history(document)->preview;

    for (size_t i = first_step; i < preview->count; i++) {
        struct step *step = preview->items[i];

        step->command_line = i == first_step ? arena_string(&step->arena, lines) : "";
        step->steps_to_follow = preview->count - 1 - i;
    }
}

/* Files are named by their contents, so that the scripts of one folder can share SCRIPT_FILES. */
const char *record_bytes(struct document *document, const char *name, const void *bytes, size_t len)
{
    struct arena *arena = document_arena(document);
    uint8_t digest[SHA256_SIZE];

    digest_sha256(bytes, len, digest);

    const char *hex = text_hex(arena, digest, 8);
    char *file = text_starts_with(name, hex) ? arena_string(arena, name) : arena_printf(arena, "%s-%.64s", hex, name);
    for (char *at = file; *at; at++)
        if (!strchr("abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ0123456789-.", *at))
            *at = '_';
    VEC_PUSH(arena, &document_history(document)->recorded_files,
             (struct recorded_file){ .name = file, .contents = source_memory(arena, bytes, len) });
    return arena_printf(arena, SCRIPT_HERE SCRIPT_FILES "/%s", file);
}

string_list unrecorded_steps(struct arena *arena, const struct document *document)
{
    const struct history *history = document_history(document);
    string_list titles = { 0 };

    for (size_t i = 0; i < history->done; i++)
        if (!history->steps.items[i]->command_line)
            VEC_PUSH(arena, &titles, history->steps.items[i]->title);
    return titles;
}

static struct text script_text(struct arena *arena, const struct document *document)
{
    const struct history *history = document_history(document);
    struct text text = { .arena = arena };

    text_printf(&text, SCRIPT_HEADER "%d\n# Changes to %s. The batch command repeats them.\n", SCRIPT_VERSION,
                text_safe(arena, document_name(document)));
    for (size_t i = 0; i < history->done; i++) {
        const struct step *step = history->steps.items[i];
        const bool is_continued = i + 1 < history->done && text_equal(history->steps.items[i + 1]->command_line, "");

        if (!step->command_line)
            text_printf(&text, "%s\n", SCRIPT_LINE(arena, "unrecorded", step->title));
        else if (*step->command_line)
            text_printf(&text, "%s\n", step->command_line);
        for (size_t undone = 0; !is_continued && undone < step->steps_to_follow; undone++)
            text_add(&text, "undo\n");
    }
    return text;
}

static bool write_file(struct outputs *outputs, const char *path, struct source *contents, struct error *err)
{
    struct job job;

    job_begin(&job, "Writing", contents->size);

    const bool ok = outputs_write(outputs, path, contents, &job, err);
    job_end(&job);
    return ok;
}

static bool write_recorded_files(struct outputs *outputs, const char *script, const char *folder, struct error *err)
{
    struct dict written = { .arena = outputs->arena };

    VEC_EACH (const struct recorded_file, file, &document_history(outputs->document)->recorded_files) {
        if (!strstr(script, file->name) || !dict_add(&written, file->name))
            continue;
        if (!io_make_folders(folder))
            return error_set(err, "cannot make %s: %s", folder, strerror(errno));
        if (!write_file(outputs, arena_printf(outputs->arena, "%s/%s", folder, file->name), file->contents, err))
            return false;
    }
    return true;
}

bool script_write(struct arena *arena, const struct document *document, const char *path, bool overwrite,
                  struct error *err)
{
    const struct text text = script_text(arena, document);
    const char *files = arena_printf(arena, "%s/" SCRIPT_FILES, file_folder_name(arena, path));
    struct outputs script = { .arena = arena, .document = document, .overwrite = overwrite };
    struct outputs beside = { .arena = arena, .document = document, .overwrite = true };
    bool ok = write_file(&script, path, source_borrow(arena, text.chars, text.len), err);

    ok = outputs_finish(&beside, ok && write_recorded_files(&beside, text.chars, files, err), err);
    return outputs_finish(&script, ok, err);
}
