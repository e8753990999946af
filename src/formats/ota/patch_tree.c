/* A patch in the tree, inside an update or on its own. */
#include "formats/ota/patch_tree.h"
#include "base/units.h"
#include "codec/patch.h"
#include "model/source/source_input.h"

static const struct value_name packings[] = { { PACKING_BZIP2, .name = "bzip2" },
                                              { PACKING_BROTLI, .name = "brotli" },
                                              { 0 } };
static const struct value_name chunk_types[] = {
    { IMGDIFF_NORMAL, .name = "normal" }, { IMGDIFF_DEFLATE, .name = "deflate" }, { IMGDIFF_RAW, .name = "raw" }, { 0 }
};

/* clang-format off */
#define BSDIFF_SIZE_FIELDS \
    { "control_size", 8, SIGN_MAGNITUDE64, .unit = UNIT_BYTES, .help = "The packed size of the control stream." }, \
    { "diff_size", 16, SIGN_MAGNITUDE64, .unit = UNIT_BYTES, \
      .help = "The packed size of the diff stream. The extra stream takes the rest." }, \
    { "output_size", 24, SIGN_MAGNITUDE64, .unit = UNIT_BYTES, .help = "How many bytes the patch produces." }
#define CHUNK_TYPE_FIELD \
    { "type", 0, LE32, .names = chunk_types, \
      .help = "A normal chunk is patched as it is, a deflate chunk is patched unpacked, and a raw chunk is copied." }
/* clang-format on */

static const struct field bsdiff40_fields[] = {
    { "magic", 0, TEXT, 8, .help = "BSDIFF40: a bsdiff patch whose three streams are packed with bzip2." },
    BSDIFF_SIZE_FIELDS,
};
static const struct field bsdf2_fields[] = {
    { "magic", 0, TEXT, 5, .help = "BSDF2: a bsdiff patch that says how each of its streams is packed." },
    { "control_packing", 5, U8, .names = packings, .help = "How the control stream is packed." },
    { "diff_packing", 6, U8, .names = packings, .help = "How the diff stream is packed." },
    { "extra_packing", 7, U8, .names = packings, .help = "How the extra stream is packed." },
    BSDIFF_SIZE_FIELDS,
};
static const struct field imgdiff_fields[] = {
    { "magic", 0, TEXT, 8, .help = "IMGDIFF2: a patch in chunks, for files that hold compressed data." },
    { "chunk_count", 8, LE32, .help = "How many chunk records follow. Their outputs are joined in order." },
};
/* A normal chunk ends after patch_offset. */
static const struct field chunk_fields[] = {
    CHUNK_TYPE_FIELD,
    { "src_start", 4, LE64, .help = "Where the chunk's old data starts, in bytes." },
    { "src_len", 12, LE64, .unit = UNIT_BYTES, .help = "How much old data the chunk takes." },
    { "patch_offset", 20, LE64, .help = "Where its bsdiff patch starts, counted from the IMGDIFF2 magic." },
    { "src_expanded_len", 28, LE64, .unit = UNIT_BYTES, .help = "Deflate chunks: the size of the old data, inflated." },
    { "tgt_expanded_len", 36, LE64, .unit = UNIT_BYTES, .help = "The size of the new data before it is deflated." },
    { "level", 44, SIGNED32, .help = "zlib's compression level. Only the same settings give the same bytes." },
    { "method", 48, SIGNED32, .help = "zlib's method; 8 is deflate." },
    { "window_bits", 52, SIGNED32, .help = "zlib's window size, as a power of two; negative for no header." },
    { "mem_level", 56, SIGNED32, .help = "How much memory zlib uses to find matches." },
    { "strategy", 60, SIGNED32, .help = "zlib's strategy; 0 is the default." },
};
static const struct field raw_chunk_fields[] = {
    CHUNK_TYPE_FIELD,
    { "length", 4, LE32, .unit = UNIT_BYTES, .help = "How many bytes of output follow this record." },
};

static const struct record bsdiff40_record =
    RECORD("BSDIFF40 header", BSDIFF_HEADER_SIZE, bsdiff40_fields, "The start of a classic bsdiff patch.");
static const struct record bsdf2_record =
    RECORD("BSDF2 header", BSDIFF_HEADER_SIZE, bsdf2_fields, "The start of a bsdiff patch in Android's newer form.");
static const struct record imgdiff_record =
    RECORD("IMGDIFF2 header", IMGDIFF_HEADER_SIZE, imgdiff_fields, "The start of an imgdiff patch.");
static const struct record chunk_record =
    RECORD("imgdiff chunk", 64, chunk_fields, "A part of the output that is patched from a part of the old data.");
static const struct record raw_chunk_record =
    RECORD("imgdiff raw chunk", 8, raw_chunk_fields, "A part of the output that is stored as it is.");

const struct record *const patch_records[] = { &bsdiff40_record, &bsdf2_record,     &imgdiff_record,
                                               &chunk_record,    &raw_chunk_record, NULL };

