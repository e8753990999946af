/* explain, check and scan. */
#include "base/job.h"
#include "base/units.h"
#include "cli/cli.h"
#include "model/check/scan.h"
#include "model/tree/locate_file.h"
#include "model/tree/path.h"
#include "model/tree/value.h"
#include "ops/check.h"
#include "ops/describe.h"
#include "ops/hits.h"

static const char *storage_text(struct arena *arena, const struct location *location)
{
    const char *text = describe_storage(arena, location);
    const struct run *run = &location->storage;

    return text ? arena_printf(arena, "%s%s", text, remedy_clause(arena, (enum remedy)run->remedy, run->subject))
                : NULL;
}

static void json_explanation(struct invocation *call, const struct location *location, struct file_place in_file)
{
    struct json *json = &call->json;
    struct arena *arena = &call->arena;
    const struct node *node = location->node;
    const char *file = in_file.file ? path_of(arena, in_file.file) : NULL;

    json_open_object(json, NULL);
    json_open_array(json, "layers");
    VEC_EACH (const struct place, place, &location->places) {
        json_open_object(json, NULL);
        json_string(json, "path", place->source->path ? place->source->path : "");
        json_number(json, "offset", place->offset);
        json_string(json, "name", place->source->name);
        json_close_object(json);
    }
    json_close_array(json);
    json_string(json, "path", path_of(arena, node));
    json_value(json, "value", arena, node);
    json_string(json, "doc", describe_purpose(node));
    if (node->field) {
        json_string(json, "type", field_type_name(arena, node->field, node->size));
        json_string(json, "meaning", describe_meaning(arena, node));
    }
    if (file) {
        json_string(json, "file", file);
        json_number(json, "file_offset", in_file.offset);
    }
    if (file && in_file.unpacked_len)
        json_number(json, "file_length", in_file.unpacked_len);
    json_string(json, "storage", storage_text(arena, location));
    json_close_object(json);
}

static void print_fact(const char *label, const char *text)
{
    if (text && *text)
        say(stdout, "  %-9s %s", label, text);
}

static void print_explanation(struct arena *arena, const struct location *location, struct file_place in_file)
{
    const struct node *node = location->node;
    const char *file = in_file.file ? path_of(arena, in_file.file) : NULL;

    say(stdout, "%s", node->parent ? path_of(arena, node) : node->name);
    print_fact("what", describe_purpose(node));
    if (node->field) {
        print_fact("type", arena_printf(arena, "%s; this is byte %" PRIu64 " of it",
                                        field_type_name(arena, node->field, node->size),
                                        location->innermost.offset - node->offset));
        print_fact("bytes", value_derivation(arena, node));
        print_fact("value", value_text(arena, node));
        print_fact("meaning", describe_meaning(arena, node));
    }
    if (node->checksum)
        print_fact("checksum", arena_printf(arena, "%s: %s", describe_coverage(arena, node->checksum),
                                            checksum_state_name(value_checksum(node).state)));
    VEC_EACH (const struct place, place, &location->places)
        print_fact(place == location->places.items ? "offset" : "",
                   arena_printf(arena, "0x%" PRIx64 " (%" PRIu64 ") in %s", place->offset, place->offset,
                                place->source->name));
    if (file && in_file.unpacked_len)
        print_fact("", arena_printf(arena, "in the cluster that holds 0x%" PRIx64 " to 0x%" PRIx64 " of the file %s",
                                    in_file.offset, in_file.offset + in_file.unpacked_len - 1, file));
    else if (file)
        print_fact("", arena_printf(arena, "0x%" PRIx64 " (%" PRIu64 ") in the file %s", in_file.offset, in_file.offset,
                                    file));
    print_fact("storage", storage_text(arena, location));
}

enum status run_explain(struct invocation *call)
{
    struct place place;
    uint64_t offset = 0;
    struct node *node =
        units_parse_size(call->words.items[0], &offset, &call->err)
            ? locate_offset(&call->arena, call->document, call->options[OPT_IN], offset, &place, &call->err)
            : NULL;

