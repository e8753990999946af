/* Writes any image as a full update, in one pass. */
#include <brotli/encode.h>
#include <errno.h>

#include "base/io.h"
#include "formats/ota/files.h"
#include "formats/ota/list.h"
#include "formats/ota/ota.h"

/* These follow AOSP's generator. dm-verity reads ahead, so unused blocks near data must hold the zeros it hashed. */
enum { BLOCKS_PER_COMMAND = 1024, READ_AHEAD_BLOCKS = 512, BROTLI_QUALITY = 6 };

struct stretch {
    enum verb verb;
    uint32_t start, end;
};

typedef VEC(struct stretch) stretch_list;

struct update_writer {
    struct arena *arena;
    struct output *data;
    BrotliEncoderState *brotli; /* NULL for plain data */
    stretch_list stretches;
    uint32_t blocks;
    uint8_t partial[OTA_BLOCK]; /* a block that more than one run supplies */
    size_t partial_len;
    bool partial_is_used;
};

static bool put(const struct output *output, const void *bytes, size_t len, struct error *err)
{
    return io_write(output->fd, bytes, len) || error_set(err, "cannot write %s: %s", output->path, strerror(errno));
}

static bool pack(struct update_writer *writer, BrotliEncoderOperation operation, const uint8_t *bytes, size_t len,
                 struct error *err)
{
    do {
        size_t no_room = 0, packed_len = 0;

        if (!BrotliEncoderCompressStream(writer->brotli, operation, &len, &bytes, &no_room, NULL, NULL))
            return error_set(err, "brotli cannot pack %s", writer->data->path);

        const uint8_t *packed = BrotliEncoderTakeOutput(writer->brotli, &packed_len);
        if (!put(writer->data, packed, packed_len, err))
            return false;
    } while (len || BrotliEncoderHasMoreOutput(writer->brotli) ||
             (operation == BROTLI_OPERATION_FINISH && !BrotliEncoderIsFinished(writer->brotli)));
    return true;
}

static void add_stretch(struct arena *arena, stretch_list *list, struct stretch stretch)
{
    struct stretch *last = list->count ? &list->items[list->count - 1] : NULL;

    if (last && last->verb == stretch.verb)
        last->end = stretch.end;
    else if (stretch.start < stretch.end)
        VEC_PUSH(arena, list, stretch);
}

static void add_blocks(struct update_writer *writer, enum verb verb, uint64_t count)
{
    const uint32_t start = writer->blocks;

    writer->blocks += (uint32_t)count;
    add_stretch(writer->arena, &writer->stretches,
                (struct stretch){ .verb = verb, .start = start, .end = writer->blocks });
}

/* Whole blocks. Those of zeros stay out of the new data. */
static bool add_data(struct update_writer *writer, const uint8_t *bytes, size_t len, struct error *err)
{
    for (size_t start = 0, end = 0; start < len; start = end) {
        const bool is_zero = bytes_are_zero(bytes + start, OTA_BLOCK);

        do
            end += OTA_BLOCK;
        while (end < len && bytes_are_zero(bytes + end, OTA_BLOCK) == is_zero);
        add_blocks(writer, is_zero ? VERB_ZERO : VERB_NEW, (end - start) / OTA_BLOCK);
        if (!is_zero && !(writer->brotli ? pack(writer, BROTLI_OPERATION_PROCESS, bytes + start, end - start, err)
                                         : put(writer->data, bytes + start, end - start, err)))
            return false;
    }
    return true;
}

static bool flush_partial(struct update_writer *writer, struct error *err)
{
    const bool is_used = writer->partial_is_used;

    memset(writer->partial + writer->partial_len, 0, OTA_BLOCK - writer->partial_len);
    writer->partial_len = 0;
    writer->partial_is_used = false;
    if (!is_used)
        add_blocks(writer, VERB_ERASE, 1);
    return !is_used || add_data(writer, writer->partial, OTA_BLOCK, err);
}

static bool add_to_partial(struct update_writer *writer, const struct run *run, const uint8_t *bytes, size_t len,
                           struct error *err)
{
    if (bytes)
        memcpy(writer->partial + writer->partial_len, bytes, len);
    else
        run_paint(run, writer->partial + writer->partial_len, len);
    writer->partial_len += len;
    writer->partial_is_used = writer->partial_is_used || run->kind != RUN_HOLE;
    return writer->partial_len < OTA_BLOCK || flush_partial(writer, err);
}

