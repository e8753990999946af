/*
 * usage: read-together FILE OLD_IMAGE|- PATH...
 * Reads the paths in pieces on several workers, while the main thread browses and checks the same document.
 * Prints for each path its SHA-256, or the first error.
 */
#include <stdio.h>

#include "base/read_watch.h"
#include "base/workers.h"
#include "formats/registry.h"
#include "model/check/finding.h"

enum { WORKERS = 4, PIECE = 5000, SHUFFLE_PRIME = 7919 };

struct reading {
    struct source *source;
    uint8_t *bytes;
    size_t pieces;
    struct error err;
};

struct readings {
    struct reading *items;
    size_t count;
};

static bool read_piece(void *context, size_t index, struct error *err)
{
    const struct reading *reading = context;
    const size_t offset = index * SHUFFLE_PRIME % reading->pieces * PIECE;

    return source_read(reading->source, offset, reading->bytes + offset,
                       min_size(reading->source->size - offset, PIECE), err);
}

/* A failure is this path's result, and does not stop the others. */
static bool read_path(void *context, size_t index, struct error *err)
{
    struct reading *reading = &((struct readings *)context)->items[index];
    struct job job;

    (void)err;
    job_begin(&job, "Reading", 0);
    job_parallel(&job, reading->pieces, read_piece, reading, &reading->err);
    job_end(&job);
    return true;
}

static bool read_paths(void *context, struct error *err)
{
    struct job job;

    job_begin(&job, "Reading", 0);
    const bool ok = job_parallel(&job, ((struct readings *)context)->count, read_path, context, err);
    job_end(&job);
    return ok;
}

static void browse(struct arena *arena, struct document *document, const struct readings *readings)
{
    uint8_t bytes[100];

    for (size_t i = 0; i < readings->count; i++)
        source_read_some(readings->items[i].source, readings->items[i].source->size / 2, bytes, sizeof bytes);
    check_node(arena, document_root(document), true);
}

static void print_result(struct arena *arena, const struct reading *reading)
{
    uint8_t sum[SHA256_SIZE];

    digest_sha256(reading->bytes, (size_t)reading->source->size, sum);
    puts(*reading->err.text ? reading->err.text : text_hex(arena, sum, sizeof sum));
}

static bool add_reading(struct arena *arena, struct document *document, const char *path, struct readings *readings,
                        struct error *err)
{
    struct node *node = document_resolve(arena, document, path, err);
    struct source *source = node ? node_content(arena, node, err) : NULL;

    if (source)
        readings->items[readings->count++] =
            (struct reading){ .source = source,
                              .bytes = arena_alloc(arena, (size_t)source->size),
                              .pieces = (size_t)(round_up(source->size, PIECE) / PIECE) };
    return source;
}

int main(int argc, char **argv)
{
    if (argc < 4)
        return 2;

    const struct open_options options = { .formats.old_image = text_equal(argv[2], "-") ? NULL : argv[2] };
    struct arena arena = { 0 };
    struct readings readings = { .items = ARENA_ARRAY(&arena, struct reading, argc) };
    struct error err;
    struct document *document = document_open(formats_registry(), argv[1], &options, &err);
    bool ok = document;

    workers_set_count(WORKERS);
    for (int i = 3; ok && i < argc; i++)
        ok = add_reading(&arena, document, argv[i], &readings, &err);
    if (ok) {
        /* Makes every index look out of date, so that the threads meet in renewing it. */
        read_attempt_begin();

        struct background *background = background_start(read_paths, &readings);
        browse(&arena, document, &readings);
        ok = background_finish(background, &err);
    }
    for (size_t i = 0; ok && i < readings.count; i++)
        print_result(&arena, &readings.items[i]);
    if (!ok)
        fprintf(stderr, "%s\n", err.text);
    if (document)
        document_close(document);
    arena_free(&arena);
    return !ok;
}
