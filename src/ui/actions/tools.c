/* The counterparts of other programs. The work is in ops/tools.c. */
#include "ops/tools.h"

#include "ui/actions/actions.h"
#include "ui/widgets/dialog.h"

/* Returns whether the user wants the other choice of slots. */
static bool show_report(struct app *app, bool all_slots)
{
    const struct layer *table = current_table(app);
    struct page page = { .arena = app->arena, .title = table_reporter.title };
    struct text report = { .arena = app->arena };
    string_list warnings = { 0 };
    struct error err;

    if (!op_report_table(app->document, table ? table->image->path : "", all_slots, &report, &warnings, &err)) {
        say_error(app, &err);
        return false;
    }
    page_add_text(&page, text_string(&report));
    VEC_EACH (const char *const, warning, &warnings)
        page_add(&page, LOOK_WARNING, "%s", *warning);
    return page_show(app, &page, all_slots ? "a This slot only" : "a All slots") == 'a';
}

void act_lpdump(struct app *app)
{
    for (bool all_slots = false; show_report(app, all_slots);)
        all_slots = !all_slots;
}

void act_lpmake(struct app *app)
{
    const char *line =
        may_write(app) ? prompt_run(app, &(struct prompt){ .label = image_builder.title, .hint = image_builder.hint })
                       : NULL;
    string_list written = { 0 }, warnings = { 0 };
    bool overwrite = false;
    struct error err;

    if (!line || !*line)
        return;
    while (!op_build_image(app->arena, document_registry(app->document), line, overwrite, &written, &warnings, &err)) {
        if (!(overwrite = ask_to_overwrite(app, &err)))
            return;
        written.count = 0;
    }
    say_done(app, "wrote %s; %s", written.count ? written.items[0] : "nothing",
             warnings.count ? warnings.items[0] : "o opens it");
}
