#include "formats/ota/new_data.h"

#include <stdlib.h>

#include "base/job.h"
#include "base/limits.h"
#include "base/units.h"
#include "codec/compressed_file.h"
#include "codec/single_stream.h"
#include "formats/ota/fingerprint.h"
#include "model/source/glance.h"
#include "model/source/runlist.h"
#include "model/source/source_input.h"
#include "model/source/stream.h"

/* Withholds the last bytes until the stream has ended properly, so that one pass both unpacks and checks it. */
struct checked_decoder {
    struct decoder decoder;
    struct decoder *inner;
    struct new_data *data;
    uint64_t position;
};

static struct decoder *open_plain_decoder(const struct new_data *data, struct error *err)
{
    if (data->form == DATA_XZ)
        return compressed_file_open(source_input(data->stored), NULL, err);
    return single_stream_open(PACKING_BROTLI, source_input(data->stored), (struct range){ 0, data->stored->size },
                              true);
}

static bool explain_damage(const struct new_data *data, struct error *err)
{
    if (err && data->stored->size == data->source.size && !job_is_cancelled())
        error_record(err, "%s; it has the size of unpacked data, so its name may be wrong", err->text);
    return false;
}

static bool read_checked(struct decoder *decoder, uint8_t *buffer, size_t capacity, size_t *got, struct error *err)
{
    struct checked_decoder *checked = (struct checked_decoder *)decoder;
    struct new_data *data = checked->data;
    const uint64_t end = data->is_measured ? min_u64(data->length, data->source.size) : data->source.size;
    uint64_t surplus = 0;

    *got = 0;
    if (checked->position >= end)
        return true;
    if (!checked->inner->read(checked->inner, buffer, min_size(end - checked->position, capacity), got, err))
        return explain_damage(data, err);
    checked->position += *got;
    if (checked->position < end || data->is_measured)
        return true;
    if (!decoder_drain(checked->inner, LIMIT_UNPACKED, &surplus, err))
        return false;
    pthread_mutex_lock(&data->lock);
    if (!data->is_measured)
        data->length = end + surplus;
    data->is_measured = true;
    pthread_mutex_unlock(&data->lock);
    return true;
}

static void close_checked(struct decoder *decoder)
{
    struct checked_decoder *checked = (struct checked_decoder *)decoder;

    checked->inner->close(checked->inner);
    free(checked);
}

static struct decoder *open_checked(void *data, struct error *err)
{
    struct decoder *inner = open_plain_decoder(data, err);

    if (!inner)
        return NULL;

    struct checked_decoder *checked = memory_alloc(sizeof *checked);
    *checked = (struct checked_decoder){ .decoder = { .read = read_checked, .close = close_checked },
                                         .inner = inner,
                                         .data = data };
    return &checked->decoder;
}

static void set_length(struct new_data *data, uint64_t length)
{
    data->length = length;
    if (!data->shortage)
        data->shortage = data->damage;
    if (!data->shortage)
        data->shortage = arena_printf(&data->arena, "%s is too short: it %s %s, but the list needs %s", data->name,
                                      data->form == DATA_PLAIN ? "has" : "unpacks to", EXACT_TEXT(length),
                                      EXACT_TEXT(data->source.size));
    data->is_measured = true;
}

bool new_data_measure(struct new_data *data, struct error *err)
{
    const struct read_watch watch = read_watch_start();
    struct error cause;
    uint64_t length = 0;

    if (data->is_measured)
        return true;

    struct decoder *decoder = open_plain_decoder(data, &cause);
    const bool ends_properly = decoder && decoder_drain(decoder, LIMIT_UNPACKED, &length, &cause);
    if (decoder)
        decoder->close(decoder);
    if (!read_watch_check(watch, err))
        return false;
    if (!ends_properly)
        explain_damage(data, &cause);
    pthread_mutex_lock(&data->lock);
    if (!data->is_measured) {
        data->damage =
            ends_properly ? NULL : arena_printf(&data->arena, "cannot unpack %s: %s", data->name, cause.text);
        set_length(data, length);
        /* What came before the break stays readable, for an export that is forced. */
        if (data->damage || length < data->source.size)
            data->unpacked =
                stream_of_size(&data->arena, open_checked, data, min_u64(length, data->source.size), data->name);
    }
    pthread_mutex_unlock(&data->lock);
    return true;
}

static struct run map_data(struct source *source, uint64_t offset)
{
    const struct new_data *data = (const struct new_data *)source;
    const uint64_t end = data->is_measured ? data->length : source->size;

    if (offset >= end)
        return run_missing(data->shortage, UINT64_MAX);

    const struct run run = run_data(data->unpacked, offset, end - offset);
    return data->form == DATA_PLAIN ? run : glance_limit(run);
}

static struct text fingerprint_of(struct arena *arena, const struct update_files *files, uint64_t needed)
{
    struct text fingerprint = { .arena = arena };

    text_add_bytes(&fingerprint, &needed, sizeof needed);
    VEC_EACH (const struct update_file, piece, &files->pieces)
        fingerprint_add(&fingerprint, piece->source);
    return fingerprint;
}

static void join_pieces(struct new_data *data, const struct update_files *files)
{
    struct runlist *joined = runlist_new(&data->arena);

    VEC_EACH (const struct update_file, piece, &files->pieces)
        runlist_add(joined, run_data(piece->source, 0, piece->source->size));
    data->stored = &joined->source;
    data->unpacked = data->stored;
    data->shortage = files->data_absence ? arena_string(&data->arena, files->data_absence) : NULL;
}

struct new_data *new_data_open(const struct update_files *files, uint64_t needed, const char *path,
                               struct new_data *earlier)
{
    static const struct source_ops ops = { .map = map_data };
    struct new_data *data = memory_alloc(sizeof *data);
    struct arena *arena = &data->arena;

    *data = (struct new_data){ .source = { .ops = &ops, .size = needed }, .users = 1, .form = files->form };
    pthread_mutex_init(&data->lock, NULL);
    data->fingerprint = fingerprint_of(arena, files, needed);
    if (earlier && fingerprints_match(&earlier->fingerprint, &data->fingerprint)) {
        new_data_close(data);
        earlier->users++;
        return earlier;
    }
    data->name = arena_string(arena, files->data_name);
    join_pieces(data, files);
    /* An empty file stands for no data, whatever its name. */
    if (data->form == DATA_PLAIN || data->stored->size == 0) {
        set_length(data, data->stored->size);
        return data;
    }
    data->unpacked = stream_of_size(arena, open_checked, data, needed, data->name);
    data->source.name = arena_printf(arena, "%s, unpacked", data->name);
    data->source.path = arena_string(arena, path);
    data->source.read_only = "the new data is packed; edit the image itself, and save that to a new file";
    return data;
}

void new_data_close(void *data)
{
    struct new_data *closed = data;

    if (--closed->users)
        return;
    arena_free(&closed->arena);
    pthread_mutex_destroy(&closed->lock);
    free(closed);
}
