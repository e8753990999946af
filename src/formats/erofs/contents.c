#include "formats/erofs/contents.h"

#include <stdlib.h>

#include "codec/block.h"
#include "model/source/chunked.h"

/* How an extent's kind and flags travel in a chunk's `method`. Its `number` is the algorithm. */
enum { METHOD_KIND = 0xff, METHOD_INLINE = 0x100, METHOD_PARTIAL = 0x200 };

struct contents {
    struct source source;
    struct erofs_map map;
    /* Has the file's offsets. Damaged extents are sent here too, so that reading them says what is wrong. */
    struct source *decoded;
    struct source *packed;
    struct erofs_extent fragment; /* empty if there is none */
    const char *fragment_damage;
};

static const enum block_method block_methods[EROFS_ALGORITHM_COUNT] = {
    [EROFS_LZ4] = BLOCK_LZ4,
    [EROFS_LZMA] = BLOCK_MICROLZMA,
    [EROFS_DEFLATE] = BLOCK_DEFLATE,
    [EROFS_ZSTD] = BLOCK_ZSTD,
};

const char *erofs_algorithm_name(uint32_t algorithm)
{
    return algorithm < EROFS_ALGORITHM_COUNT ? block_method_name(block_methods[algorithm]) : NULL;
}

static bool find_chunk(void *context, uint64_t offset, struct packed_chunk *chunk, struct error *err)
{
    const struct contents *contents = context;
    struct erofs_extent extent;
    const bool is_found = erofs_extent_at(&contents->map, offset, &extent, err);

    *chunk = (struct packed_chunk){
        .covers = extent.in_file,
        .stored = extent.stored,
        .number = extent.algorithm,
        .method = extent.kind | (extent.is_inline ? METHOD_INLINE : 0U) | (extent.is_partial ? METHOD_PARTIAL : 0U),
    };
    /* These two come here only if the index could not be read a moment ago. */
    if (is_found && (extent.kind == EROFS_EXTENT_HOLE || extent.kind == EROFS_EXTENT_FRAGMENT))
        return error_set(err, "its index could not be read");
    return is_found;
}

static bool decompress(const struct erofs_volume *volume, const struct packed_chunk *chunk, const uint8_t *in,
                       uint8_t *out, struct error *err)
{
    const bool pads_in_front = volume->incompat & EROFS_INCOMPAT_ZERO_PADDING || chunk->number != EROFS_LZ4;
    const size_t out_len = (size_t)chunk->covers.len;
    size_t in_len = (size_t)chunk->stored.len, given = 0;

    if (chunk->number >= EROFS_ALGORITHM_COUNT)
        return error_set(err, "compression algorithm %" PRIu64 " is %s", chunk->number,
                         volume->algorithms >> chunk->number & 1 ? "not supported"
                                                                 : "not one that the superblock lists");
    if (bytes_are_zero(in, in_len))
        return error_set(err, "it is wiped");
    for (; pads_in_front && !*in; in++)
        in_len--;
    if (chunk->number != EROFS_LZ4 || !pads_in_front || chunk->method & METHOD_PARTIAL)
        return block_decode(block_methods[chunk->number], in, in_len, out, out_len, err);
    /* There is no checksum. That the input and the output end together is the best evidence to be had. */
    return block_decode_whole_lz4(in, in_len, out, out_len, &given, err) &&
           (given == out_len || error_set(err, "its LZ4 data ends after %zu of %zu bytes", given, out_len));
}

static bool read_stored(const struct erofs_map *map, const struct packed_chunk *chunk, uint64_t skipped,
                        uint8_t *buffer, size_t len, struct error *err)
{
    const uint64_t start = chunk->stored.start + skipped;

    return chunk->method & METHOD_INLINE ? erofs_area_read(map->inode.area, start, buffer, len, err)
                                         : source_read(map->inode.volume->image->source, start, buffer, len, err);
}

static bool decode_extent(const struct erofs_map *map, const struct packed_chunk *chunk, uint8_t *out,
                          struct error *err)
{
    const struct erofs_volume *volume = map->inode.volume;
    const size_t len = (size_t)chunk->covers.len, stored_len = (size_t)chunk->stored.len;

    if ((chunk->method & METHOD_KIND) == EROFS_EXTENT_STORED)
        return read_stored(map, chunk, 0, out, len, err);
    if ((chunk->method & METHOD_KIND) == EROFS_EXTENT_ROTATED) {
        /* The extent's first bytes, up to a block boundary of the file, are kept at the end. */
        const uint64_t in_last_block = volume->block_size - chunk->covers.start % volume->block_size;
        const size_t first = min_size(in_last_block, len);

        return read_stored(map, chunk, stored_len - in_last_block, out, first, err) &&
               read_stored(map, chunk, 0, out + first, len - first, err);
    }

    uint8_t *in = memory_resize(NULL, stored_len);
    const bool is_decoded = read_stored(map, chunk, 0, in, stored_len, err) && decompress(volume, chunk, in, out, err);
    free(in);
    return is_decoded;
}

static bool decode_chunk(void *context, const struct packed_chunk *chunk, uint8_t *out, struct error *err)
{
    const struct contents *contents = context;

    return decode_extent(&contents->map, chunk, out, err) ||
           error_wrap(err, "the cluster at 0x%" PRIx64 ", for bytes 0x%" PRIx64 " to 0x%" PRIx64 " of the file",
                      chunk->stored.start, chunk->covers.start, range_end(chunk->covers) - 1);
}

