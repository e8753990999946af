#include "codec/puffin.h"

#include <stdlib.h>

#include "base/limits.h"
#include "base/units.h"
#include "codec/protobuf.h"
#include "codec/puff.h"

enum { MAGIC_SIZE = 4, PREFIX_SIZE = 8 };
enum { HEADER_SOURCE = 2, HEADER_TARGET = 3, HEADER_PATCH_TYPE = 4 };
enum { FORM_DEFLATES = 1, FORM_PUFFS = 2, FORM_LENGTH = 3 };
enum { INNER_BSDIFF, INNER_ZUCCHINI };

/* A puffed form alternates gaps and puffs. Both lists count bits. */
struct form {
    VEC(struct range) deflates, puffs;
    uint64_t length;
};

struct header {
    struct form source, target;
    uint64_t patch_type;
    struct range patch;
};

static bool read_form(struct arena *arena, const uint8_t *bytes, struct range message, struct form *form)
{
    struct wire_reader reader = wire_reader_of(bytes, message);

    for (struct wire_field field; wire_next(&reader, &field);) {
        const bool is_deflate = wire_is(&field, FORM_DEFLATES, WIRE_BYTES);
        struct range bits = { 0 };

        if (wire_is(&field, FORM_LENGTH, WIRE_VARINT))
            form->length = field.value;
        if (!is_deflate && !wire_is(&field, FORM_PUFFS, WIRE_BYTES))
            continue;
        if (!wire_read_pair(bytes, field.place, &bits))
            return false;
        VEC_PUSH(arena, is_deflate ? &form->deflates : &form->puffs, bits);
    }
    return !reader.damage && form->deflates.count == form->puffs.count;
}

static bool read_header(struct arena *arena, struct codec_input input, struct range patch, struct header *header,
                        struct error *err)
{
    uint8_t prefix[PREFIX_SIZE];

    *header = (struct header){ 0 };
    if (patch.len >= PREFIX_SIZE && !codec_read(input, patch.start, prefix, sizeof prefix, err))
        return false;
    if (patch.len < PREFIX_SIZE || memcmp(prefix, "PUF1", MAGIC_SIZE) != 0)
        return error_set(err, "the patch does not start with PUF1");

    const uint32_t size = be32(prefix + MAGIC_SIZE);
    if (size > min_u64(patch.len - PREFIX_SIZE, LIMIT_RECORD_SIZE))
        return error_set(err, "the patch's header claims %s", EXACT_TEXT(size));

    uint8_t *bytes = arena_alloc(arena, size);
    struct wire_reader reader = wire_reader_of(bytes, (struct range){ 0, size });
    bool is_sound = true;
    if (!codec_read(input, patch.start + PREFIX_SIZE, bytes, size, err))
        return false;
    for (struct wire_field field; is_sound && wire_next(&reader, &field);) {
        if (wire_is(&field, HEADER_SOURCE, WIRE_BYTES) || wire_is(&field, HEADER_TARGET, WIRE_BYTES))
            is_sound =
                read_form(arena, bytes, field.place, field.number == HEADER_SOURCE ? &header->source : &header->target);
        else if (wire_is(&field, HEADER_PATCH_TYPE, WIRE_VARINT))
            header->patch_type = field.value;
    }
    header->patch = (struct range){ patch.start + PREFIX_SIZE + size, patch.len - PREFIX_SIZE - size };
    return (is_sound && !reader.damage) || error_set(err, "the patch's header is damaged");
}

bool puffin_holds_zucchini(struct codec_input input, struct range patch)
{
    struct arena arena = { 0 };
    struct header header;
    const bool holds = read_header(&arena, input, patch, &header, NULL) && header.patch_type == INNER_ZUCCHINI;

    arena_free(&arena);
    return holds;
}

/* A gap has one byte for each byte that it touches, which holds the gap's own bits of it. */
static uint64_t gap_size(uint64_t from, uint64_t to)
{
    return from == to ? 0 : (to - 1) / 8 - from / 8 + 1;
}

static uint32_t bits_in_byte(uint64_t from, uint64_t to)
{
    return (uint32_t)min_u64(to - from, 8 - from % 8);
}

/* Whether the puffs lie where the deflates put them. `*end` is where the plain bytes end, in bits. */
static bool measure(const struct form *form, uint64_t *end, struct error *err)
{
    uint64_t bit = 0, byte = 0;

    if (form->length > LIMIT_PATCH_BUFFER)
        return error_set(err, "the patch needs %s of memory, and the limit is %s", SIZE_TEXT(form->length),
                         SIZE_TEXT(LIMIT_PATCH_BUFFER));
    for (size_t i = 0; i < form->deflates.count; i++) {
        const struct range deflate = form->deflates.items[i], puff = form->puffs.items[i];

        if (deflate.start < bit || range_end(deflate) > 8 * LIMIT_PATCH_BUFFER || puff.len % 8 ||
            puff.start != 8 * (byte + gap_size(bit, deflate.start)) || range_end(puff) > 8 * form->length)
            return error_set(err, "the patch puts its deflate block %zu in an impossible place", i);
        bit = range_end(deflate);
        byte = range_end(puff) / 8;
    }
    *end = byte == form->length ? bit : 8 * (bit / 8 + form->length - byte);
    return *end % 8 == 0 || error_set(err, "the patch ends its data inside a byte");
}

static void copy_gap(const uint8_t *bytes, uint64_t from, uint64_t to, uint8_t *out)
{
    for (uint64_t at = from; at < to; at += bits_in_byte(at, to))
        *out++ = (uint8_t)((uint32_t)bytes[at / 8] >> at % 8 & ((1U << bits_in_byte(at, to)) - 1));
}