    if (!node)
        return STATUS_FAILED;

    struct location location = locate(&call->arena, node, place.source, place.offset);
    const struct file_place in_file = locate_in_files(&call->arena, &location);
    if (!read_watch_check(call->reads, &call->err))
        return STATUS_FAILED;
    if (call->options[OPT_JSON])
        json_explanation(call, &location, in_file);
    else
        print_explanation(&call->arena, &location, in_file);
    return STATUS_OK;
}

enum status run_check(struct invocation *call)
{
    struct node *node = document_resolve(&call->arena, call->document, word_or(call, 0, ""), &call->err);
    struct check check;

    if (!node || !op_check(&call->arena, node, &check, &call->err))
        return STATUS_FAILED;

    warn_all(&check.skipped);

    const size_t *counts = check.counts;
    const char *description =
        call->options[OPT_JSON]
            ? ""
            : describe_image(&call->arena, node->inner && node->inner->layers.count ? node->inner : node_image(node));
    if (!counts[SEVERITY_ERROR] && !read_watch_check(call->reads, &call->err))
        return STATUS_FAILED;
    if (call->options[OPT_JSON]) {
        json_open_object(&call->json, NULL);
        json_open_array(&call->json, "findings");
        VEC_EACH (const struct finding, finding, &check.findings)
            json_finding(&call->json, finding);
        json_close_array(&call->json);
        json_close_object(&call->json);
    } else {
        VEC_EACH (const struct finding, finding, &check.findings)
            print_finding(stdout, finding);
        say(stdout, "%zu error%s, %zu warning%s, %zu note%s in %s (%s)", counts[0], text_plural(counts[0]), counts[1],
            text_plural(counts[1]), counts[2], text_plural(counts[2]), node->name, description);
    }
    /* A failed read is among those errors. */
    call->result_stands = counts[SEVERITY_ERROR];
    return counts[SEVERITY_ERROR] ? STATUS_FOUND : STATUS_OK;
}

static struct source *content_at(struct invocation *call, const char *path)
{
    struct node *node = document_resolve(&call->arena, call->document, path, &call->err);

    return node ? node_content(&call->arena, node, &call->err) : NULL;
}

static void warn_of_gaps(struct invocation *call, struct gaps *gaps)
{
    const string_list lines = gaps_describe(&call->arena, gaps, "; they were not searched");

    warn_all(&lines);
}

enum status run_scan(struct invocation *call)
{
    struct source *source = content_at(call, word_or(call, 0, ""));
    hit_list hits = { 0 };

    if (!source)
        return STATUS_FAILED;

    struct gaps *gaps = gaps_new(&call->arena, source->name);
    if (!scan_source(&call->arena, document_registry(call->document), source, &hits, gaps, &call->err))
        return STATUS_FAILED;
    warn_of_gaps(call, gaps);
    VEC_EACH (struct hit, hit, &hits)
        hit_identify(&call->arena, document_registry(call->document), source, hit);
    if (!call->options[OPT_JSON]) {
        VEC_EACH (const struct hit, hit, &hits)
            say(stdout, "0x%-12" PRIx64 " %-10s %s%s%s%s%s", hit->offset, hit->format->name, hit->format->title,
                hit->size ? ", " : "", hit->size ? SIZE_TEXT(hit->size) : "", hit->name ? ", " : "",
                hit->name ? hit->name : "");
        if (!hits.count && read_watch_check(call->reads, NULL))
            say(stderr, "droidisk: no known structure in %s", SIZE_TEXT(source->size));
        return STATUS_OK;
    }
    json_open_array(&call->json, NULL);
    VEC_EACH (const struct hit, hit, &hits) {
        json_open_object(&call->json, NULL);
        json_number(&call->json, "offset", hit->offset);
        json_string(&call->json, "format", hit->format->name);
        if (hit->size)
            json_number(&call->json, "size", hit->size);
        json_string(&call->json, "name", hit->name);
        json_close_object(&call->json);
    }
    json_close_array(&call->json);
    return STATUS_OK;
}
