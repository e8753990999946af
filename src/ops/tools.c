#include "ops/tools.h"

#include "formats/super/lpdump.h"
#include "formats/super/lpmake.h"
#include "ops/script.h"

const struct tool table_reporter = { .title = "lpdump", .hint = NULL };
const struct tool image_builder = {
    .title = "lpmake",
    .hint = "AOSP's flags, like: -d 16M -m 64K -s 2 -p system:readonly:0 -i system=system.img -o super.img"
};

bool op_report_table(struct document *document, const char *path, bool all_slots, struct text *report,
                     string_list *warnings, struct error *err)
{
    struct layer *layer = lpdump_find(document, path, err);

    if (!layer || !lpdump_text(layer, all_slots, report, err))
        return false;
    text_add(report, "To rebuild it:\n");
    return lpdump_command(layer, report, warnings, err);
}

bool op_build_image(struct arena *arena, const struct registry *registry, const char *line, bool overwrite,
                    string_list *written, string_list *warnings, struct error *err)
{
    string_list words = { 0 };
    script_command_list lines = { 0 };

    if (!script_parse(arena, (const uint8_t *)line, strlen(line), ".", &lines, err))
        return false;
    VEC_EACH (const struct script_command, command, &lines)
        VEC_EACH (const char *const, word, &command->words)
            if (words.count || !text_equal(*word, image_builder.title))
                VEC_PUSH(arena, &words, *word);
    if (overwrite)
        VEC_PUSH(arena, &words, "--overwrite");
    return lpmake_run(arena, registry, &words, written, warnings, err);
}
