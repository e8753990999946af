/* A compressed file is a wrapper: what it holds is shown, and saved, unpacked. */
#include "base/progress.h"
#include "base/units.h"
#include "formats/amlogic/amlogic.h"
#include "formats/archive/archive.h"
#include "formats/archive/stream.h"
#include "model/finding.h"

static const struct problem problems[] = {
    { "compressed.damaged", SEVERITY_ERROR, "What it holds is incomplete or wrong.",
      "Copy or download the file again." },
};

struct compressed {
    struct source *packed;
    struct file *unpacked;
    const char *damage;
};

static enum match probe_compressed(const struct probe *probe)
{
    /* A copy of Amlogic's device tree may start with a gzip stream, but is more than that. */
    return codec_name(probe->source) && !dtb_is_slot(probe->source) ? MATCH_SURE : MATCH_NONE;
}

const char *compressed_inner_name(struct arena *arena, const struct source *packed)
{
    const char *dot = packed->name ? strrchr(packed->name, '.') : NULL;

    return dot && dot != packed->name ? arena_substring(arena, packed->name, (size_t)(dot - packed->name)) : "unpacked";
}

static struct compressed *unpack(struct layer *layer)
{
    struct arena *arena = &layer->doc->arena;
    struct compressed *state = ARENA_NEW(arena, struct compressed);
    const char *name = layer->source->name ? layer->source->name : "the stream";
    struct error err;
    struct source *bytes = stream_whole(arena, decoder_for_compressed, layer->source, name, &state->damage, &err);

    state->packed = layer->source;
    if (bytes)
        state->unpacked = doc_add_virtual_file(layer->doc, bytes, compressed_inner_name(arena, layer->source),
                                               "unpacked from a compressed file", layer->image->path);
    else
        state->damage = arena_string(arena, err.text);
    return state;
}

static void open_compressed(struct layer *layer)
{
    void **known = doc_memory(layer->doc, "compressed", layer->path);
    struct compressed *state = *known;
    const char *codec = codec_name(layer->source);

    if (!state || state->packed != layer->source)
        state = unpack(layer);
    *known = progress_cancelled() && !state->unpacked ? NULL : state;
    layer->source->read_only = "compressed bytes cannot be edited; edit what they hold";
    layer->state = state;
    layer->summary = arena_printf(layer->arena, "%s, %s", codec ? codec : "unknown", SIZE_TEXT(layer->source->size));
    layer->inner = state->unpacked ? &state->unpacked->source : NULL;
    layer->failure = state->unpacked ? NULL : state->damage;
}

static void describe_compressed(struct node *node)
{
    node_add_span(node, "stream", 0, node->source->size, "The compressed bytes, as they are stored.");
}

static void check_compressed(struct check *check)
{
    const struct compressed *state = check->layer->state;

    if (state->damage)
        check_report(check, &problems[0], "stream", "%s", state->damage);
}

static bool vouch_compressed(struct layer *layer, struct error *err)
{
    const struct compressed *state = layer->state;

    return !state->damage ||
           error_refuse(err, "the compressed data breaks off after %s, and nothing proves what came before: %s",
                        SIZE_TEXT(layer->inner->size), state->damage);
}

const struct format compressed_format = {
    .name = "compressed",
    .title = "compressed file (xz, gzip, zstd, lz4, bzip2)",
    .doc = "A compressed stream cannot be read from the middle, so it is unpacked once into a file with no name in the "
           "cache folder. Edits are saved to a new file, unpacked.",
    .role = ROLE_WRAPPER,
    .problems = problems,
    .problem_count = COUNT_OF(problems),
    .probe = probe_compressed,
    .open = open_compressed,
    .describe = describe_compressed,
    .check = check_compressed,
    .vouch = vouch_compressed,
};
