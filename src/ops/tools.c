#include "ops/tools.h"

#include "formats/super/lpdump.h"
#include "formats/super/lpmake.h"

const struct tool table_reporter = { "lpdump", NULL };
const struct tool image_builder = {
    "lpmake", "AOSP's flags, like: -d 16M -m 64K -s 2 -p system:readonly:0 -i system=system.img -o super.img"
};

bool op_report_table(struct doc *doc, const char *path, struct text *report, string_list *warnings, struct error *err)
{
    struct layer *layer = lpdump_find(doc, path, err);

    if (!layer || !lpdump_text(layer, false, report, err))
        return false;
    text_add(report, "To rebuild it:\n");
    return lpdump_command(layer, report, warnings, err);
}

bool op_build_image(struct arena *arena, const struct registry *registry, const char *flags, string_list *written,
                    struct error *err)
{
    string_list words = { 0 };

    for (const char *at = flags; *(at += strspn(at, " ")); at += strcspn(at, " "))
        VEC_PUSH(arena, &words, arena_substring(arena, at, strcspn(at, " ")));
    return lpmake_run(arena, registry, &words, written, err);
}
