/* The wrapper around a compressed part or ramdisk. What it holds changes only by being packed again. */
#include "base/limits.h"
#include "base/units.h"
#include "formats/compressed/compressed.h"
#include "formats/cpio/cpio.h"
#include "formats/packed/internal.h"
#include "model/check/finding.h"
#include "model/check/verify.h"
#include "model/source/copy.h"
#include "model/source/glance.h"
#include "model/source/search.h"
#include "model/tree/layer_cache.h"
#include "model/tree/parts.h"

enum { DAMAGED, UNSUPPORTED, TRAILER, BAD_SIZE };

static const struct problem problems[] = {
    [DAMAGED] = { "packed.damaged", SEVERITY_ERROR, "The kernel does not start, or lacks files of its ramdisk.",
                  "Take the image from the firmware package. What comes before the damage can still be listed." },
    [UNSUPPORTED] = { "packed.unsupported", SEVERITY_NOTE, "The part may be sound, but what it holds is not checked.",
                      "Copy its stored bytes out of @boot, and unpack them with the program that packed them." },
    [TRAILER] = { "packed.trailer", SEVERITY_WARNING, "The kernel reports junk after the ramdisk, and goes on.",
                  "A vendor's mark is harmless; if files are missing, a further stream is damaged." },
    [BAD_SIZE] = { "packed.mediatek_size", SEVERITY_ERROR, "The bootloader reads past the end of the part.",
                   "Set the size to that of the part, less 512." },
};

static const struct field mediatek_fields[] = {
    { "magic", 0, LE32, .unit = UNIT_MAGIC, .help = "0x58881688." },
    { "size", AT_PAYLOAD_SIZE, LE32, .unit = UNIT_BYTES, .help = "The length of what follows this header." },
    { "name", 8, TEXT, 32, .help = "KERNEL, ROOTFS or RECOVERY. The bootloader checks it." },
    { "filler", 40, BYTES, MEDIATEK_SIZE - 40, .help = "Usually all ones." },
};

static const struct record mediatek_record =
    RECORD("MediaTek header", MEDIATEK_SIZE, mediatek_fields, "Older MediaTek devices want one before each part.");

/* A part's source goes with the tree, so what it unpacks to is kept by the hash of its bytes, until they change. */
struct kept_part {
    struct arena arena;
    struct unpacking unpacking;
    uint8_t hash[SHA256_SIZE];
    bool is_reusable;
};

bool packed_has_streams(struct source *source, uint64_t start)
{
    return packed_starts_at(source, cpio_skip_archives(source, start), 1);
}

/* A ramdisk in a file of its own. Other compressed files are saved unpacked, and this one must not be. */
static bool is_packed_ramdisk(struct source *source)
{
    const uint64_t start = source_has(source, 0, MEDIATEK_MAGIC, WORD) ? MEDIATEK_SIZE : 0;

    if (cpio_starts_at(source, start))
        return start || packed_starts_at(source, cpio_skip_archives(source, start), 0);
    return packed_starts_with_archive(source, start);
}

/* bzip2 gives its first byte only after a whole block, and the wrapper for any compressed file will decode that too. */
static bool is_too_slow_for_glance(const struct probe *probe)
{
    if (!glance_is_on() || probe->source->size <= MIB || memcmp(probe->head, "BZh", 3) != 0)
        return false;
    glance_note_withheld();
    return true;
}

static enum match probe_packed(const struct probe *probe)
{
    if (!probe->outer || !probe->outer->format->contents.has_parts)
        return !is_too_slow_for_glance(probe) && is_packed_ramdisk(probe->source) ? MATCH_SURE : MATCH_NONE;
    return source_has(probe->source, 0, MEDIATEK_MAGIC, WORD) || packed_has_streams(probe->source, 0) ? MATCH_SURE
                                                                                                      : MATCH_NONE;
}

static void *new_kept_parts(struct layer *whole)
{
    struct dict *parts = ARENA_NEW(document_arena(whole->document), struct dict);

    parts->arena = document_arena(whole->document);
    return parts;
}

static void release_part(void *part)
{
    arena_free(&((struct kept_part *)part)->arena);
}

