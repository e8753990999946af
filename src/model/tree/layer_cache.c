#include "model/tree/layer_cache.h"

#include "base/job.h"
#include "model/tree/document.h"

struct cache_entry {
    void *state;
    const struct source *source;
    const char *read_failure;
    uint64_t attempt;
};

/* A partition's source is rebuilt for each tree, and its path alone tells which it is. */
static const struct source *identity_of(const struct layer *layer)
{
    return layer->image->node->kind == NODE_PARTITION ? NULL : layer->source;
}

static bool is_valid(const struct cache_entry *entry, const struct layer *layer)
{
    return entry->state && entry->source == identity_of(layer) &&
           (!entry->read_failure || entry->attempt == read_attempt());
}

void *layer_cache(struct layer *layer, layer_cache_builder *build)
{
    struct document *document = layer->document;
    void **slot = dict_slot(&document_tree(document)->layer_caches, layer->path);
    struct cache_entry *entry = *slot ? *slot : (*slot = ARENA_NEW(document_arena(document), struct cache_entry));

    if (is_valid(entry, layer)) {
        if (entry->read_failure)
            read_failed(NULL, "%s", entry->read_failure);
        return entry->state;
    }

    const struct read_watch watch = read_watch_start();
    void *state = build(layer);
    const char *failure = read_watch_failure(watch);
    *entry = (struct cache_entry){
        .state = job_is_cancelled() ? NULL : state,
        .source = identity_of(layer),
        .read_failure = failure ? arena_string(document_arena(document), failure) : NULL,
        .attempt = read_attempt(),
    };
    return state;
}

struct handle {
    struct source source;
    struct source *target;
};

static struct run map_handle(struct source *source, uint64_t offset)
{
    struct source *target = ((const struct handle *)source)->target;

    return target ? run_data(target, offset, source->size - offset)
                  : run_missing("the image has changed since this file was opened", source->size - offset);
}

static void release_handle(void *handle)
{
    ((struct handle *)handle)->target = NULL;
}

struct source *layer_cache_handle(struct document *document, struct source *source)
{
    static const struct source_ops ops = { .map = map_handle };
    struct handle *handle = ARENA_NEW(document_arena(document), struct handle);

    *handle = (struct handle){ .source = { .ops = &ops, .size = source->size }, .target = source };
    arena_defer(document_tree_arena(document), release_handle, handle);
    return &handle->source;
}
