/* info: what a dump is. */
#include "base/job.h"
#include "base/units.h"
#include "cli/cli.h"
#include "ops/bootctl.h"
#include "ops/survey.h"

static void json_parts(struct json *json, const struct surveyed *image)
{
    VEC_EACH (struct surveyed *const, entry, &image->parts) {
        const struct surveyed *part = *entry;

        json_open_object(json, NULL);
        json_string(json, "name", part->name);
        json_string(json, "path", part->path);
        json_number(json, "size", part->size);
        json_string(json, "content", part->content);
        if (part->has_usage) {
            json_number(json, "used", part->usage.used);
            json_number(json, "free", sub_floored(part->usage.total, part->usage.used));
        }
        json_close_object(json);
        json_parts(json, part);
    }
}

static void json_survey(struct invocation *call, const struct survey *survey, struct image *image,
                        const struct check *check)
{
    const struct fact *facts = survey->identity.facts;
    struct json *json = &call->json;

    json_open_object(json, NULL);
    for (enum fact_id id = 0; id < FACT_COUNT; id++)
        json_string_or_null(json, fact_key(id), facts[id].value);
    json_open_object(json, "sources");
    for (enum fact_id id = 0; id < FACT_COUNT; id++)
        json_string(json, fact_key(id), facts[id].path);
    json_close_object(json);
    json_number(json, "size", survey->top->size);
    json_string(json, "content", survey->top->content);
    if (survey->top->has_usage) {
        json_number(json, "used", survey->top->usage.used);
        json_number(json, "free", sub_floored(survey->top->usage.total, survey->top->usage.used));
    }
    json_open_array(json, "layers");
    for (size_t i = 0; image && i < image->layers.count; i++)
        json_string(json, NULL, image->layers.items[i]->format->name);
    json_close_array(json);
    json_bool(json, "slots_differ", image && describe_differing_slots(&call->arena, image));
    json_open_array(json, "partitions");
    json_parts(json, survey->top);
    json_close_array(json);
    json_open_array(json, "findings");
    VEC_EACH (const struct finding, finding, &check->findings)
        json_finding(json, finding);
    json_close_array(json);
    json_close_object(json);
}

static const char *usage_text(struct arena *arena, const struct surveyed *image)
{
    return image->has_usage ? arena_printf(arena, "%s used, %s free", SIZE_TEXT(image->usage.used),
                                           SIZE_TEXT(sub_floored(image->usage.total, image->usage.used)))
                            : "";
}

static void print_parts(struct arena *arena, const struct surveyed *image)
{
    VEC_EACH (struct surveyed *const, entry, &image->parts) {
        const struct surveyed *part = *entry;

        say(stdout, "%*s%-*s %6s  %-*s%s", 2 * (int)part->depth, "", (int)sub_floored(32, 2 * (uint64_t)part->depth),
            part->name, SIZE_TEXT(part->size), part->has_usage ? 7 : 0, part->content ? part->content : "(not opened)",
            usage_text(arena, part));
        print_parts(arena, part);
    }
}

/* Its warnings are among the problems. */
static void print_boot_state(struct arena *arena, struct node *node)
{
    struct boot_state state;

    if (!boot_state_find(arena, node, SEARCH_OPENED, &state, NULL))
        return;

    const boot_line_list lines = boot_state_lines(arena, &state);
    VEC_EACH (const struct boot_line, line, &lines)
        if (line->label)
            say(stdout, "%-12s %s", line->label, line->text);
}

static void print_survey(struct arena *arena, const struct survey *survey, struct image *image,
                         const struct check *check)
{
    const char *layers = image ? describe_layers(arena, image) : "";
    const char *slots = image ? describe_differing_slots(arena, image) : NULL;
    const size_t problems = check->counts[SEVERITY_ERROR] + check->counts[SEVERITY_WARNING];

    for (enum fact_id id = 0; id < FACT_COUNT; id++) {
        const struct fact *fact = &survey->identity.facts[id];

        if (fact->value)
            say(stdout, "%-12s %s  (%s)", fact_title(id), fact->value, *fact->path ? fact->path : survey->top->name);
        else if (id == FACT_DEVICE)
            say(stdout, "%-12s nothing here names it", fact_title(id));
    }
    if (!image || image->node->parent || !document_is_folder(image->document))
        say(stdout, "%-12s %s", "Size", EXACT_TEXT(survey->top->size));
    if (*layers)
        say(stdout, "%-12s %s", "Layers", layers);
    else
        say(stdout, "%-12s %s%s", "Content", survey->top->content, image ? "; scan looks for known structures" : "");
    if (survey->top->has_usage)
        say(stdout, "%-12s %s", "Space", usage_text(arena, survey->top));
    if (slots)
        say(stdout, "%-12s %s; --slot chooses another", "Slots", slots);
    if (image)
        print_boot_state(arena, image->node);
    if (survey->top->parts.count)
        say(stdout, "Holds");
    print_parts(arena, survey->top);
    say(stdout, "%-12s %s", "Problems",
        problems ? arena_printf(arena, "%zu", problems) : "none at a quick look; check reads everything");
    VEC_EACH (const struct finding, finding, &check->findings)
        if (finding->problem->severity != SEVERITY_NOTE)
            print_finding(stdout, finding);
}

enum status run_info(struct invocation *call)
{
    struct node *node = document_resolve(&call->arena, call->document, word_or(call, 0, ""), &call->err);

    if (!node)
        return STATUS_FAILED;
    if (!node_is_data(node))
        return status_of(error_set(&call->err, "%s is a structure; name an image, a partition or a file", node->name));

    struct survey *survey = survey_new(&call->arena, call->document, node);
    while (!survey_is_done(survey) && !job_is_cancelled())
        survey_step(survey);

    const struct check check = check_node(&call->arena, node, false);
    if (!job_check(&call->err))
        return STATUS_FAILED;
    VEC_EACH (struct surveyed *const, part, &survey->queue)
        if ((*part)->failure)
            say(stderr, "droidisk: warning: %s: %s", (*part)->name, (*part)->failure);
    if (survey->is_cut_short)
        say(stderr, "droidisk: warning: only the first %zu images were looked at", survey->queue.count);

    struct image *image = node->image ? node->image : node->inner;
    if (call->options[OPT_JSON])
        json_survey(call, survey, image, &check);
    else
        print_survey(&call->arena, survey, image, &check);
    return STATUS_OK;
}