static bool hash_part(struct source *source, uint8_t hash[SHA256_SIZE])
{
    struct digest *digest = digest_open("sha256");
    struct job job;

    job_begin(&job, "Reading", source->size);
    const bool ok = source_digest(source, (struct range){ 0, source->size }, &job, digest, NULL);
    job_end(&job);
    digest_finish(digest, hash);
    digest_close(digest);
    return ok;
}

static struct unpacking unpack_part(struct layer *layer, const struct packed *packed)
{
    struct node *node = layer->image->node;

    if (!node_is_part(node) || layer->forced)
        return packed_unpack(layer->arena, packed->payload, packed->start, LIMIT_PIECES);

    struct dict *parts = layer_cache(node->layer, new_kept_parts);
    void **slot = dict_slot(parts, layer->path);
    if (!*slot)
        arena_defer(parts->arena, release_part, *slot = ARENA_NEW(parts->arena, struct kept_part));

    struct kept_part *kept = *slot;
    const struct read_watch watch = read_watch_start();
    uint8_t hash[SHA256_SIZE];
    const bool is_whole = hash_part(packed->payload, hash);
    if (is_whole && kept->is_reusable && memcmp(hash, kept->hash, sizeof hash) == 0)
        return kept->unpacking;
    arena_free(&kept->arena);
    kept->unpacking = packed_unpack(&kept->arena, packed->payload, packed->start, LIMIT_PIECES);
    kept->is_reusable = is_whole && !kept->unpacking.is_unsupported && read_watch_check(watch, NULL);
    memcpy(kept->hash, hash, sizeof hash);
    return kept->unpacking;
}

static const char *codec_name_of(const struct packed_stream *stream)
{
    return stream->codec ? stream->codec->name : "plain";
}

static const char *summarise(struct arena *arena, const struct packed *packed)
{
    const size_t count = packed->unpacking.streams.count;
    struct text text = { .arena = arena };

    if (packed->start)
        text_add(&text, "MediaTek header");
    if (count)
        text_add_item(&text, ", ", codec_name_of(packed->unpacking.streams.items));
    if (count > 1)
        text_printf(&text, ", %zu streams", count);
    text_add_item(&text, ", ", SIZE_TEXT(packed->payload->size));
    return text_string(&text);
}

/* It also answers to the paths and the finding id of any other compressed file, which scripts rely on. */
static bool is_compressed_file(const struct layer *layer)
{
    return !node_is_part(layer->image->node) && !((const struct packed *)layer->state)->start;
}

static void open_packed(struct layer *layer)
{
    struct packed *packed = layer->state = ARENA_NEW(layer->arena, struct packed);
    struct source *source = layer->source;
    const char *name = source->name ? source->name : "the ramdisk";

    packed->start = source_has(source, 0, MEDIATEK_MAGIC, WORD) ? MEDIATEK_SIZE : 0;
    packed->claimed_end = packed->start ? MEDIATEK_SIZE + source_le(source, AT_PAYLOAD_SIZE, WORD) : source->size;
    packed->payload = source_slice(layer->arena, source, 0, min_u64(packed->claimed_end, source->size));
    packed->is_compressed = packed_has_streams(packed->payload, packed->start);
    if (packed->is_compressed)
        packed->unpacking = unpack_part(layer, packed);

    struct source *bytes = packed->unpacking.bytes;
    if (bytes) {
        layer->inner = source_slice(layer->arena, bytes, 0, bytes->size);
        layer->inner->name = arena_printf(layer->arena, "unpacked %s", name);
        layer->inner->read_only = "this part is compressed, so its bytes cannot be edited where they are";
    } else if (!packed->is_compressed) {
        layer->inner =
            source_slice(layer->arena, source, packed->start, sub_floored(packed->payload->size, packed->start));
        layer->inner->name = arena_printf(layer->arena, "payload of %s", name);
    }
    layer->inner_is_raw = true;
    layer->failure = layer->inner ? NULL : packed->unpacking.failure;
    layer->image->is_unsupported |= packed->unpacking.is_unsupported;
    layer->summary = summarise(layer->arena, packed);
    layer->alias = is_compressed_file(layer) ? compressed_format.name : NULL;
}

static struct range trailer_range(const struct packed *packed)
{
    const uint64_t end = packed->unpacking.end;

    return (struct range){ end, packed->is_compressed && !packed->unpacking.failure ? packed->payload->size - end : 0 };
}