static struct run run_of_extent(const struct contents *contents, const struct erofs_extent *extent)
{
    const uint64_t len = extent->in_file.len;

    if (extent->kind == EROFS_EXTENT_HOLE)
        return (struct run){ .kind = RUN_HOLE, .len = len };
    if (extent->kind == EROFS_EXTENT_STORED)
        return run_data(erofs_extent_area(&contents->map, extent)->source, extent->stored.start, len);
    return run_data(contents->decoded, extent->in_file.start, len);
}

/* Chunks mostly follow one another, and a long run is copied in fewer steps. */
static struct run join_chunks(const struct contents *contents, struct erofs_extent *extent)
{
    enum { MOST_JOINED = 256 };
    struct run run = run_of_extent(contents, extent);
    uint64_t end = range_end(extent->in_file);
    struct erofs_extent next;

    for (size_t i = 1; i < MOST_JOINED && end < contents->source.size; i++) {
        if (!erofs_extent_at(&contents->map, end, &next, NULL) || next.kind != extent->kind ||
            (run.kind == RUN_DATA && next.stored.start != run.at + run.len))
            break;
        run.len += next.in_file.len;
        end += next.in_file.len;
    }
    return run;
}

static struct run map_contents(struct source *source, uint64_t offset)
{
    const struct contents *contents = (const struct contents *)source;
    const struct erofs_map *map = &contents->map;
    const struct range fragment = contents->fragment.in_file;
    struct erofs_extent extent;

    if (range_holds(fragment, offset))
        return run_skip(contents->fragment_damage
                            ? run_missing(contents->fragment_damage, fragment.len)
                            : run_data(contents->packed, contents->fragment.stored.start, fragment.len),
                        offset - fragment.start);
    /* These have no holes, so the index need not be read until the bytes are. */
    if (map->kind == EROFS_INDEX_FULL || map->kind == EROFS_INDEX_COMPACT)
        return run_data(contents->decoded, offset, source->size - fragment.len - offset);
    if (!erofs_extent_at(map, offset, &extent, NULL))
        return run_data(contents->decoded, offset, range_end(extent.in_file) - offset);
    return run_skip(map->kind == EROFS_INDEX_CHUNKS ? join_chunks(contents, &extent) : run_of_extent(contents, &extent),
                    offset - extent.in_file.start);
}

static bool find_fragment(struct arena *arena, struct contents *contents, struct error *err)
{
    const struct erofs_inode *inode = &contents->map.inode;
    struct erofs_extent last;
    struct error why;

    if (!erofs_extent_at(&contents->map, inode->size - 1, &last, NULL) || last.kind != EROFS_EXTENT_FRAGMENT)
        return true;

    const struct erofs_area *packed = erofs_packed(inode->volume, &why);
    contents->fragment = last;
    if (packed && range_fits(last.stored.start, last.stored.len, packed->source->size)) {
        contents->packed = packed->source;
        return true;
    }
    if (packed)
        error_record(&why, "its fragment lies past the end of the packed inode");
    contents->fragment_damage = arena_string(arena, why.text);
    return last.in_file.start || error_set(err, "%s", why.text);
}

struct source *erofs_contents_open(struct arena *arena, const struct erofs_inode *inode, struct error *err)
{
    static const struct source_ops source_ops = { .map = map_contents };
    static const struct chunk_ops chunk_ops = { .find = find_chunk, .decode = decode_chunk };
    struct contents *contents = ARENA_NEW(arena, struct contents);

    if (!erofs_map_open(arena, inode, &contents->map, err) ||
        (contents->map.advise & EROFS_ADVISE_FRAGMENT && !find_fragment(arena, contents, err)))
        return NULL;
    contents->source = (struct source){ .ops = &source_ops, .size = erofs_inode_has_data(inode) ? inode->size : 0 };
    contents->decoded = source_chunked(arena, &chunk_ops, contents, contents->source.size);
    if (erofs_inode_is_compressed(inode))
        contents->source.read_only = "it is compressed in its EROFS";
    else if (inode->layout == EROFS_LAYOUT_CHUNKS)
        contents->source.read_only = "it is stored in chunks, which other files may share";
    contents->decoded->read_only = contents->source.read_only;
    return &contents->source;
}

static const struct erofs_area *open_nameless(struct erofs_volume *volume, struct erofs_nameless_file *file,
                                              const char *name, struct error *err)
{
    struct erofs_inode inode;

    if (file->area)
        return file->area;
    if (!file->is_present || file->is_being_opened) {
        error_record(err, file->is_present ? "the %s lies inside itself" : "the filesystem has no %s", name);
        return NULL;
    }
    file->is_being_opened = true;

    struct source *source =
        erofs_inode_read(volume, file->nid, &inode, err) ? erofs_contents_open(volume->arena, &inode, err) : NULL;
    file->is_being_opened = false;
    if (source)
        file->area = erofs_area_new(volume->arena, source);
    else
        error_prefix(err, "the %s", name);
    return file->area;
}

const struct erofs_area *erofs_packed(struct erofs_volume *volume, struct error *err)
{
    return open_nameless(volume, &volume->packed, "packed inode", err);
}

const struct erofs_area *erofs_metabox(struct erofs_volume *volume, struct error *err)
{
    return open_nameless(volume, &volume->metabox, "metabox", err);
}
