#include "ops/repair.h"

#include "base/job.h"
#include "model/edit/edit.h"
#include "model/tree/path.h"
#include "ops/script.h"

enum { MOST_FIXES = 2000 };

struct repair {
    struct document *document;
    const struct repair_request *request;
    struct dict tried;
};

static bool is_allowed(const struct repair_request *request, enum evidence evidence)
{
    return evidence <= EVIDENCE_DERIVED || (evidence == EVIDENCE_GUESSED ? request->guess : request->recompute);
}

static struct check check_now(struct arena *arena, const struct repair *repair)
{
    return check_node(arena, path_resolve_nearest(arena, document_root(repair->document), repair->request->path), true);
}

static const char *key_of(struct arena *arena, const struct finding *finding)
{
    return arena_printf(arena, "%s %s", finding->problem->id, finding->path);
}

/* A proof ends the search; weaker evidence has to wait until every finding has been asked. */
static const struct fix *best_fix(struct arena *arena, struct repair *repair, const struct check *check,
                                  const struct finding **mended)
{
    const struct fix *best = NULL;

    VEC_EACH (const struct finding, finding, &check->findings) {
        if (finding->problem->severity == SEVERITY_NOTE || (best && best->evidence == EVIDENCE_PROVEN))
            continue;

        const struct fixes fixes = fixes_for(arena, finding);
        VEC_EACH (struct fix *const, entry, &fixes.list) {
            const struct fix *fix = *entry;
            const char *key = arena_printf(arena, "%s %s", key_of(arena, finding), fix->title);

            if (is_allowed(repair->request, fix->evidence) && (!best || fix->evidence < best->evidence) &&
                !*dict_slot(&repair->tried, key)) {
                best = fix;
                *mended = finding;
            }
        }
    }
    return best;
}

/*
 * A fix stays only if its finding is gone. New errors are then damage that was out of sight, which a proven or a
 * derived fix may uncover; after a guess they more likely show that the guess was wrong.
 */
static bool has_helped(struct arena *arena, const struct repair *repair, const char *key, enum evidence evidence,
                       size_t errors_before)
{
    const struct check after = check_now(arena, repair);

    VEC_EACH (const struct finding, finding, &after.findings)
        if (text_equal(key_of(arena, finding), key))
            return false;
    return evidence != EVIDENCE_GUESSED || after.counts[SEVERITY_ERROR] <= errors_before;
}

/* False when there is nothing more to try. */
static bool try_one(struct arena *arena, struct repair *repair, size_t *fixed)
{
    const struct check check = check_now(arena, repair);
    const struct finding *finding = NULL;
    const struct fix *fix = best_fix(arena, repair, &check, &finding);

    if (!fix)
        return false;

    const char *key = key_of(arena, finding);
    const enum evidence evidence = fix->evidence;
    dict_add(&repair->tried, arena_printf(arena, "%s %s", key, fix->title));
    if (!fix_apply(fix, NULL))
        return true;
    if (has_helped(arena, repair, key, evidence, check.counts[SEVERITY_ERROR]))
        ++*fixed;
    else
        document_retract(repair->document);
    return true;
}

static void list_leftovers(struct arena *arena, const struct repair *repair, struct repair_report *report)
{
    const struct check check = check_now(arena, repair);

    report->errors_left = check.counts[SEVERITY_ERROR];
    VEC_EACH (const struct finding, finding, &check.findings) {
        struct leftover left = { .finding = *finding };

        if (finding->problem->severity == SEVERITY_NOTE)
            continue;

        const struct fixes fixes = fixes_for(arena, finding);
        left.waits_for = fixes.waits_for ? arena_string(arena, fixes.waits_for) : NULL;
        VEC_EACH (struct fix *const, fix, &fixes.list)
            if (!left.offer && !is_allowed(repair->request, (*fix)->evidence))
                left = (struct leftover){ .finding = *finding, .offer = (*fix)->title, .evidence = (*fix)->evidence };
        left.finding.layer = NULL;
        left.finding.checksum = NULL;
        VEC_PUSH(arena, &report->left, left);
    }
}

static bool stage_repair(struct document *document, const struct operation *operation, struct error *err)
{
    const struct repair_request *request = operation->request;
    struct arena *arena = request->arena;
    struct repair_report *report = request->report;
    struct repair repair = { .document = document, .request = request, .tried = { .arena = arena } };
    const struct read_watch watch = read_watch_start();
    bool more = true;

    *report = (struct repair_report){ 0 };
    if (!document_resolve(arena, document, request->path, err) || !document_is_writable(document, err))
        return false;
    for (uint32_t round = 0; more && round < MOST_FIXES && read_watch_check(watch, NULL); round++) {
        struct arena scratch = { 0 };

        more = try_one(&scratch, &repair, &report->fixed);
        arena_free(&scratch);
    }
    list_leftovers(arena, &repair, report);
    return read_watch_check(watch, err);
}

static const char *write_repair(struct arena *arena, const void *request)
{
    const struct repair_request *repair = request;
    struct text line = script_begin_line(arena, "repair");

    script_add_flag(&line, "force", repair->guess);
    script_add_flag(&line, "recompute", repair->recompute);
    return SCRIPT_END_LINE(&line, *repair->path ? repair->path : NULL);
}

struct operation operation_repair(const struct repair_request *request)
{
    return (
        struct operation){ .stage = stage_repair, .write_line = write_repair, .request = request, .is_repair = true };
}

static bool stage_fix(struct document *document, const struct operation *operation, struct error *err)
{
    (void)document;
    return fix_apply(operation->request, err);
}

static const char *write_fix(struct arena *arena, const void *request)
{
    const struct fix *fix = request;

    return SCRIPT_LINE(arena, "fix", fix->layer->image->path, evidence_name(fix->evidence), fix->title);
}

struct operation operation_fix(const struct fix *fix)
{
    return (struct operation){
        .stage = stage_fix, .write_line = write_fix, .request = fix, .is_repair = fix->evidence != EVIDENCE_GUESSED
    };
}