struct source *packed_trailer(struct image *image)
{
    VEC_EACH (struct layer *const, layer, &image->layers)
        if ((*layer)->format == &packed_format) {
            const struct range trailer = trailer_range((*layer)->state);

            return source_slice((*layer)->arena, (*layer)->source, trailer.start, trailer.len);
        }
    return NULL;
}

static void describe_packed(struct node *node)
{
    const struct packed *packed = node->layer->state;
    const struct range trailer = trailer_range(packed);

    if (packed->start)
        node_add_record(node, "header", &mediatek_record, 0);
    if (is_compressed_file(node->layer))
        node_add_span(node, "stream", 0, node->source->size, "The compressed bytes, as they are stored.");

    struct node *streams = node_add_group(node, "streams", "Each is unpacked by itself, and the results are joined.");
    streams->summary = node_number(node, packed->unpacking.streams.count);
    VEC_EACH (const struct packed_stream, stream, &packed->unpacking.streams)
        node_add_span(streams, node_number(node, streams->children.count), stream->stored.start, stream->stored.len,
                      "One stream, as it is stored.")
            ->summary =
            arena_printf(node->arena, "%s, unpacks to %s", codec_name_of(stream), SIZE_TEXT(stream->unpacked.len));
    if (trailer.len)
        node_add_span(node, "trailer", trailer.start, trailer.len,
                      "What follows the last stream: padding, the unpacked size, or a kernel's device trees.");
}

static void check_packed(struct check *check)
{
    const struct packed *packed = check->layer->state;
    const struct unpacking *unpacking = &packed->unpacking;
    const struct range trailer = trailer_range(packed);

    if (packed->claimed_end > check->layer->source->size)
        check_report(check, &problems[BAD_SIZE], "header/size", "MediaTek's header needs %s, but the part has %s",
                     EXACT_TEXT(packed->claimed_end), EXACT_TEXT(check->layer->source->size));
    if (unpacking->failure && !unpacking->is_unsupported && is_compressed_file(check->layer))
        check_report(check, compressed_damage, "stream", "%s", unpacking->failure);
    else if (unpacking->failure)
        check_report(check, &problems[unpacking->is_unsupported ? UNSUPPORTED : DAMAGED], "streams",
                     "unpacking stops after %s: %s", SIZE_TEXT(unpacking->bytes ? unpacking->bytes->size : 0),
                     unpacking->failure);
    /* Some tools append the unpacked size. Only after a ramdisk does anything more do harm. */
    if (trailer.len > WORD && unpacking->bytes && cpio_starts_at(unpacking->bytes, 0) &&
        source_skip_zeros(packed->payload, trailer.start + WORD) < packed->payload->size)
        check_report(check, &problems[TRAILER], "trailer", "%s follow the last stream, and are not part of it",
                     EXACT_TEXT(trailer.len));
}

static bool lies_in_proven_bytes(const struct unpacking *unpacking, struct source *wanted)
{
    if (!wanted || !wanted->size)
        return wanted;

    const struct run run = source_resolve(wanted, 0, wanted->size);
    return run.kind == RUN_DATA && run.from == unpacking->bytes && run.len == wanted->size &&
           run.at + run.len <= unpacking->proven;
}

static bool verify_packed(struct layer *layer, struct verification *verification, struct error *err)
{
    const struct unpacking *unpacking = &((const struct packed *)layer->state)->unpacking;

    if (!unpacking->failure || !unpacking->bytes ||
        (!verification->is_whole && lies_in_proven_bytes(unpacking, verification->to_be_read)))
        return true;
    return error_refuse(err, "%s breaks off after %s, and what came before may be wrong or incomplete: %s",
                        layer->image->path, SIZE_TEXT(unpacking->bytes->size), unpacking->failure);
}

static const struct record *const records[] = { &mediatek_record, NULL };

const struct format packed_format = {
    .name = "packed",
    .title = "packed kernel or ramdisk",
    .help = "A part of a boot image, as one or more compressed streams. Nothing names the compression: the bootloader "
            "and the kernel go by the first bytes.",
    .role = ROLE_WRAPPER,
    .records = records,
    .open = open_packed,
    .describe = describe_packed,
    .detection.probe = probe_packed,
    .checking.problems = problems,
    .checking.problem_count = COUNT_OF(problems),
    .checking.check = check_packed,
    .reading.verify = verify_packed,
    .editing.repack = packed_repack,
};