static bool puff_all(const struct form *form, const uint8_t *bytes, uint64_t end, uint8_t *puffed, struct error *err)
{
    uint64_t bit = 0, byte = 0;

    for (size_t i = 0; i < form->deflates.count; i++) {
        const struct range deflate = form->deflates.items[i], puff = form->puffs.items[i];
        size_t len = (size_t)(puff.len / 8);

        copy_gap(bytes, bit, deflate.start, puffed + byte);
        if (!puff_from_deflate(bytes, deflate, puffed + puff.start / 8, &len, err) ||
            (len != puff.len / 8 && !error_set(err, "a deflate block holds less than the patch says")))
            return error_wrap(err, "in the old data at 0x%" PRIx64, deflate.start / 8);
        bit = range_end(deflate);
        byte = range_end(puff) / 8;
    }
    copy_gap(bytes, bit, end, puffed + byte);
    return true;
}

/* Turns the patched form back as it arrives, so that only one puff is held at a time. */
struct unpuffer {
    const struct form *form;
    uint64_t end;   /* of the output, in bits */
    uint64_t taken; /* of the form, in bytes */
    size_t next;    /* the puff that is arriving, or comes next */
    uint8_t *puff;
    struct bit_writer writer;
};

static bool take_puff_bytes(struct unpuffer *unpuffer, const uint8_t *bytes, size_t *len, struct error *err)
{
    const struct range puff = unpuffer->form->puffs.items[unpuffer->next];
    const size_t size = (size_t)(puff.len / 8), held = (size_t)(unpuffer->taken - puff.start / 8);

    *len = min_size(*len, size - held);
    if (!held)
        unpuffer->puff = memory_resize(unpuffer->puff, size + 1);
    memcpy(unpuffer->puff + held, bytes, *len);
    if (held + *len < size)
        return true;

    const uint64_t end = range_end(unpuffer->form->deflates.items[unpuffer->next++]);
    if (!puff_to_deflate(unpuffer->puff, size, &unpuffer->writer, err))
        return false;
    /* The length of a deflate may count the bits that pad its last byte. */
    if (unpuffer->writer.written > end || end - unpuffer->writer.written >= 8)
        return error_set(err, "a patched deflate block does not have the length that the patch gives it");
    return bits_write(&unpuffer->writer, 0, (uint32_t)(end - unpuffer->writer.written), err);
}

static bool take_gap_bytes(struct unpuffer *unpuffer, uint64_t gap_end, const uint8_t *bytes, size_t *len,
                           struct error *err)
{
    struct bit_writer *writer = &unpuffer->writer;

    *len = min_size(gap_size(writer->written, gap_end), *len);
    for (size_t i = 0; i < *len; i++)
        if (!bits_write(writer, bytes[i], bits_in_byte(writer->written, gap_end), err))
            return false;
    return true;
}

static bool take_patched(void *context, const uint8_t *bytes, size_t len, struct error *err)
{
    struct unpuffer *unpuffer = context;
    const struct form *form = unpuffer->form;

    if (len > form->length - unpuffer->taken)
        return error_set(err, "the patch gives more than its header says");
    for (size_t step = len; len; bytes += step, len -= step, unpuffer->taken += step, step = len) {
        const bool has_next = unpuffer->next < form->puffs.count;
        const uint64_t gap_end = has_next ? form->deflates.items[unpuffer->next].start : unpuffer->end;

        if (!(has_next && unpuffer->writer.written == gap_end ? take_puff_bytes(unpuffer, bytes, &step, err)
                                                              : take_gap_bytes(unpuffer, gap_end, bytes, &step, err)))
            return false;
    }
    return true;
}

static bool apply(struct arena *arena, const struct patch_request *request, struct unpuffer *unpuffer, uint8_t **puffed,
                  struct error *err)
{
    struct header header;
    uint64_t source_end = 0;

    if (!read_header(arena, request->input, request->patch, &header, err) ||
        !measure(&header.source, &source_end, err) || !measure(&header.target, &unpuffer->end, err))
        return false;
    if (header.patch_type != INNER_BSDIFF)
        return error_set(err, "it holds %s patch, which is not supported",
                         header.patch_type == INNER_ZUCCHINI ? "a ZUCCHINI" : "an unknown kind of");
    if (source_end / 8 > request->old_size)
        return error_set(err, "the patch needs %s of old data, and has %zu", EXACT_TEXT(source_end / 8),
                         request->old_size);
    *puffed = memory_alloc((size_t)header.source.length + 1);
    unpuffer->form = arena_copy(arena, &header.target, sizeof header.target);

    const struct patch_request inner = { .input = request->input,
                                         .patch = header.patch,
                                         .old = *puffed,
                                         .old_size = (size_t)header.source.length,
                                         .sink = take_patched,
                                         .context = unpuffer };
    /* An empty result needs no inner patch. */
    return puff_all(&header.source, request->old, source_end, *puffed, err) &&
           (!header.target.length || bsdiff_apply(&inner, err)) &&
           (unpuffer->taken == header.target.length || error_set(err, "the patch gives less than its header says")) &&
           bits_flush(&unpuffer->writer, err);
}

bool puffin_apply(const struct patch_request *request, struct error *err)
{
    struct arena arena = { 0 };
    struct unpuffer *unpuffer = ARENA_NEW(&arena, struct unpuffer);
    uint8_t *puffed = NULL;

    unpuffer->writer.sink = request->sink;
    unpuffer->writer.context = request->context;

    const bool ok = apply(&arena, request, unpuffer, &puffed, err);
    free(puffed);
    free(unpuffer->puff);
    arena_free(&arena);
    return ok;
}
