/* find, strings and hash. */
#include <unistd.h>

#include "base/units.h"
#include "cli/cli.h"
#include "ops/export.h"
#include "ops/find.h"
#include "ops/hash.h"
#include "ops/search.h"

enum { MOST_MATCHES = 1000, LONGEST_MINIMUM = 65536 };

struct results {
    struct invocation *call;
    struct pattern pattern;
    uint64_t count, limit;
    bool is_partial; /* something was not searched */
};

/* Results are printed as they are found. The array opens with the first, so that an early failure prints no JSON. */
static void begin_result(struct results *results)
{
    if (!results->count++ && results->call->options[OPT_JSON])
        json_open_array(&results->call->json, NULL);
}

static enum status end_results(const struct results *results, bool ok)
{
    struct invocation *call = results->call;

    if (call->options[OPT_JSON] && ok && !results->count)
        json_open_array(&call->json, NULL);
    if (call->options[OPT_JSON] && (ok || results->count))
        json_close_array(&call->json);
    if (ok && results->count == results->limit)
        say(stderr, "droidisk: stopped after %d matches", MOST_MATCHES);
    else if (ok && !results->count && !call->options[OPT_JSON] && read_watch_check(call->reads, NULL))
        say(stderr, "droidisk: %s", results->is_partial ? "nothing was found in the rest" : "no match");
    return status_of(ok);
}

static bool print_offset(void *context, const struct pattern_match *match)
{
    struct results *results = context;

    begin_result(results);
    if (results->call->options[OPT_JSON])
        json_number(&results->call->json, NULL, match->offset);
    else
        say(stdout, "0x%" PRIx64, match->offset);
    return results->count < results->limit;
}

static bool print_hit(void *context, const struct search_area *area, const struct pattern_match *match)
{
    struct results *results = context;
    struct json *json = &results->call->json;
    struct arena scratch = { 0 };
    const char *text = match_context(&scratch, &results->pattern, match);

    begin_result(results);
    if (results->call->options[OPT_JSON]) {
        json_open_object(json, NULL);
        json_string(json, "path", area->path);
        json_number(json, "offset", match->offset);
        json_number(json, "length", match->len);
        json_string(json, "partition", area->partition);
        json_string(json, "file", area->file);
        json_string(json, results->pattern.form == PATTERN_STRINGS ? "text" : "context", text);
        json_close_object(json);
    } else {
        say(stdout, "0x%-8" PRIx64 " %s: %s", match->offset, area->name, text);
    }
    arena_free(&scratch);
    return results->count < results->limit && !ferror(stdout);
}

static void warn_of_omissions(struct results *results, const string_list *lines)
{
    fflush(stdout);
    warn_all(lines);
    results->is_partial = lines->count;
}

static bool list_offsets(struct results *results, struct node *node)
{
    struct invocation *call = results->call;
    struct source *source = node_content(&call->arena, node, &call->err);
    struct job job;
    struct match_search search = {
        .pattern = &results->pattern, .visit = print_offset, .context = results, .job = &job
    };

    if (!source)
        return false;

    struct gaps *gaps = gaps_new(&call->arena, source->name);
    job_begin(&job, "Searching", source->size);
    const bool ok = matches_visit(&search, source, (struct range){ 0, source->size }, gaps, &call->err);
    job_end(&job);

    const string_list lines = gaps_describe(&call->arena, gaps, "; they were not searched");
    warn_of_omissions(results, &lines);
    return ok;
}

static bool list_hits(struct results *results, struct node *node)
{
    struct invocation *call = results->call;
    struct search *search = search_new(&call->arena, node, &results->pattern, &call->err);

    if (!search || !search_run(search, print_hit, results, &call->err))
        return false;
    warn_of_omissions(results, search_omissions(search));
    return true;
}

static bool list_names(struct results *results, struct node *node)
{
    struct invocation *call = results->call;
    struct name_matches matches;

    if (!op_find_names(&call->arena, node, call->words.items[0], MOST_MATCHES, &matches, &call->err))
        return false;
    warn_of_omissions(results, &matches.skipped);
    VEC_EACH (const char *const, path, &matches.paths) {
        begin_result(results);
        if (call->options[OPT_JSON])
            json_string(&call->json, NULL, *path);
        else
            say(stdout, "%s", *path);
    }
    return true;
}

/* A meter would be drawn among the lines. */
static void make_way_for_results(void)
{
    if (isatty(STDOUT_FILENO))
        meter_stop();
}

