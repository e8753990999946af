#include "ops/search.h"

#include <stdlib.h>

#include "base/workers.h"
#include "ops/search_plan.h"

enum { MOST_OMISSIONS = 200, BATCH_ENTRIES = 256, BATCH_SIZE = 64 << 20, MOST_BATCHES_AHEAD = 8 };

static const double FEED_SECONDS = 0.001;

struct search {
    const struct pattern *pattern;

    /* The tree's thread has these. */
    struct search_plan *plan;
    struct search_batch *filling;
    size_t steps;

    /* The thread that runs it has these. */
    struct arena arena;
    string_list omissions;

    pthread_mutex_t lock; /* guards the rest */
    pthread_cond_t has_batch;
    struct search_batch *batches[MOST_BATCHES_AHEAD];
    size_t listed, taken; /* batches */
    bool is_listed;       /* no more will come */
};

static void free_batch(struct search_batch *batch)
{
    if (batch)
        arena_free(&batch->arena);
    free(batch);
}

static void free_search(void *subject)
{
    struct search *search = subject;

    free_batch(search->filling);
    while (search->taken < search->listed)
        free_batch(search->batches[search->taken++ % MOST_BATCHES_AHEAD]);
    arena_free(&search->arena);
    pthread_cond_destroy(&search->has_batch);
    pthread_mutex_destroy(&search->lock);
}

struct search *search_new(struct arena *arena, struct node *node, const struct pattern *pattern, struct error *err)
{
    struct search *search = ARENA_NEW(arena, struct search);
    struct job job;

    search->pattern = pattern;
    job_begin(&job, "Listing files", 0);
    search->plan = search_plan_new(arena, node, err);
    job_end(&job);
    pthread_mutex_init(&search->lock, NULL);
    pthread_cond_init(&search->has_batch, NULL);
    arena_defer(arena, free_search, search);
    return search->plan && job_check(err) ? search : NULL;
}

/* One step of the plan. True if that has completed a batch. */
static bool list_more(struct search *search)
{
    if (!search->filling)
        search->filling = memory_alloc(sizeof *search->filling);

    const bool has_more = search_plan_step(search->plan, search->filling);
    /* What a cancel has cut short must not pass for the end. */
    if (job_is_cancelled() || (has_more && ++search->steps < BATCH_ENTRIES && search->filling->size < BATCH_SIZE))
        return false;
    pthread_mutex_lock(&search->lock);
    search->batches[search->listed++ % MOST_BATCHES_AHEAD] = search->filling;
    search->is_listed = !has_more;
    pthread_cond_signal(&search->has_batch);
    pthread_mutex_unlock(&search->lock);
    search->filling = NULL;
    search->steps = 0;
    return true;
}

bool search_feed(struct search *search)
{
    struct job job;

    pthread_mutex_lock(&search->lock);
    const bool is_due = !search->is_listed && search->listed - search->taken < MOST_BATCHES_AHEAD;
    pthread_mutex_unlock(&search->lock);
    if (!is_due)
        return false;
    /* One step is long if it has to unpack a member. As a job, it can be seen and cancelled. */
    job_begin(&job, "Listing files", 0);
    while (!list_more(search) && !job_is_cancelled() && job_clock() < job.started + FEED_SECONDS)
        continue;
    job_end(&job);
    return true;
}

/* NULL after the last, and after a cancel. */
static struct search_batch *take_batch(struct search *search, bool is_fed)
{
    struct search_batch *batch = NULL;

    while (!is_fed && !search->is_listed && !job_is_cancelled() && !list_more(search))
        continue;
    pthread_mutex_lock(&search->lock);
    while (search->taken == search->listed && !search->is_listed && !job_is_cancelled())
        thread_wait(&search->has_batch, &search->lock, CANCEL_POLL_MILLISECONDS);
    if (search->taken < search->listed)
        batch = search->batches[search->taken++ % MOST_BATCHES_AHEAD];
    pthread_mutex_unlock(&search->lock);
    return batch;
}

static void omit(struct search *search, const char *line)
{
    if (search->omissions.count <= MOST_OMISSIONS)
        VEC_PUSH(&search->arena, &search->omissions,
                 search->omissions.count < MOST_OMISSIONS ? arena_string(&search->arena, line)
                                                          : "more was not searched than can be listed");
}

struct area_visit {
    area_match_fn *visit;
    void *context;
    const struct search_area *area;
};

