/* The sparse format's fields, and its part of the tree. */
#include <stdlib.h>

#include "base/units.h"
#include "formats/sparse/internal.h"
#include "model/tree/layer_cache.h"

static const struct field header_fields[] = {
    { "magic", 0, LE32, .unit = UNIT_MAGIC, .help = "Marks the file as a sparse image: always 0xed26ff3a." },
    { "major_version", 4, LE16, .help = "Always 1. Readers refuse anything else." },
    { "minor_version", 6, LE16, .help = "Always 0, and ignored by readers." },
    { "file_hdr_sz", 8, LE16, .help = "The size of this header: 28, or 32 in some Samsung images." },
    { "chunk_hdr_sz", 10, LE16, .help = "The size of each chunk's header: 12, or 16 in some Samsung images." },
    { "blk_sz", 12, LE32, .unit = UNIT_BYTES,
      .help = "The unit that chunks count in. It need not be the filesystem's block size." },
    { "total_blks", AT_TOTAL_BLKS, LE32,
      .help = "The size of the expanded image, in blocks. The chunks must add up to it." },
    { "total_chunks", AT_TOTAL_CHUNKS, LE32,
      .help = "How many chunks follow. There is no index: each is found by skipping the one before." },
    { "image_checksum", AT_IMAGE_CHECKSUM, LE32, .unit = UNIT_HEX,
      .help = "The CRC-32 of the expanded image, or 0 for none, which is usual." },
};

static const struct value_name chunk_types[] = {
    { CHUNK_RAW, .name = "RAW" },     { CHUNK_FILL, .name = "FILL" }, { CHUNK_DONT_CARE, .name = "DONT_CARE" },
    { CHUNK_CRC32, .name = "CRC32" }, { CHUNK_LZ4, .name = "LZ4" },   { 0 },
};

static const struct field chunk_fields[] = {
    { "chunk_type", 0, LE16, .names = chunk_types,
      .help =
          "RAW carries data, FILL repeats four bytes, DONT_CARE leaves a device's old bytes, CRC32 checks what came "
          "before." },
    { "reserved", 2, LE16, .help = "Unused. Some tools leave garbage here." },
    { "chunk_sz", AT_CHUNK_SZ, LE32, .help = "How many blocks of the expanded image this chunk stands for." },
    { "total_sz", AT_TOTAL_SZ, LE32, .unit = UNIT_BYTES,
      .help = "The chunk's size in this file: its header and its payload." },
};

static const struct field fill_field = { "fill", 0, LE32, .unit = UNIT_HEX,
                                         .help = "The four bytes that are repeated over the chunk's blocks." };
static const struct field crc_field = { "crc32", 0, LE32, .unit = UNIT_HEX,
                                        .help = "The CRC-32 of the image up to here. Writers disagree on whether fills "
                                                "and unused space count in full; either rule is accepted." };

static const struct record header_record =
    RECORD("sparse header", FILE_HEADER_SIZE, header_fields,
           "Says how large the expanded image is, and how many chunks describe it.");
static const struct record chunk_record =
    RECORD("chunk", CHUNK_HEADER_SIZE, chunk_fields,
           "One stretch of the expanded image. Chunks follow one another, so each starts where the last ended.");

static size_t crcs_before(const struct piece *piece, size_t index)
{
    size_t count = 0;

    for (size_t i = 0; i < index && i < piece->chunks.count; i++)
        count += piece->chunks.items[i].type == CHUNK_CRC32;
    return count;
}

/* A table of chunks keeps its piece's number in `index`. An edit may have taken that piece away. */
static const struct piece *piece_of(const struct node *table)
{
    struct sparse *sparse = table->context;

    sparse_refresh(sparse);
    return table->index < sparse->pieces.count ? sparse->pieces.items[table->index] : NULL;
}

static void expand_chunk(struct node *row)
{
    struct sparse *sparse = row->context;
    const struct piece *piece = piece_of(row->parent);

    if (!piece || row->index >= piece->chunks.count)
        return;

    const struct chunk *chunk = &piece->chunks.items[row->index];
    const uint64_t payload = chunk->offset + piece->header.chunk_header_size,
                   bytes = (uint64_t)chunk->blocks * piece->header.block_size;
    node_set_meaning(row, "chunk_sz", "%s", SIZE_TEXT(bytes));
    if (chunk->type == CHUNK_RAW && bytes)
        node_add_span(row, "data", payload, bytes, "The chunk's blocks, exactly as they are in the expanded image.")
            ->link = row->link;
    if (chunk->type == CHUNK_LZ4)
        node_add_span(row, "data", payload, lz4_chunk_of(piece, chunk)->packed->size,
                      "The chunk's blocks as one LZ4 block. Only Sony's tools write this type.")
            ->link = row->link;
    if (chunk->type == CHUNK_FILL)
        node_add_field(row, &fill_field, payload, 4);
    if (chunk->type != CHUNK_CRC32)
        return;

    const struct checksum checksum =
        sparse_crc(sparse, (size_t)row->parent->index, (size_t)row->index, crcs_before(piece, (size_t)row->index));
    node_add_field(row, &crc_field, payload, 4);
    node_set_checksum(row, crc_field.name, &checksum);
    if (document_tree(row->layer->document)->checks_slow_sums && sparse_crc_rule_of(&checksum) != CRC_RULES)
        node_set_meaning(row, crc_field.name, "%s",
                         sparse_crc_rule_of(&checksum) == CRC_FULL ? "full rule" : "writer rule");
}