static bool read_pattern(struct invocation *call, struct pattern *pattern)
{
    static const struct {
        enum option_id option;
        enum pattern_form form;
    } forms[] = { { OPT_HEX, PATTERN_HEX },
                  { OPT_UTF16, PATTERN_UTF16 },
                  { OPT_REGEX, PATTERN_REGEX },
                  { OPT_NUMBER, PATTERN_NUMBER } };
    enum pattern_form form = PATTERN_TEXT;

    for (size_t i = 0; i < COUNT_OF(forms); i++) {
        if (!call->options[forms[i].option])
            continue;
        if (form != PATTERN_TEXT || (call->options[OPT_NAMES] && forms[i].form != PATTERN_HEX))
            return error_set(&call->err, "give only one of --hex, --utf16, --regex, --number and --names");
        form = forms[i].form;
    }
    return call->options[OPT_NAMES] || pattern_parse(&call->arena, form, call->words.items[0], pattern, &call->err);
}

enum status run_find(struct invocation *call)
{
    const bool wants_hits = call->options[OPT_WHERE] && !call->options[OPT_NAMES];
    struct results results = { .call = call, .limit = wants_hits ? UINT64_MAX : MOST_MATCHES };
    struct node *node = read_pattern(call, &results.pattern)
                            ? document_resolve(&call->arena, call->document, call->options[OPT_IN], &call->err)
                            : NULL;

    if (!node)
        return STATUS_FAILED;
    if (call->options[OPT_NAMES])
        return end_results(&results, list_names(&results, node));
    make_way_for_results();
    return end_results(&results, wants_hits ? list_hits(&results, node) : list_offsets(&results, node));
}

enum status run_strings(struct invocation *call)
{
    uint64_t least = 0;

    if (!option_size(call, OPT_MIN, 4, &least))
        return STATUS_FAILED;
    if (!least || least > LONGEST_MINIMUM)
        return status_of(error_set(&call->err, "--min: give a length from 1 to %d", LONGEST_MINIMUM));

    struct results results = { .call = call, .pattern = pattern_of_strings((size_t)least), .limit = UINT64_MAX };
    struct node *node = document_resolve(&call->arena, call->document, word_or(call, 0, ""), &call->err);
    make_way_for_results();
    return end_results(&results, node && list_hits(&results, node));
}

struct hashed {
    const char *path;
    uint64_t size;
    struct hashes hashes;
};

static bool hash_path(struct invocation *call, struct hashed *hashed)
{
    struct node *node = document_resolve(&call->arena, call->document, hashed->path, &call->err);
    struct export export = { .arena = &call->arena };
    struct source *source = node ? chosen_range(call, node, &export, false) : NULL;

    warn_all(&export.warnings);
    if (!source)
        return false;
    hashed->size = source->size;
    return op_hash(source, (struct range){ 0, source->size }, &hashed->hashes, &call->err) &&
           read_watch_check(call->reads, &call->err);
}

enum status run_hash(struct invocation *call)
{
    const char *algorithm = call->options[OPT_ALGORITHM] ? call->options[OPT_ALGORITHM] : "sha256";
    const size_t count = call->words.count ? call->words.count : 1;
    struct hashed *all = ARENA_ARRAY(&call->arena, struct hashed, count);
    size_t kind = 0;

    while (kind < HASH_KIND_COUNT && !text_equal(hash_names[kind], algorithm))
        kind++;
    if (kind == HASH_KIND_COUNT)
        return status_of(error_set(&call->err, "--algorithm: '%s' is not sha256, sha1, md5 or crc32", algorithm));
    for (size_t i = 0; i < count; i++) {
        all[i].path = word_or(call, i, "");
        all[i].hashes.is_wanted[kind] = true;
        if (!hash_path(call, &all[i]))
            return STATUS_FAILED;
        if (!call->options[OPT_JSON])
            say(stdout, "%s  %s", all[i].hashes.hex[kind], *all[i].path ? all[i].path : call->image);
    }
    if (!call->options[OPT_JSON])
        return STATUS_OK;
    json_open_array(&call->json, NULL);
    for (size_t i = 0; i < count; i++) {
        json_open_object(&call->json, NULL);
        json_string(&call->json, "path", all[i].path);
        json_number(&call->json, "size", all[i].size);
        json_string(&call->json, "algorithm", algorithm);
        json_string(&call->json, "hash", all[i].hashes.hex[kind]);
        json_close_object(&call->json);
    }
    json_close_array(&call->json);
    return STATUS_OK;
}
