#include <unistd.h>

#include "base/job_observer.h"
#include "cli/cli.h"

static void hide_meter(void *context)
{
    (void)context;
    fputs("\r\033[K", stderr);
}

static bool show_meter(const struct job_status *status, void *context)
{
    double *shown_at = context;
    struct arena arena = { 0 };

    if (status->age < 0.3 || job_clock() - *shown_at < 0.1)
        return false;
    /* The cursor goes back, so that a message in the middle of a job starts its own line. */
    fprintf(stderr, "\r%.36s: %s\033[K\r", text_safe(&arena, status->label), status->figures);
    *shown_at = job_clock();
    arena_free(&arena);
    return true;
}

static double meter_shown_at;
static struct job_observer meter = { .show = show_meter, .hide = hide_meter, .context = &meter_shown_at };

void meter_start(void)
{
    if (isatty(STDERR_FILENO))
        job_observer_start(&meter);
}

void meter_stop(void)
{
    job_observer_stop(&meter);
}

void say(FILE *to, const char *format, ...)
{
    struct arena arena = { 0 };
    va_list args;

    va_start(args, format);
    const char *line = arena_vprintf(&arena, format, args);
    va_end(args);
    if (to != stdout)
        fflush(stdout);
    fprintf(to, "%s\n", text_safe(&arena, line));
    arena_free(&arena);
}

void warn_all(const string_list *warnings)
{
    VEC_EACH (const char *const, warning, warnings)
        say(stderr, "droidisk: warning: %s", *warning);
}

void print_finding(FILE *to, const struct finding *finding)
{
    const struct problem *problem = finding->problem;
    struct arena arena = { 0 };

    say(to, "%s %s%s%s", severity_name(problem->severity), problem->id, *finding->path ? " at " : "", finding->path);
    say(to, "    %s.", finding->message);
    say(to, "    %s %s", problem->effect, advice_text(&arena, problem));
    arena_free(&arena);
}

void json_finding(struct json *json, const struct finding *finding)
{
    struct arena arena = { 0 };

    json_open_object(json, NULL);
    json_string(json, "id", finding->problem->id);
    json_string(json, "severity", severity_name(finding->problem->severity));
    json_string(json, "path", finding->path);
    json_string(json, "message", finding->message);
    json_string(json, "effect", finding->problem->effect);
    json_string(json, "advice", advice_text(&arena, finding->problem));
    json_close_object(json);
    arena_free(&arena);
}

void json_strings(struct json *json, const char *key, const string_list *strings)
{
    json_open_array(json, key);
    VEC_EACH (const char *const, string, strings)
        json_string(json, NULL, *string);
    json_close_array(json);
}

static bool is_among(const string_list *warnings, const char *message)
{
    VEC_EACH (const char *const, warning, warnings)
        if (strstr(*warning, message))
            return true;
    return false;
}

void warn_of_damage(struct invocation *call, struct node *node)
{
    warn_of_other_damage(call, node, &(string_list){ 0 });
}

void warn_of_other_damage(struct invocation *call, struct node *node, const string_list *warnings)
{
    enum { MOST_SHOWN = 3 };
    const struct check check = check_route(&call->arena, node);
    size_t shown = 0;

    VEC_EACH (const struct finding, finding, &check.findings)
        if (finding->problem->severity != SEVERITY_NOTE && !is_among(warnings, finding->message) &&
            shown++ < MOST_SHOWN)
            say(stderr, "droidisk: warning: %s%s%s", finding->path, *finding->path ? ": " : "", finding->message);
    if (shown > MOST_SHOWN)
        say(stderr, "droidisk: warning: and %zu more; check lists them all", shown - MOST_SHOWN);
}

enum status status_of(bool ok)
{
    return ok ? STATUS_OK : STATUS_FAILED;
}

enum status report_written(struct invocation *call, const string_list *written, const string_list *warnings)
{
    call->result_stands = true;
    warn_all(warnings);
    if (call->options[OPT_JSON]) {
        json_open_object(&call->json, NULL);
        json_strings(&call->json, "files", written);
        json_strings(&call->json, "warnings", warnings);
        json_close_object(&call->json);
        return STATUS_OK;
    }
    VEC_EACH (const char *const, path, written)
        say(stdout, "wrote %s", *path);
    return STATUS_OK;
}
