#include "cli/cli.h"
#include "ops/diff.h"

static void json_comparison(struct json *json, const struct comparison *comparison)
{
    json_open_object(json, NULL);
    json_open_array(json, "differences");
    VEC_EACH (const struct difference, difference, &comparison->differences) {
        json_open_object(json, NULL);
        json_string(json, "path", difference->path);
        json_string(json, "kind", difference->kind);
        json_string(json, "here", difference->here);
        json_string(json, "there", difference->there);
        if (text_equal(difference->kind, "contents"))
            json_number(json, "offset", difference->offset);
        if (difference->unified)
            json_string(json, "unified", difference->unified);
        json_close_object(json);
    }
    json_close_array(json);
    if (comparison->skipped.count) {
        json_open_array(json, "skipped");
        VEC_EACH (const struct skipped, skipped, &comparison->skipped) {
            json_open_object(json, NULL);
            json_string(json, "path", skipped->path);
            json_string(json, "reason", skipped->reason);
            json_close_object(json);
        }
        json_close_array(json);
    }
    json_close_object(json);
}

static void print_differences(const difference_list *differences)
{
    VEC_EACH (const struct difference, difference, differences) {
        struct arena arena = { 0 };

        say(stdout, "%s", difference_text(&arena, difference));
        /* Only plain text has one, and `patch` needs it unescaped. */
        if (difference->unified)
            fputs(difference->unified, stdout);
        arena_free(&arena);
    }
}

static bool compare_with(struct invocation *call, struct document *other, struct comparison *comparison)
{
    const char *path = word_or(call, 1, "");
    struct node *here = document_resolve(&call->arena, call->document, path, &call->err);
    struct node *there = here ? document_resolve(&call->arena, other, path, &call->err) : NULL;

    if (!there)
        return error_wrap(&call->err, "in %s", document_name(here ? other : call->document));
    return op_diff(&call->arena, here, there, comparison, &call->err);
}

enum status run_diff(struct invocation *call)
{
    struct document *other =
        document_open(document_registry(call->document), call->words.items[0], &call->opening, &call->err);
    struct comparison comparison = { .only_files = call->options[OPT_FILES] };
    const bool ok = other && compare_with(call, other, &comparison);

    document_close(other);
    if (!ok)
        return STATUS_FAILED;
    VEC_EACH (const struct skipped, skipped, &comparison.skipped)
        say(stderr, "droidisk: warning: %s", skipped_text(&call->arena, skipped));
    if (comparison.is_incomplete && !comparison.differences.count)
        return status_of(
            error_set(&call->err, "no difference was found, but damage kept some files from being compared"));
    if (call->options[OPT_JSON])
        json_comparison(&call->json, &comparison);
    else
        print_differences(&comparison.differences);
    return comparison.differences.count ? STATUS_FOUND : STATUS_OK;
}
