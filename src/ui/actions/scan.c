/* Finding one's way in an unknown dump: the next data, a scan for known structures, and decoding by hand. */
#include <stdlib.h>

#include "base/units.h"
#include "model/tree/path.h"
#include "ops/hits.h"
#include "ui/actions/actions.h"
#include "ui/widgets/dialog.h"
#include "ui/widgets/list.h"

/* So that a dump that is full of hits does not hold up the keys while it is scanned. */
enum { HITS_PER_FRAME = 8 };

static void decode_at(struct app *app, const char *image_path, const struct format *format, uint64_t offset)
{
    struct error err;

    if (!document_decode_as(app->document, image_path, format->name, offset, &err)) {
        say_error(app, &err);
        return;
    }
    jump_to_path(app, path_join(app->arena, image_path, arena_printf(app->arena, "@%s", format->name)));
    row_set_open(app, rows_cursor(app), true);
    say_done(app, "decoded as %s from 0x%" PRIx64 "; A chooses again, or goes back to what was detected", format->name,
             offset);
}

/* Structures that are decoded already are shown where they are. */
static void open_hit(struct app *app, const struct list_row *row)
{
    const struct format *format = row->subject;
    const struct node *scanned = document_resolve(app->arena, app->document, row->path, NULL);
    struct source *source = scanned && scanned->image ? image_source(scanned->image, NULL) : NULL;

    if (!source) {
        say_problem(app, "%s is no longer there", row->path);
        return;
    }

    const struct node *node =
        locate(app->arena, scanned->image->node, source, add_capped(row->offset, format->detection.signatures->offset))
            .node;
    if (!node_is_data(node) && node->layer->format == format)
        jump_to_path(app, node->layer->path);
    else
        decode_at(app, row->path, format, row->offset);
}

/* Formats are looked for in images and partitions. Says so if the hex pane shows a file or a folder inside one. */
static bool shows_image_bytes(struct app *app)
{
    const struct node *node = selected(app);
    const struct source *shown = hex_place(app).source;

    if (node->image || !node_is_data(node) || (shown && shown == node_image(node)->source))
        return true;
    say_problem(app, "%.24s is not an image or a partition; select one first", node->name);
    return false;
}

struct scan_job {
    const struct registry *registry;
    struct source *source;
    const char *path;
    struct gaps *gaps;
    hit_list listed; /* the main thread's */
    size_t taken;

    pthread_mutex_t lock; /* guards the rest */
    hit_list found;       /* on the heap */
    bool has_ended;
};

static void keep_hit(void *context, struct hit hit)
{
    struct scan_job *job = context;

    pthread_mutex_lock(&job->lock);
    VEC_PUSH(NULL, &job->found, hit);
    pthread_mutex_unlock(&job->lock);
}

static bool run_scan(void *context, struct error *err)
{
    struct scan_job *job = context;
    const bool ok = scan_each(job->registry, job->source, keep_hit, job, job->gaps, err);

    pthread_mutex_lock(&job->lock);
    job->has_ended = true;
    pthread_mutex_unlock(&job->lock);
    return ok;
}

static bool take_hit(struct scan_job *job, size_t taken_now, struct hit *hit)
{
    pthread_mutex_lock(&job->lock);

    const bool has_one = job->taken < job->found.count && (job->has_ended || taken_now < HITS_PER_FRAME);
    if (has_one)
        *hit = job->found.items[job->taken++];
    pthread_mutex_unlock(&job->lock);
    return has_one;
}

static void list_hits(struct app *app, struct list *list, void *context)
{
    struct scan_job *job = context;
    struct arena scratch = { 0 };
    size_t count = 0;

    for (struct hit hit; take_hit(job, count, &hit); count++) {
        hit_identify(app->arena, job->registry, job->source, &hit);
        VEC_PUSH(app->arena, &job->listed, hit);
    }
    if (!count)
        return;
    hits_nest(&job->listed);
    list_clear(list);
    VEC_EACH (const struct hit, hit, &job->listed)
        list_add(list, &(struct list_row){
                           .label = arena_printf(&scratch, "%-9s at 0x%" PRIx64, hit->format->name, hit->offset),
                           .detail = arena_printf(&scratch, "%6s  %s", hit->size ? SIZE_TEXT(hit->size) : "",
                                                  hit->name ? hit->name : hit->format->title),
                           .role = LOOK_STRUCTURE,
                           .depth = (int32_t)hit->depth,
                           .path = job->path,
                           .offset = hit->offset,
                           .size = hit->size,
                           .subject = hit->format });
    arena_free(&scratch);
}

void act_scan(struct app *app)
{
    if (!shows_image_bytes(app))
        return;

    struct image *image = node_image(selected(app));
    struct error err;
    struct scan_job job = { .registry = document_registry(app->document),
                            .source = image_source(image, &err),
                            .path = arena_string(app->arena, image->path),
                            .gaps = gaps_new(app->arena, arena_string(app->arena, image->node->name)),
                            .lock = PTHREAD_MUTEX_INITIALIZER };

    if (!job.source) {
        say_error(app, &err);
        return;
    }

    const struct list_options options = {
        .title = arena_printf(app->arena, "Found in %s", image->node->name),
        .if_empty = arena_printf(app->arena, "no known structure in %s", SIZE_TEXT(job.source->size)),
        .go = open_hit,
    };
    list_show(app, list_new(app, &options),
              &(struct list_job){ .run = run_scan, .collect = list_hits, .context = &job, .gaps = job.gaps });
    free(job.found.items);
}

static void go_to_data(struct app *app, bool is_forward)
{
    struct place place = hex_place(app);
    struct error err;

    if (!place.source || !place.source->size) {
        say_problem(app, "this has no bytes");
    } else if (!op_find_data(place.source, place.offset, is_forward, &place.offset, &err)) {
        say_error(app, &err);
    } else if (place.offset == UINT64_MAX) {
        say_done(app, "no other stretch of data %s this", is_forward ? "after" : "before");
    } else {
        jump_to_place(app, place);
        app->focus = &hex_view;
    }
}

void act_next_data(struct app *app)
{
    go_to_data(app, true);
}

void act_previous_data(struct app *app)
{
    go_to_data(app, false);
}

void act_decode(struct app *app)
{
    const struct registry *registry = document_registry(app->document);
    const struct place place = hex_place(app);
    const struct node *node = selected(app);

    if (!shows_image_bytes(app))
        return;
    while (node->parent &&
           !(node->image && (node->image->source == place.source || !place.source || !place.source->name)))
        node = node->parent;

    const uint64_t offset = node->image->source == place.source ? place.offset : 0;
    struct menu menu = { .title = arena_printf(app->arena, "Decode %s from 0x%" PRIx64 " as", node->name, offset) };
    for (size_t i = 0; i < registry->count; i++)
        VEC_PUSH(app->arena, &menu.choices,
                 (struct choice){ .label = registry->formats[i]->name, .detail = registry->formats[i]->title });
    VEC_PUSH(app->arena, &menu.choices,
             (struct choice){ .label = "(as detected)", .detail = "forget what was chosen here" });
    if (!menu_run(app, &menu))
        return;
    if (menu.current < registry->count) {
        decode_at(app, path_of(app->arena, node), registry->formats[menu.current], offset);
        return;
    }
    document_unpin(app->document, path_of(app->arena, node));
    document_invalidate(app->document);
}
