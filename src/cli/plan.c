/* What every changing command does once its edits are staged. */
#include <signal.h>

#include "cli/batch.h"
#include "cli/cli.h"
#include "ops/change.h"
#include "ops/saving.h"
#include "ops/verified_boot.h"

bool check_destination(struct invocation *call)
{
    const char *const *options = call->options;

    if (!is_script_line(call) && !!options[OPT_OUT] + !!options[OPT_IN_PLACE] + !!options[OPT_DRY_RUN] != 1)
        return error_set(&call->err, "%s needs exactly one of -o OUT, --in-place or --dry-run", call->command->name);
    return true;
}

static void print_step(struct invocation *call, const struct step *step)
{
    const string_list lines = step_change_lines(&call->arena, step);

    say(stdout, "%s", step->title);
    VEC_EACH (const char *const, note, &step->notes)
        say(stdout, "  %s", *note);
    VEC_EACH (const char *const, line, &lines)
        say(stdout, "  %s", *line);
}

static string_list warnings_of(struct arena *arena, const struct step *step)
{
    string_list lines = { 0 };

    VEC_EACH (const struct warning, warning, &step->warnings)
        VEC_PUSH(arena, &lines,
                 arena_printf(arena, "%s%s", warning->text, remedy_clause(arena, warning->remedy, NULL)));
    return lines;
}

static void json_step(struct invocation *call, const struct step *step)
{
    const string_list warnings = warnings_of(&call->arena, step);
    struct json *json = &call->json;

    json_open_object(json, NULL);
    json_string(json, "title", step->title);
    json_strings(json, "notes", &step->notes);
    json_strings(json, "warnings", &warnings);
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

static void json_plan(struct invocation *call, const struct save_plan *plan, const string_list *fastboot)
{
    struct json *json = &call->json;

    json_open_object(json, NULL);
    json_open_array(json, "steps");
    for (size_t i = 0; i < document_history(call->document)->done; i++)
        json_step(call, document_history(call->document)->steps.items[i]);
    json_close_array(json);
    json_strings(json, "save", &plan->lines);
    json_strings(json, "warnings", &plan->warnings);
    json_strings(json, "files", &plan->paths);
    json_strings(json, "fastboot", fastboot);
    json_bool(json, "saved", plan->mode != SAVE_NOTHING);
}

bool show_and_save(struct invocation *call)
{
    const struct save_request request = { .out = call->options[OPT_OUT],
                                          .overwrite = call->options[OPT_OVERWRITE],
                                          .force = call->options[OPT_FORCE] };
    const bool dry_run = call->options[OPT_DRY_RUN], as_json = call->options[OPT_JSON];
    struct save_plan plan = { 0 };

    if (is_script_line(call))
        return true;
    if (!read_watch_check(call->reads, &call->err))
        return false;
    /* A reader that goes away, as `| head` does, must not end a save halfway. */
    signal(SIGPIPE, SIG_IGN);
    if (!dry_run && !op_plan_save(&call->arena, call->document, request, &plan, &call->err))
        return false;
    for (size_t i = 0; i < document_history(call->document)->done; i++) {
        const struct step *step = document_history(call->document)->steps.items[i];
        const string_list warnings = warnings_of(&call->arena, step);

        if (!as_json)
            print_step(call, step);
        warn_all(&warnings);
    }
    warn_all(&plan.warnings);
    for (size_t i = 0; !as_json && i < plan.lines.count; i++)
        say(stdout, "%s", plan.lines.items[i]);
    if (fflush(stdout) != 0)
        return error_set(&call->err, "cannot print the plan, so nothing was saved");

    const string_list fastboot = fastboot_commands(&call->arena, &plan);
    const size_t warned = plan.warnings.count;
    if (!dry_run && !op_save(&plan, &call->err))
        return false;
    if (plan.warnings.count > warned)
        warn_all(&(string_list){ plan.warnings.items + warned, plan.warnings.count - warned, 0 });
    call->result_stands = true;
    if (!as_json && fastboot.count)
        puts("to flash it:");
    for (size_t i = 0; !as_json && i < fastboot.count; i++)
        say(stdout, "  %s", fastboot.items[i]);
    if (as_json)
        json_plan(call, &plan, &fastboot);
    else if (dry_run || plan.mode != SAVE_NOTHING)
        puts(dry_run ? "dry run: nothing was written" : "saved");
    return true;
}