static bool visit_in_area(void *context, const struct pattern_match *match)
{
    const struct area_visit *visit = context;

    return visit->visit(visit->context, visit->area, match);
}

/* A range with a margin, so that a match which lies only partly in it is found too, but only once. */
static struct range widened_range(const struct search_target *target, size_t index, const struct pattern *pattern)
{
    const uint64_t margin = pattern_is_fixed(pattern) ? pattern->len - 1 : 0;
    const struct range range = target->ranges.items[index];
    const uint64_t tried = index ? range_end(target->ranges.items[index - 1]) : 0,
                   start = max_u64(tried, sub_floored(range.start, margin)),
                   end = min_u64(add_capped(range_end(range), margin), target->source->size);

    return (struct range){ start, end - start };
}

/* Workers share the small ranges of a batch among them. A larger one they share when its turn comes. */
static bool is_small(struct range range)
{
    return range.len <= MATCH_PIECE_SIZE;
}

/* The small ranges of a batch, in order. */
struct small_pieces {
    VEC(struct match_piece) list;
    size_t taken;
};

static bool is_next_clear(struct small_pieces *small)
{
    return small->taken < small->list.count && small->list.items[small->taken++].is_clear;
}

static bool search_target(struct search *search, const struct search_target *target, struct match_search *matches,
                          struct small_pieces *small, struct error *err)
{
    struct arena scratch = { 0 };
    struct gaps *gaps = NULL;
    struct error why;
    bool ok = true;

    for (size_t i = 0; i < target->ranges.count; i++) {
        const struct range range = widened_range(target, i, search->pattern);

        if (is_small(range) && is_next_clear(small)) {
            job_advance(matches->job, range.len, NULL);
        } else if (ok && !matches->is_stopped) {
            gaps = gaps ? gaps : gaps_new(&scratch, target->area.name);
            ok = matches_visit(matches, target->source, range, gaps, &why);
        }
    }

    const string_list lines = gaps ? gaps_describe(&scratch, gaps, "; they were not searched") : (string_list){ 0 };
    VEC_EACH (const char *const, line, &lines)
        omit(search, *line);
    if (!ok && !matches->is_too_costly && !job_is_cancelled())
        omit(search, search_omission(&scratch, target->area.name, why.text));
    arena_free(&scratch);
    return matches->is_too_costly ? error_set(err, "%s", why.text) : job_check(err);
}

static bool search_batch(struct search *search, const struct search_batch *batch, struct match_search *matches,
                         struct error *err)
{
    struct area_visit *in_area = matches->context;
    struct small_pieces small = { 0 };

    VEC_EACH (const char *const, line, &batch->omissions)
        omit(search, *line);
    VEC_EACH (const struct search_target, target, &batch->targets)
        for (size_t i = 0; i < target->ranges.count; i++) {
            const struct range range = widened_range(target, i, search->pattern);

            if (is_small(range))
                VEC_PUSH(NULL, &small.list, (struct match_piece){ .source = target->source, .range = range });
        }

    bool ok = matches_find_clear(matches, small.list.items, small.list.count, err);
    for (size_t i = 0; ok && i < batch->targets.count && !matches->is_stopped; i++) {
        in_area->area = &batch->targets.items[i].area;
        ok = search_target(search, &batch->targets.items[i], matches, &small, err);
    }
    free(small.list.items);
    return ok;
}

static bool run(struct search *search, bool is_fed, struct area_visit in_area, struct error *err)
{
    struct job job;
    struct match_search matches = {
        .pattern = search->pattern, .visit = visit_in_area, .context = &in_area, .job = &job
    };
    bool ok = true;

    job_begin(&job, "Searching", 0);
    for (struct search_batch *batch = NULL; ok && !matches.is_stopped && (batch = take_batch(search, is_fed));) {
        job_set_total(&job, batch->expected_total);
        ok = search_batch(search, batch, &matches, err);
        free_batch(batch);
    }
    job_end(&job);
    return ok && job_check(err);
}

bool search_run(struct search *search, area_match_fn *visit, void *context, struct error *err)
{
    return run(search, false, (struct area_visit){ .visit = visit, .context = context }, err);
}

bool search_run_fed(struct search *search, area_match_fn *visit, void *context, struct error *err)
{
    return run(search, true, (struct area_visit){ .visit = visit, .context = context }, err);
}

const string_list *search_omissions(const struct search *search)
{
    return &search->omissions;
}
