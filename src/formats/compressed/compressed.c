/* A compressed file is a wrapper: what it holds is shown, and saved, unpacked. */
#include "formats/compressed/compressed.h"
#include "base/job.h"
#include "base/units.h"
#include "codec/compressed_file.h"
#include "model/check/finding.h"
#include "model/check/verify.h"
#include "model/source/glance.h"
#include "model/source/seekable.h"
#include "model/source/source_input.h"
#include "model/tree/layer_cache.h"

enum { DAMAGED, UNSUPPORTED, TRAILER };

static const struct problem problems[] = {
    [DAMAGED] = { "compressed.damaged", SEVERITY_ERROR, "What it holds is incomplete or wrong.",
                  "Copy or download the file again." },
    [UNSUPPORTED] = { "compressed.unsupported", SEVERITY_ERROR,
                      "The file may be sound, but it cannot be read or checked here.",
                      "Unpack it with the program that packed it, and open the result." },
    [TRAILER] = { "compressed.trailer", SEVERITY_WARNING, "Unpacking leaves these bytes out.",
                  "A signature or a device tree there is harmless; if the result is too short, download the file "
                  "again." },
};

struct compressed {
    struct source *packed;
    struct file *unpacked;
    struct packing_report report;
    const char *failure;        /* why unpacking stopped early */
    struct seekable *segmented; /* if it is read by its segments; damage then shows only where it is read or tested */
    bool has_assumed_sizes;
};

static enum compressed_opening opening;

void compressed_set_opening(enum compressed_opening chosen)
{
    opening = chosen;
}

static enum match probe_compressed(const struct probe *probe)
{
    if (!codec_name(source_input(probe->source)))
        return codec_name_despite_damage(source_input(probe->source), probe->file_name) ? MATCH_DAMAGED : MATCH_NONE;
    return MATCH_SURE;
}

const char *compressed_inner_name(struct arena *arena, const struct source *packed)
{
    const char *dot = packed->name ? strrchr(packed->name, '.') : NULL;

    return dot && dot != packed->name ? arena_substring(arena, packed->name, (size_t)(dot - packed->name)) : "unpacked";
}

static const char *describe_trailer(struct arena *arena, const struct compressed *state)
{
    return arena_printf(arena, "%s follow the compressed data, and are not part of it",
                        EXACT_TEXT(state->report.trailer));
}

static const char *damage_of(const struct compressed *state, uint64_t *readable)
{
    *readable = state->unpacked ? state->unpacked->original->size : 0;
    return state->segmented ? seekable_damage(state->segmented, readable) : state->failure;
}

/* A file without segments was unpacked to its end when it was opened, so its own checksums cost nothing more. */
static bool test_segments(struct seekable *segmented, struct verification *verification, struct error *err)
{
    struct source *to_be_read = verification->finds_all ? NULL : verification->to_be_read;
    const bool is_due =
        segmented && (verification->finds_all || seekable_damage(segmented, NULL) ||
                      (verification->effort != VERIFY_NOTHING && seekable_needs_test(segmented, to_be_read) &&
                       verification_wants(verification, "the checksum of the compressed file")));

    return !is_due || seekable_test(segmented, to_be_read, err);
}

static bool verify_unpacked(void *context, struct verification *verification, struct error *err)
{
    const struct compressed *state = context;
    uint64_t readable = 0;

    if (!test_segments(state->segmented, verification, err))
        return false;

    const char *damage = damage_of(state, &readable);
    if (damage)
        return error_refuse(err, "the compressed data breaks off after %s, and nothing proves what came before: %s",
                            SIZE_TEXT(readable), damage);
    if (state->report.trailer && verification->warnings)
        verification_warn(verification, describe_trailer(verification->arena, state));
    return (!state->report.lacks_checksum && !state->report.trailer) || source_verify(state->packed, verification, err);
}

/* Only the first decoder reports: later ones may run on any thread, and learn nothing new. */
static struct decoder *open_decoder(void *context, struct error *err)
{
    struct compressed *state = context;

    return compressed_file_open(source_input(state->packed), state->unpacked ? NULL : &state->report, err);
}

/* NULL if that is all of it, or it breaks off so early. */
static struct source *unpack_for_glance(struct arena *arena, const struct compressed *state)
{
    uint8_t *head = arena_alloc(arena, GLANCE_SIZE);
    struct decoder *decoder = compressed_file_open(source_input(state->packed), NULL, NULL);
    size_t len = 0;

    if (!decoder)
        return NULL;
    decoder_fill(decoder, head, GLANCE_SIZE, &len, NULL);
    decoder->close(decoder);
    if (len < GLANCE_SIZE)
        return NULL;
    glance_note_withheld();
    return source_borrow(arena, head, len);
}

