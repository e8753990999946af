#include "ops/report.h"

#include "base/units.h"
#include "model/edit/partition_table.h"
#include "model/save/output.h"
#include "model/tree/image.h"
#include "ops/bookmarks.h"
#include "ops/check.h"
#include "ops/describe.h"
#include "ops/markup.h"
#include "ops/survey.h"

#define CELLS(...) ((const char *const[]){ __VA_ARGS__ })
#define TABLE(report, ...) markup_table(&(report)->markup, CELLS(__VA_ARGS__), COUNT_OF(CELLS(__VA_ARGS__)))
#define ROW(report, ...) markup_row(&(report)->markup, CELLS(__VA_ARGS__))

struct report {
    struct arena *arena;
    struct document *document;
    struct survey *survey;
    struct markup markup;
    string_list *warnings;
};

static void add_identity(struct report *report)
{
    struct image *image = document_root(report->document)->image;
    const struct surveyed *top = report->survey->top;
    const char *layers = describe_layers(report->arena, image), *slots = describe_differing_slots(report->arena, image);

    markup_heading(&report->markup, 2, "What it is");
    TABLE(report, "Fact", "Value", "Read from");
    for (enum fact_id id = 0; id < FACT_COUNT; id++) {
        const struct fact *fact = &report->survey->identity.facts[id];

        if (fact->value)
            ROW(report, fact_title(id), fact->value, *fact->path ? fact->path : top->name);
        else if (id == FACT_DEVICE)
            ROW(report, fact_title(id), "nothing here names it", NULL);
    }
    ROW(report, "Size", EXACT_TEXT(top->size), NULL);
    ROW(report, *layers ? "Layers" : "Content", *layers ? layers : top->content, NULL);
    if (slots)
        ROW(report, "Slots", slots, NULL);
}

static void add_part_rows(struct report *report, const struct surveyed *part)
{
    const struct filesystem_usage *usage = &part->usage;

    ROW(report, *part->path ? part->path : part->name, SIZE_TEXT(part->size),
        part->content ? part->content : "(not opened)", part->has_usage ? SIZE_TEXT(usage->used) : NULL,
        part->has_usage ? SIZE_TEXT(sub_floored(usage->total, usage->used)) : NULL, part->failure);
    VEC_EACH (struct surveyed *const, inner, &part->parts)
        add_part_rows(report, *inner);
}

static void add_contents(struct report *report)
{
    markup_heading(&report->markup, 2, "Contents");
    TABLE(report, "Path", "Size", "Holds", "Used", "Free", "Remark");
    add_part_rows(report, report->survey->top);
    if (report->survey->is_cut_short)
        markup_paragraph(&report->markup, "There are more images than are listed here.");
}

/* Without a source, `cause` says why there is none. */
static void add_hash_row(struct report *report, const char *name, struct source *source, struct error *cause)
{
    struct digest *digest = digest_open("sha256");
    uint8_t sum[SHA256_SIZE];
    struct job job;

    job_begin(&job, "Hashing", source ? source->size : 0);
    const bool ok = source && source_digest(source, (struct range){ .len = source->size }, &job, digest, cause);
    job_end(&job);
    digest_finish(digest, sum);
    digest_close(digest);
    ROW(report, name, source ? arena_printf(report->arena, "%" PRIu64, source->size) : NULL,
        ok ? text_hex(report->arena, sum, sizeof sum) : arena_printf(report->arena, "none: %s", cause->text));
    if (!ok)
        VEC_PUSH(report->arena, report->warnings, arena_printf(report->arena, "%s has no hash: %s", name, cause->text));
}

static void add_part_hashes(struct report *report, const struct surveyed *part)
{
    struct error cause = { 0 };

    if (job_is_cancelled())
        return;

    struct node *node = document_resolve(report->arena, report->document, part->path, &cause);
    struct source *source = node ? node_content(report->arena, node, &cause) : NULL;
    if (*part->path || (source && source != &document_files(report->document)->first->source))
        add_hash_row(report, *part->path ? part->path : arena_printf(report->arena, "%s, unwrapped", part->name),
                     source, &cause);
    VEC_EACH (struct surveyed *const, inner, &part->parts)
        add_part_hashes(report, *inner);
}

static void add_hashes(struct report *report)
{
    const struct file_set *files = document_files(report->document);
    struct error cause;

    markup_heading(&report->markup, 2, "Hashes");
    markup_paragraph(&report->markup,
                     "First the files as they are stored, then each partition or member as it would be "
                     "extracted, with its wrappers off.");
    TABLE(report, "Of", "Bytes", "SHA-256");
    for (size_t i = 0; i < files->list.count && !job_is_cancelled(); i++) {
        const struct file *file = files->list.items[i];

        if (file->path || file == files->first)
            add_hash_row(report, file->path ? file_base_name(file->path) : document_name(report->document),
                         file->original, &cause);
    }
    add_part_hashes(report, report->survey->top);
}

static void add_table_view(struct report *report, const char *name, const struct table_view *view)
{
    struct arena *arena = report->arena;

    markup_heading(&report->markup, 3, arena_printf(arena, "%s: %s", name, view->title));
    TABLE(report, "Name", "Start", "Size", "Group", "Attributes");
    VEC_EACH (const struct table_row, row, &view->rows) {
        struct text starts = { .arena = arena };

        VEC_EACH (const struct placement, placement, &row->placements)
            text_add_item(&starts, ", ",
                          arena_printf(arena, "0x%" PRIx64 "%s", placement->range.start,
                                       view->devices.count > 1 && placement->device < view->devices.count
                                           ? arena_printf(arena, " on %s", view->devices.items[placement->device].name)
                                           : ""));
        ROW(report, row->kind == ROW_PARTITION ? row->name : arena_printf(arena, "(%s)", row->name),
            text_string(&starts), SIZE_TEXT(row->size), row->group, row->attributes);
    }
    VEC_EACH (const struct table_group, group, &view->groups)
        markup_paragraph(&report->markup,
                         arena_printf(arena, "Group %s: %s", group->name, describe_group(arena, group)));
    VEC_EACH (const char *const, note, &view->notes)
        markup_paragraph(&report->markup, *note);
}