static bool add_run(void *context, uint64_t offset, const struct run *whole, const uint8_t *bytes, struct error *err)
{
    struct update_writer *writer = context;
    bool ok =
        whole->kind != RUN_MISSING || error_set(err, "bytes from 0x%" PRIx64 " are missing: %s", offset, whole->why);

    for (struct run run = *whole; ok && run.len;) {
        uint64_t step = writer->partial_len ? 0 : round_down(run.len, OTA_BLOCK);

        if (step && bytes) {
            ok = add_data(writer, bytes, (size_t)step, err);
        } else if (step && run_is_zeros(&run)) {
            add_blocks(writer, run.kind == RUN_HOLE ? VERB_ERASE : VERB_ZERO, step / OTA_BLOCK);
        } else {
            step = min_u64(run.len, OTA_BLOCK - writer->partial_len);
            ok = add_to_partial(writer, &run, bytes, (size_t)step, err) && job_check(err);
        }
        run = run_skip(run, step);
        bytes = bytes ? bytes + step : NULL;
    }
    return ok;
}

static stretch_list with_zeros_near_data(const struct update_writer *writer)
{
    stretch_list padded = { 0 };

    VEC_EACH (const struct stretch, stretch, &writer->stretches) {
        if (stretch->verb != VERB_ERASE) {
            add_stretch(writer->arena, &padded, *stretch);
            continue;
        }

        const uint32_t before = stretch->start ? READ_AHEAD_BLOCKS : 0;
        const uint32_t after = stretch->end < writer->blocks ? READ_AHEAD_BLOCKS : 0;
        const uint32_t start = (uint32_t)min_u64(stretch->start + before, stretch->end);
        const uint32_t end = (uint32_t)max_u64(sub_floored(stretch->end, after), start);
        add_stretch(writer->arena, &padded,
                    (struct stretch){ .verb = VERB_ZERO, .start = stretch->start, .end = start });
        add_stretch(writer->arena, &padded, (struct stretch){ .verb = VERB_ERASE, .start = start, .end = end });
        add_stretch(writer->arena, &padded, (struct stretch){ .verb = VERB_ZERO, .start = end, .end = stretch->end });
    }
    return padded;
}

struct line_builder {
    struct text *list;
    enum verb verb;
    struct text numbers;
    uint32_t ranges, blocks;
};

static void end_line(struct line_builder *line)
{
    if (line->ranges)
        text_printf(line->list, "%s %" PRIu32 "%s\n", verb_name(line->verb), 2 * line->ranges,
                    text_string(&line->numbers));
    line->numbers.len = line->ranges = line->blocks = 0;
}

static void add_commands(struct text *list, const stretch_list *stretches, enum verb verb, uint32_t most_blocks)
{
    struct line_builder line = { .list = list, .verb = verb, .numbers = { .arena = list->arena } };

    VEC_EACH (const struct stretch, stretch, stretches)
        for (uint32_t start = stretch->start, count = 0; stretch->verb == verb && start < stretch->end;
             start += count) {
            count = (uint32_t)min_u64(stretch->end - start, most_blocks - line.blocks);
            text_printf(&line.numbers, ",%" PRIu32 ",%" PRIu32, start, start + count);
            line.blocks += count;
            if (++line.ranges == BLOCKS_PER_COMMAND || line.blocks == most_blocks)
                end_line(&line);
        }
    end_line(&line);
}

static struct text list_text(const struct update_writer *writer, uint32_t version)
{
    const stretch_list stretches = with_zeros_near_data(writer);
    struct text list = { .arena = writer->arena };
    uint32_t written = 0;

    VEC_EACH (const struct stretch, stretch, &stretches)
        written += stretch->verb == VERB_ERASE ? 0 : stretch->end - stretch->start;
    text_printf(&list, "%" PRIu32 "\n%" PRIu32 "\n%s", version, written, version > 1 ? "0\n0\n" : "");
    add_commands(&list, &stretches, VERB_ERASE, OTA_MOST_BLOCKS);
    add_commands(&list, &stretches, VERB_NEW, BLOCKS_PER_COMMAND);
    add_commands(&list, &stretches, VERB_ZERO, BLOCKS_PER_COMMAND);
    return list;
}

