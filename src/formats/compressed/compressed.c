/* A compressed file is a wrapper: what it holds is shown, and saved, unpacked. */
#include "formats/compressed/compressed.h"
#include "base/job.h"
#include "base/units.h"
#include "codec/compressed_file.h"
#include "model/check/finding.h"
#include "model/check/verify.h"
#include "model/source/source_input.h"
#include "model/source/stream.h"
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
    const char *failure; /* why unpacking stopped early */
};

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

/* All of it is unpacked already, so its own checksums cost nothing more. */
static bool verify_unpacked(void *context, struct verification *verification, struct error *err)
{
    const struct compressed *state = context;

    if (state->failure)
        return error_refuse(err, "the compressed data breaks off after %s, and nothing proves what came before: %s",
                            SIZE_TEXT(state->unpacked->original->size), state->failure);
    if (state->report.trailer && verification->warnings)
        verification_warn(verification, describe_trailer(verification->arena, state));
    return (!state->report.lacks_checksum && !state->report.trailer) || source_verify(state->packed, verification, err);
}

static struct decoder *open_decoder(void *context, struct error *err)
{
    struct compressed *state = context;

    return compressed_file_open(source_input(state->packed), &state->report, err);
}

static void *unpack(struct layer *layer)
{
    struct arena *arena = document_arena(layer->document);
    struct compressed *state = ARENA_NEW(arena, struct compressed);
    const char *name = layer->source->name ? layer->source->name : "the stream";
    struct error err;

    state->packed = layer->source;

    struct source *bytes = stream_whole(arena, open_decoder, state, name, &state->failure, &err);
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

    if (state->failure)
        check_report(check, &problems[state->report.is_unsupported ? UNSUPPORTED : DAMAGED], "stream", "%s",
                     state->failure);
    if (state->report.trailer)
        check_report(check, &problems[TRAILER], "stream", "%s", describe_trailer(check->arena, state));
}

const struct format compressed_format = {
    .name = "compressed",
    .title = "compressed file (xz, gzip, zstd, lz4, bzip2)",
    .help =
        "A compressed stream cannot be read from the middle, so it is unpacked once into a file with no name in the "
        "cache folder. Edits are saved to a new file, unpacked.",
    .role = ROLE_WRAPPER,
    .open = open_compressed,
    .describe = describe_compressed,
    .detection.probe = probe_compressed,
    .checking.problems = problems,
    .checking.problem_count = COUNT_OF(problems),
    .checking.check = check_compressed,
};