static void make_chunk(struct node *row)
{
    struct sparse *sparse = row->context;
    const struct piece *piece = piece_of(row->parent);

    node_set_record(row, &chunk_record, piece ? piece->end : 0);
    row->summary = "cannot be read";
    if (!piece || row->index >= piece->chunks.count)
        return;

    const struct chunk *chunk = &piece->chunks.items[row->index];
    const uint64_t start = (uint64_t)chunk->block * piece->header.block_size;
    row->offset = chunk->offset;
    row->size = piece->header.chunk_header_size +
                (chunk->type == CHUNK_LZ4 ? lz4_chunk_of(piece, chunk)->packed->size
                                          : chunk_payload_size(&piece->header, chunk->type, chunk->blocks));
    row->expand = expand_chunk;
    row->summary = chunk->type == CHUNK_CRC32
                       ? "CRC32"
                       : arena_printf(row->arena, "%s %s at 0x%" PRIx64, value_name_of(chunk_types, chunk->type),
                                      SIZE_TEXT((uint64_t)chunk->blocks * piece->header.block_size), start);
    row->link = (struct link){ .source = &sparse->source, .offset = start };
}

static size_t find_chunk(const struct node *table, const struct source *source, uint64_t offset)
{
    const struct piece *piece = piece_of(table);

    (void)source;
    return piece ? piece_chunk_stored_at(piece, offset) : 0;
}

static void add_piece(struct node *parent, struct sparse *sparse, size_t index)
{
    static const struct node_rows rows = { .make = make_chunk, .find = find_chunk };
    const struct piece *piece = sparse->pieces.items[index];
    const struct sparse_header *fields = &piece->header;
    const struct checksum checksum = sparse_crc(sparse, index, SIZE_MAX, piece->crc_count);
    /* The header at which reading stopped is listed too, so that it can be mended by hand. */
    const bool has_bad_chunk = piece->stop == STOP_BAD_TYPE || piece->stop == STOP_BAD_SIZE;

    struct node *header = node_add_record(parent, "header", &header_record, piece->start);
    header->source = piece->input->source;
    if (sparse_header_is_usable(fields))
        header->size = fields->file_header_size;
    node_set_checksum(header, "image_checksum", &checksum);
    node_set_meaning(header, "total_blks", "%s", SIZE_TEXT((uint64_t)fields->total_blocks * fields->block_size));

    const uint64_t start = piece->start + header->size;
    struct node *chunks =
        node_add_span(parent, "chunks", start, sub_floored(piece->end, start) + (has_bad_chunk ? CHUNK_HEADER_SIZE : 0),
                      "The chunks, in the order of the blocks that they stand for.");
    chunks->source = piece->input->source;
    chunks->index = index;
    node_set_rows(chunks, &rows, piece->chunks.count + has_bad_chunk);

    const struct range trailer = input_trailer(piece->input);
    if (trailer.len && trailer.start == piece->end)
        node_add_span(
            parent, "trailer", trailer.start, trailer.len,
            "Bytes after the last chunk, often a vendor's signature. Readers ignore them, and edits keep them.")
            ->source = piece->input->source;
}

static void expand_piece(struct node *node)
{
    if (piece_of(node))
        add_piece(node, node->context, (size_t)node->index);
}

static void expand_pieces(struct node *node)
{
    const struct sparse *sparse = node->context;

    for (size_t i = 0; i < sparse->pieces.count; i++) {
        const struct piece *piece = sparse->pieces.items[i];
        struct node *child = node_add_group(
            node, node_number(node, i),
            "A complete sparse image of the whole partition, with DONT_CARE for what the other pieces hold.");

        child->source = piece->input->source;
        child->index = i;
        child->expand = expand_piece;
        child->summary = arena_printf(node->arena, "%s, from 0x%" PRIx64, piece->input->name,
                                      (uint64_t)piece->first_data * piece->header.block_size);
    }
}

static void describe_sparse(struct node *node)
{
    struct sparse *sparse = node->context;

    sparse_refresh(sparse);
    if (!sparse_has_pieces(sparse)) {
        add_piece(node, sparse, 0);
        return;
    }
    struct node *pieces =
        node_add_group(node, "pieces", "The pieces of the set, in numeric order. They are merged by absolute block.");
    pieces->summary = node_number(node, sparse->pieces.count);
    pieces->expand = expand_pieces;
}