const char *patch_summary(struct arena *arena, struct source *source, struct range patch)
{
    struct bsdiff_header header;

    if (imgdiff_has_magic(source_input(source), patch.start)) {
        const uint64_t count = source_le(source, patch.start + 8, 4);

        return arena_printf(arena, "imgdiff, %s in %" PRIu64 " chunk%s", SIZE_TEXT(patch.len), count,
                            text_plural(count));
    }
    if (!bsdiff_read_header(source_input(source), patch, &header, NULL))
        return "no valid patch";
    return arena_printf(arena, "bsdiff, %s that give %s", SIZE_TEXT(patch.len), SIZE_TEXT(header.output_size));
}

static void describe_bsdiff(struct node *node, struct range patch)
{
    static const char *const streams[STREAM_COUNT][2] = {
        { "control", "Packed triples of numbers: how many bytes to take from diff, how many from extra, and how far to "
                     "jump in the old data." },
        { "diff", "Packed differences, added to the old bytes one by one. Most are zero, so they pack well." },
        { "extra", "Packed bytes that have no counterpart in the old data." },
    };
    const bool is_bsdf2 = source_has(node->source, patch.start, "BSDF2", 5);
    struct bsdiff_header header;
    struct error err;

    node_add_record(node, "header", is_bsdf2 ? &bsdf2_record : &bsdiff40_record, patch.start)->size =
        min_u64(patch.len, BSDIFF_HEADER_SIZE);
    if (!bsdiff_read_header(source_input(node->source), patch, &header, &err)) {
        node->failure = arena_string(node->arena, err.text);
        return;
    }
    for (size_t i = 0; i < STREAM_COUNT; i++)
        node_add_span(node, streams[i][0], header.streams[i].start, header.streams[i].len, streams[i][1])->summary =
            arena_printf(node->arena, "%s, %s", value_name_of(packings, header.packings[i]),
                         SIZE_TEXT(header.streams[i].len));
}

static void expand_embedded(struct node *node)
{
    describe_bsdiff(node, (struct range){ node->offset, node->size });
}

static void expand_raw_chunk(struct node *row)
{
    node_add_span(row, "data", row->offset + raw_chunk_record.size, row->size - raw_chunk_record.size,
                  "These bytes go to the output as they are.");
}

static void make_chunk(struct node *row)
{
    const struct imgdiff_chunk *chunk = &((const imgdiff_chunks *)row->context)->items[row->index];

    node_set_record(row, chunk->type == IMGDIFF_RAW ? &raw_chunk_record : &chunk_record, chunk->record.start);
    row->size = chunk->record.len;
    if (chunk->type == IMGDIFF_RAW) {
        row->summary = arena_printf(row->arena, "raw: %s", SIZE_TEXT(chunk->patch.len));
        row->expand = expand_raw_chunk;
        return;
    }
    row->link = (struct link){ .source = row->source, .offset = chunk->patch.start };
    row->summary = arena_printf(row->arena, "%s: patches %s of the old data, from byte %" PRIu64,
                                value_name_of(chunk_types, chunk->type), SIZE_TEXT(chunk->old.len), chunk->old.start);
}

static size_t find_chunk(const struct node *table, const struct source *source, uint64_t offset)
{
    const imgdiff_chunks *chunks = table->context;

    for (size_t i = 0; source == table->source && i < chunks->count; i++)
        if (range_holds(chunks->items[i].record, offset))
            return i;
    return SIZE_MAX;
}

/* An embedded patch has no stored length: it is taken to end where the next begins. */
static void expand_embedded_patches(struct node *group)
{
    const imgdiff_chunks *chunks = group->context;
    struct node *last = NULL;

    for (size_t i = 0; i < chunks->count; i++) {
        const struct range patch = chunks->items[i].patch;

        if (chunks->items[i].type == IMGDIFF_RAW)
            continue;
        if (last && last->offset < patch.start)
            last->size = patch.start - last->offset;
        last = node_add_span(group, node_number(group, i), patch.start, patch.len,
                             "The bsdiff patch of the chunk with the same number.");
        last->expand = expand_embedded;
    }
}

static void describe_imgdiff(struct node *node, struct range patch)
{
    static const struct node_rows rows = { .make = make_chunk, .find = find_chunk };
    imgdiff_chunks *chunks = ARENA_NEW(node->arena, imgdiff_chunks);
    struct error err;

    if (!imgdiff_read_chunks(node->arena, source_input(node->source), patch, chunks, &err))
        node->failure = arena_string(node->arena, err.text);
    node_add_record(node, "header", &imgdiff_record, patch.start);

    struct node *table = node_add_group(node, "chunks", "Each chunk makes the next part of the output.");
    struct node *patches = node_add_group(node, "patches", "The bsdiff patches of the chunks that are not raw.");
    table->context = patches->context = chunks;
    node_set_rows(table, &rows, chunks->count);
    patches->expand = expand_embedded_patches;
}

void patch_expand(struct node *node)
{
    const struct range patch = { node->offset, node->size ? node->size : node->source->size };

    (imgdiff_has_magic(source_input(node->source), patch.start) ? describe_imgdiff : describe_bsdiff)(node, patch);
}