/* New data of an older update under the same name would be taken for this one's. */
static bool remove_stale_data(struct outputs *outputs, const char *out, const char *written, struct error *err)
{
    const char *base = file_base_name(out);
    const string_list names = io_list_folder(outputs->arena, file_folder_name(outputs->arena, out));

    VEC_EACH (const char *const, name, &names) {
        const struct file_name parsed = file_name_parse(*name);

        if (parsed.role == FILE_DATA && parsed.prefix_len == strlen(base) + 1 && text_starts_with(*name, base) &&
            !text_equal(*name, file_base_name(written)) &&
            !outputs_remove(outputs, arena_printf(outputs->arena, "%s%s", out, *name + strlen(base)), err))
            return error_wrap(err, "other new data would be taken for this update's");
    }
    return true;
}

static bool is_writable(const struct source *source, const struct encode_options *options, struct error *err)
{
    if (options->list_version > OTA_NEWEST_VERSION)
        return error_set(err, "there is no transfer list version %" PRIu32 "; choose 1 to %d", options->list_version,
                         OTA_NEWEST_VERSION);
    if (options->block_size && options->block_size != OTA_BLOCK)
        return error_set(err, "the blocks of an update always have 4096 bytes; leave the block size out");
    if (source->size == 0 || source->size > OTA_MOST_BLOCKS * OTA_BLOCK)
        return error_set(err, "an update holds from 1 to %" PRIu32 " blocks, and the image has %s", OTA_MOST_BLOCKS,
                         EXACT_TEXT(source->size));
    return true;
}

static bool write_data(struct update_writer *writer, struct source *source, enum data_form form, struct job *job,
                       struct error *err)
{
    if (form == DATA_BROTLI && !(writer->brotli = BrotliEncoderCreateInstance(NULL, NULL, NULL)))
        return error_set(err, "out of memory");
    if (writer->brotli)
        BrotliEncoderSetParameter(writer->brotli, BROTLI_PARAM_QUALITY, BROTLI_QUALITY);
    source_set_streaming(source, true);

    const bool ok = source_visit(source, (struct range){ 0, source->size }, job, add_run, writer, err) &&
                    (!writer->partial_len || flush_partial(writer, err)) &&
                    (!writer->brotli || pack(writer, BROTLI_OPERATION_FINISH, NULL, 0, err));
    source_set_streaming(source, false);
    if (writer->brotli)
        BrotliEncoderDestroyInstance(writer->brotli);
    return ok;
}

static bool write_update(enum data_form form, struct outputs *outputs, struct source *source, const char *out,
                         const struct encode_options *options, struct job *job, string_list *notes, struct error *err)
{
    struct arena *arena = outputs->arena;
    const char *data_path = arena_printf(arena, "%s." DATA_NAME "%s", out, data_form_suffix(form));
    struct update_writer writer = { .arena = arena };

    if (!*file_base_name(out))
        return error_set(err, "'%s' is a folder; add the partition's name, as in %ssystem", out, out);

    const struct output *list = is_writable(source, options, err)
                                    ? outputs_create(outputs, arena_printf(arena, "%s." LIST_NAME, out), err)
                                    : NULL;
    if (!list || !(writer.data = outputs_create(outputs, data_path, err)) ||
        !outputs_create(outputs, arena_printf(arena, "%s." PATCHES_NAME, out), err) ||
        !remove_stale_data(outputs, out, data_path, err) || !write_data(&writer, source, form, job, err))
        return false;
    if (source->size % OTA_BLOCK)
        VEC_PUSH(arena, notes,
                 arena_printf(arena, "the image is padded with %" PRIu64 " zero bytes to a whole block of 4096",
                              OTA_BLOCK - source->size % OTA_BLOCK));

    const struct text text = list_text(&writer, options->list_version ? options->list_version : OTA_NEWEST_VERSION);
    return put(list, text.chars, text.len, err);
}

static bool write_plain(struct outputs *outputs, struct source *source, const char *out,
                        const struct encode_options *options, struct job *job, string_list *notes, struct error *err)
{
    return write_update(DATA_PLAIN, outputs, source, out, options, job, notes, err);
}

static bool write_packed(struct outputs *outputs, struct source *source, const char *out,
                         const struct encode_options *options, struct job *job, string_list *notes, struct error *err)
{
    return write_update(DATA_BROTLI, outputs, source, out, options, job, notes, err);
}

const struct encoder dat_encoder = { .name = "dat",
                                     .help = "a full block update: OUT.transfer.list, OUT.new.dat and OUT.patch.dat",
                                     .write = write_plain };
const struct encoder dat_br_encoder = { .name = "dat.br",
                                        .help = "the same with OUT.new.dat.br, for Android 8.1 and later",
                                        .write = write_packed };