/* A small file is tested at once, which costs little and shows its damage in every listing. */
static bool is_ready_to_read(struct segment_index *index)
{
    const bool has_sizes = index->sizes == SIZES_KNOWN || (index->sizes == SIZES_ASSUMED && opening == OPEN_HASTILY);

    return (has_sizes && opening != OPEN_TESTED && index->size > 16 * MIB) || segments_measure(index);
}

static struct source *unpack_in_best_way(struct arena *arena, struct compressed *state, const char *name,
                                         struct error *err)
{
    const struct codec_input input = source_input(state->packed);

    if (text_equal(codec_name(input), gzip_codec.name)) {
        struct seekable *measured = seekable_measured(arena, open_decoder, state, name, &state->failure, err);

        return measured ? seekable_source(measured) : NULL;
    }

    struct segment_index *index = segments_find(arena, input);
    if (index && index->segments.count > 1 && is_ready_to_read(index)) {
        state->report.lacks_checksum = index->lacks_checksum;
        state->has_assumed_sizes = index->sizes == SIZES_ASSUMED;
        state->segmented = seekable_of_segments(arena, index, name);
        return seekable_source(state->segmented);
    }

    const uint64_t size = index && index->sizes != SIZES_UNKNOWN ? index->size : 0;
    const struct cache_need need = { .size = size, .least = size ? min_u64(size, input.size) : input.size };
    return job_check(err) ? stream_whole_expecting(arena, open_decoder, state, name, need, &state->failure, err) : NULL;
}

static void *unpack(struct layer *layer)
{
    struct arena *arena = document_arena(layer->document);
    struct compressed *state = ARENA_NEW(arena, struct compressed);
    const char *name = layer->source->name ? layer->source->name : "the stream";
    struct error err;

    state->packed = layer->source;

    struct source *bytes = glance_is_on() ? unpack_for_glance(arena, state) : NULL;
    if (!bytes)
        bytes = unpack_in_best_way(arena, state, name, &err);
    if (!bytes) {
        state->failure = arena_string(arena, err.text);
        return state;
    }
    state->unpacked = document_add_virtual_file(layer->document, bytes, compressed_inner_name(arena, layer->source),
                                                "unpacked from a compressed file", layer->image->path);
    state->unpacked->verify = verify_unpacked;
    state->unpacked->context = state;
    if (file_of(state->packed))
        file_of(state->packed)->is_packed = true;
    return state;
}

static void open_compressed(struct layer *layer)
{
    struct compressed *state = layer_cache(layer, unpack);
    const char *codec = codec_name(source_input(layer->source));

    layer->source->read_only = "compressed bytes cannot be edited; edit what they hold";
    layer->state = state;
    layer->summary = arena_printf(layer->arena, "%s, %s", codec ? codec : "unknown", SIZE_TEXT(layer->source->size));
    layer->inner = state->unpacked ? &state->unpacked->source : NULL;
    layer->failure = state->unpacked ? NULL : state->failure;
}

const struct problem *const compressed_damage = &problems[DAMAGED];

static void describe_compressed(struct node *node)
{
    node_add_span(node, "stream", 0, node->source->size, "The compressed bytes, as they are stored.");
}

static void check_compressed(struct check *check)
{
    const struct compressed *state = check->layer->state;
    uint64_t readable = 0;

    if (check->thorough && state->segmented)
        seekable_test(state->segmented, NULL, NULL);

    const char *damage = damage_of(state, &readable);
    if (damage)
        check_report(check, &problems[state->report.is_unsupported ? UNSUPPORTED : DAMAGED], "stream", "%s%s", damage,
                     state->has_assumed_sizes ? ", or else its blocks are uneven, which a full check tells" : "");
    if (state->report.trailer)
        check_report(check, &problems[TRAILER], "stream", "%s", describe_trailer(check->arena, state));
}

const struct format compressed_format = {
    .name = "compressed",
    .title = "compressed file (xz, gzip, zstd, lz4, bzip2)",
    .help =
        "A gzip, and an xz, lz4 or zstd that is made of independent blocks, is unpacked only where it is read. Any "
        "other is unpacked once into a file with no name in the cache folder. Edits are saved to a new file, unpacked.",
    .role = ROLE_WRAPPER,
    .open = open_compressed,
    .describe = describe_compressed,
    .detection.probe = probe_compressed,
    .checking.problems = problems,
    .checking.problem_count = COUNT_OF(problems),
    .checking.check = check_compressed,
};