bool sparse_is_single(const struct layer *layer)
{
    return layer->format == &sparse_format && !sparse_has_pieces(layer->state) &&
           !sparse_name_is_numbered(layer->source->name);
}

bool sparse_has_magic(struct source *source)
{
    uint8_t magic[4];

    put_le(magic, sizeof magic, SPARSE_MAGIC);
    return source_has(source, 0, magic, sizeof magic);
}

static enum match probe_sparse(const struct probe *probe)
{
    if (le32(probe->head) == SPARSE_MAGIC)
        return MATCH_SURE;
    return sparse_start_is_plausible(probe->head) || sparse_name_is_piece(probe->file_name) ? MATCH_DAMAGED
                                                                                            : MATCH_NONE;
}

static bool is_sparse_at(struct source *source, uint64_t offset)
{
    uint8_t head[START_SIZE];

    source_read_some(source, offset, head, sizeof head);
    return sparse_start_is_plausible(head);
}

static void release(void *subject)
{
    struct sparse *sparse = subject;

    VEC_EACH (struct input, input, &sparse->inputs)
        input_free(input);
    arena_free(&sparse->merged);
    arena_free(&sparse->reasons);
    pthread_mutex_destroy(&sparse->lock);
}

static void *find_pieces(struct layer *layer)
{
    static const struct source_ops ops = {
        .map = sparse_map, .write = sparse_write, .resize = sparse_resize, .find = sparse_find
    };
    struct document *document = layer->document;
    struct sparse *sparse = ARENA_NEW(document_arena(document), struct sparse);

    *sparse = (struct sparse){
        .source = { .ops = &ops, .name = "expanded" },
        .document = document,
        .named = layer->source,
        .has_all_pieces = layer->image->node->layer && layer->image->node->layer->format->contents.is_package,
        .crc_memo = { .arena = document_arena(document) },
    };
    pthread_mutex_init(&sparse->lock, NULL);
    sparse_find_inputs(sparse, layer);
    arena_defer(document_arena(document), release, sparse);
    return sparse;
}

static void open_sparse(struct layer *layer)
{
    struct sparse *sparse = layer->state = layer_cache(layer, find_pieces);

    sparse_refresh(sparse);
    /* The index outlasts the tree, and so does a failed read in it. */
    VEC_EACH (const struct input, input, &sparse->inputs)
        if (input->read_failure)
            read_failed(NULL, "%s", input->read_failure);
    VEC_PUSH(layer->arena, &layer->other_sources, &sparse->source);
    VEC_EACH (const struct input, input, &sparse->inputs) {
        if (input->source)
            VEC_PUSH(layer->arena, &layer->other_sources, input->source);
        if (input->packed)
            VEC_PUSH(layer->arena, &layer->other_sources, input->packed);
    }
    for (size_t i = 0; sparse_has_pieces(sparse) && i < sparse->pieces.count; i++)
        if (sparse->pieces.items[i]->input->source != layer->source && sparse->pieces.items[i]->start == 0)
            sparse->pieces.items[i]->input->source->path =
                arena_printf(document_arena(layer->document), "%s/pieces/%zu", layer->path, i);

    const size_t count = sparse_has_pieces(sparse) ? sparse->pieces.count : sparse->pieces.items[0]->chunks.count;
    layer->summary = arena_printf(layer->arena, "%zu %s%s%s", count, sparse_has_pieces(sparse) ? "piece" : "chunk",
                                  text_plural(count),
                                  sparse->losses.count        ? ", with gaps"
                                  : sparse_has_pieces(sparse) ? ", no gaps"
                                                              : "");
    if (sparse->block_size)
        layer->inner = &sparse->source;
    else
        layer->failure = "the sparse header is damaged or cut off";
    layer->failure_remedy = layer->failure ? REMEDY_CHECK : REMEDY_NONE;
}

const struct format sparse_format = {
    .name = "sparse",
    .title = "Android sparse image",
    .help =
        "A sparse image stores only the blocks that matter: a header, then chunks that each carry data, repeat four "
        "bytes, or skip blocks. fastboot sends it as it is. A large one is split into pieces, each a sparse image "
        "of the whole.",
    .role = ROLE_WRAPPER,
    .records = (const struct record *const[]){ &header_record, &chunk_record, NULL },
    .open = open_sparse,
    .describe = describe_sparse,
    .detection.magic_words = "Android sparse",
    .detection.probe = probe_sparse,
    .detection.signatures = (const struct signature[]){ { 0, 4, "\x3a\xff\x26\xed" }, { 0 } },
    .detection.is_instance_at = is_sparse_at,
    .checking.problems = sparse_problems,
    .checking.problem_count = SPARSE_PROBLEM_COUNT,
    .checking.check = sparse_check,
    .checking.propose = sparse_propose,
    .evidence.doubts_mapping = sparse_doubts_mapping,
    .reading.check_mapping = sparse_check_mapping,
    .reading.verify = sparse_verify,
    .editing.guard = sparse_guard,
    .editing.list_save_targets = sparse_list_save_targets,
};
