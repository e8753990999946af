/* What every changing command does once its edits are staged. */
#include <signal.h>

#include "cli/cli.h"
#include "model/save/save.h"
#include "ops/change.h"

bool check_destination(struct invocation *call)
{
    const char *const *options = call->options;

    if (!!options[OPT_OUT] + !!options[OPT_IN_PLACE] + !!options[OPT_DRY_RUN] != 1)
        return error_set(&call->err, "%s needs exactly one of -o OUT, --in-place or --dry-run", call->command->name);
    return true;
}

static void print_step(struct invocation *call, const struct step *step)
{
    const string_list lines = step_lines(&call->arena, step);

    say(stdout, "%s", step->title);
    VEC_EACH (const char *const, line, &lines)
        if (!text_starts_with(*line, "warning: "))
            say(stdout, "  %s", *line);
}

static void json_step(struct json *json, const struct step *step)
{
    json_open_object(json, NULL);
    json_string(json, "title", step->title);
    json_strings(json, "notes", &step->notes);
    json_strings(json, "warnings", &step->warnings);
    json_open_array(json, "changes");
    VEC_EACH (const struct change, change, &step->changes) {
        json_open_object(json, NULL);
        json_string(json, "path", change->path);
        json_string(json, "before", change->before);
        json_string(json, "after", change->after);
        json_string(json, "reason", change->reason);
        json_close_object(json);
    }
    json_close_array(json);
    json_close_object(json);
}

static void json_plan(struct invocation *call, const struct save_plan *plan)
{
    struct json *json = &call->json;

    json_open_object(json, NULL);
    json_open_array(json, "steps");
    for (size_t i = 0; i < document_history(call->document)->done; i++)
        json_step(json, document_history(call->document)->steps.items[i]);
    json_close_array(json);
    json_strings(json, "save", &plan->lines);
    json_strings(json, "warnings", &plan->warnings);
    json_strings(json, "files", &plan->paths);
    json_literal(json, "saved", plan->mode != SAVE_NOTHING ? "true" : "false");
}

bool show_and_save(struct invocation *call)
{
    const struct save_request request = { call->options[OPT_OUT], .overwrite = call->options[OPT_OVERWRITE],
                                          .force = call->options[OPT_FORCE] };
    const bool dry_run = call->options[OPT_DRY_RUN], as_json = call->options[OPT_JSON];
    struct save_plan plan = { 0 };

    if (!read_watch_check(call->reads, &call->err))
        return false;
    /* A reader that goes away, as `| head` does, must not end a save halfway. */
    signal(SIGPIPE, SIG_IGN);
    if (!dry_run && !save_prepare(&call->arena, call->document, request, &plan, &call->err))
        return false;
    for (size_t i = 0; i < document_history(call->document)->done; i++) {
        if (!as_json)
            print_step(call, document_history(call->document)->steps.items[i]);
        warn_all(&document_history(call->document)->steps.items[i]->warnings);
    }
    warn_all(&plan.warnings);
    for (size_t i = 0; !as_json && i < plan.lines.count; i++)
        say(stdout, "%s", plan.lines.items[i]);
    if (fflush(stdout) != 0)
        return error_set(&call->err, "cannot print the plan, so nothing was saved");
    if (!save_run(&plan, &call->err))
        return false;
    call->result_stands = true;
    if (as_json)
        json_plan(call, &plan);
    else if (dry_run || plan.mode != SAVE_NOTHING)
        puts(dry_run ? "dry run: nothing was written" : "saved");
    return true;
}