/* Returns how many tables there are at and under the part. */
static size_t add_tables(struct report *report, const struct surveyed *part)
{
    const struct node *node = document_resolve(report->arena, report->document, part->path, NULL);
    struct layer *layer = node && node->image && part->content ? image_table(node->image) : NULL;
    size_t count = layer != NULL;

    for (uint32_t slot = 0; layer && slot < table_slot_count(layer); slot++) {
        const struct table_view view = table_view_of(report->arena, layer, slot);

        add_table_view(report, *part->path ? part->path : part->name, &view);
    }
    VEC_EACH (struct surveyed *const, inner, &part->parts)
        count += add_tables(report, *inner);
    return count;
}

static void add_layouts(struct report *report)
{
    markup_heading(&report->markup, 2, "Layouts");
    if (!add_tables(report, report->survey->top))
        markup_paragraph(&report->markup, "No partition table was found.");
}

static void add_findings(struct report *report, const struct check *check)
{
    const size_t errors = check->counts[SEVERITY_ERROR], warnings = check->counts[SEVERITY_WARNING];

    markup_heading(&report->markup, 2, "Findings");
    markup_paragraph(&report->markup,
                     arena_printf(report->arena, "A check of every layer found %zu error%s and %zu warning%s.", errors,
                                  text_plural(errors), warnings, text_plural(warnings)));
    if (check->findings.count)
        TABLE(report, "Severity", "Id", "Path", "Finding");
    for (enum severity severity = SEVERITY_ERROR; severity <= SEVERITY_NOTE; severity++)
        VEC_EACH (const struct finding, finding, &check->findings)
            if (finding->problem->severity == severity)
                ROW(report, severity_name(severity), finding->problem->id, finding->path,
                    arena_printf(report->arena, "%s. %s", finding->message, finding->problem->effect));
}

static void add_notes(struct report *report)
{
    const char *file = document_files(report->document)->first->path;
    struct bookmarks bookmarks = { 0 };
    struct error cause;

    markup_heading(&report->markup, 2, "Notes");
    if (file && !bookmarks_load(report->arena, file, &bookmarks, &cause)) {
        markup_paragraph(&report->markup, "The bookmarks could not all be read, so notes may be missing.");
        VEC_PUSH(report->arena, report->warnings, arena_printf(report->arena, "notes may be missing: %s", cause.text));
    } else if (!bookmarks.marks.count) {
        markup_paragraph(&report->markup, "There are no bookmarks.");
    } else if (bookmarks.is_outdated) {
        markup_paragraph(&report->markup, "The file has changed since these notes were written.");
    }
    if (bookmarks.marks.count)
        TABLE(report, "Place", "Note");
    VEC_EACH (const struct mark, mark, &bookmarks.marks)
        ROW(report, mark_place_text(report->arena, mark), mark->note);
}

static void add_pending_changes(struct report *report)
{
    const struct history *history = document_history(report->document);

    if (!document_is_changed(report->document))
        return;
    markup_paragraph(&report->markup,
                     "All but the hashes of the stored files includes these changes, which those files do not have.");
    TABLE(report, "Change");
    for (size_t i = 0; i < history->done; i++)
        ROW(report, history->steps.items[i]->title);
}

static bool compose(struct report *report, struct error *err)
{
    struct check check = { 0 };

    report->survey = survey_new(report->arena, report->document, document_root(report->document));
    while (!survey_is_done(report->survey) && !job_is_cancelled())
        survey_step(report->survey);
    if (!job_check(err) || !op_check(report->arena, document_root(report->document), &check, err))
        return false;
    markup_begin(&report->markup, arena_printf(report->arena, "Report on %s", document_name(report->document)));
    add_pending_changes(report);
    add_identity(report);
    add_findings(report, &check);
    add_notes(report);
    add_contents(report);
    add_layouts(report);
    add_hashes(report);
    markup_end(&report->markup);
    return job_check(err);
}

static bool has_ending(const char *name, const char *ending)
{
    const char *dot = strrchr(name, '.');

    return dot && strcasecmp(dot, ending) == 0;
}

bool op_report(struct arena *arena, struct document *document, const struct report_request *request,
               string_list *warnings, struct error *err)
{
    const bool is_html = has_ending(request->out, ".html") || has_ending(request->out, ".htm");
    struct report report = { .arena = arena,
                             .document = document,
                             .markup = { .text.arena = arena, .is_html = is_html },
                             .warnings = warnings };
    struct outputs outputs = { .arena = arena, .document = document, .overwrite = request->overwrite };
    struct job job;

    if (!is_html && !has_ending(request->out, ".md") && !has_ending(request->out, ".markdown"))
        return error_set(err, "a report's name ends in .md or .html, which chooses its form; %s does not",
                         request->out);
    if (!outputs_allow(&outputs, request->out, err) || !compose(&report, err))
        return false;
    job_begin(&job, "Writing", report.markup.text.len);

    const bool ok = outputs_write(&outputs, request->out,
                                  source_borrow(arena, report.markup.text.chars, report.markup.text.len), &job, err);
    job_end(&job);
    return outputs_finish(&outputs, ok, err);
}
