#include "formats/super/lpmake.h"

#include <errno.h>
#include <getopt.h>

#include "base/io.h"
#include "base/limits.h"
#include "base/system.h"
#include "base/units.h"
#include "formats/sparse/sparse.h"
#include "formats/super/builder.h"
#include "model/check/verify.h"
#include "model/tree/path.h"

enum flag_id {
    DEVICE_SIZE,
    METADATA_SIZE,
    METADATA_SLOTS,
    PARTITION,
    OUTPUT,
    GROUP,
    IMAGE,
    SPARSE,
    ALIGNMENT,
    ALIGNMENT_OFFSET,
    BLOCK_SIZE,
    SUPER_NAME,
    DEVICE,
    AUTO_SUFFIX,
    FORCE_FULL,
    VIRTUAL_AB,
    OVERWRITE,
    NO_VERIFY,
    FLAG_COUNT
};

const struct lpmake_flag lpmake_flags[] = {
    [DEVICE_SIZE] = { .name = "device-size",
                      .letter = 'd',
                      .value = "SIZE|auto",
                      .help = "the size of the super partition" },
    [METADATA_SIZE] = { .name = "metadata-size",
                        .letter = 'm',
                        .value = "SIZE",
                        .help = "the room for each copy of the metadata" },
    [METADATA_SLOTS] = { .name = "metadata-slots", .letter = 's', .value = "N", .help = "how many slots" },
    [PARTITION] = { .name = "partition",
                    .letter = 'p',
                    .value = "NAME:readonly|none:SIZE[:GROUP]",
                    .help = "add a partition; with an image, size 0 takes the image's" },
    [OUTPUT] = { .name = "output",
                 .letter = 'o',
                 .value = "FILE",
                 .help = "the image; with several devices, a folder for super_DEVICE.img" },
    [GROUP] = { .name = "group", .letter = 'g', .value = "NAME:SIZE", .help = "add a group, with its limit" },
    [IMAGE] = { .name = "image",
                .letter = 'i',
                .value = "NAME=FILE",
                .help = "a partition's contents, in any wrapper" },
    [SPARSE] = { .name = "sparse", .letter = 'S', .value = NULL, .help = "write a sparse image" },
    [ALIGNMENT] = { .name = "alignment",
                    .letter = 'a',
                    .value = "SIZE",
                    .help = "where extents may start (default 1M)" },
    [ALIGNMENT_OFFSET] = { .name = "alignment-offset",
                           .letter = 'O',
                           .value = "SIZE",
                           .help = "stored, and otherwise ignored" },
    [BLOCK_SIZE] = { .name = "block-size",
                     .letter = 'b',
                     .value = "SIZE",
                     .help = "the logical block size (default 4096)" },
    [SUPER_NAME] = { .name = "super-name",
                     .letter = 'n',
                     .value = "NAME",
                     .help = "the device that holds the metadata (default super)" },
    [DEVICE] = { .name = "device",
                 .letter = 'D',
                 .value = "NAME:SIZE[:ALIGNMENT[:OFFSET]]",
                 .help = "add a block device, instead of --device-size" },
    [AUTO_SUFFIX] = { .name = "auto-slot-suffixing",
                      .letter = 'x',
                      .value = NULL,
                      .help = "mark every name as slot-suffixed" },
    [FORCE_FULL] = { .name = "force-full-image",
                     .letter = 'F',
                     .value = NULL,
                     .help = "write a full image even with no --image" },
    [VIRTUAL_AB] = { .name = "virtual-ab", .letter = 0, .value = NULL, .help = "set the Virtual A/B flag" },
    [OVERWRITE] = { .name = "overwrite",
                    .letter = 0,
                    .value = NULL,
                    .help = "let the output replace an existing file" },
    [NO_VERIFY] = { .name = "no-verify",
                    .letter = 0,
                    .value = NULL,
                    .help = "do not test the checksums of the images' wrappers" },
    [FLAG_COUNT] = { 0 },
};

struct build {
    struct arena *arena;
    string_list flags[FLAG_COUNT];
    struct geometry geometry;
    struct builder builder;
    string_list *warnings;
    struct document *inputs; /* NULL when images are not read */
    struct dict contents;    /* by partition name */
};

/* getopt returns a flag's letter, or its id after this, which is above every letter. */
enum { FIRST_LONG_CODE = 256 };

/* Fills `options`, and returns the letters. "+" stops at a stray word, and ":" tells a missing value apart. */
static const char *describe_for_getopt(struct arena *arena, struct option options[FLAG_COUNT])
{
    struct text letters = { .arena = arena };

    text_add(&letters, "+:");
    for (int id = 0; id < FLAG_COUNT; id++) {
        const struct lpmake_flag *known = &lpmake_flags[id];

        options[id] = (struct option){ .name = known->name,
                                       .has_arg = known->value ? required_argument : optional_argument,
                                       .val = FIRST_LONG_CODE + id };
        if (known->letter)
            text_printf(&letters, "%c%s", known->letter, known->value ? ":" : "");
    }
    return text_string(&letters);
}

/* FLAG_COUNT if it stands for none. */
static size_t flag_of_code(int code)
{
    size_t id = 0;

    while (id < FLAG_COUNT && code != FIRST_LONG_CODE + (int)id && !(code && code == lpmake_flags[id].letter))
        id++;
    return id;
}

/* As in AOSP's lpmake, a long flag may have one dash, and may be shortened. */
static bool parse_flags(struct build *build, const string_list *words, struct error *err)
{
    struct option options[FLAG_COUNT + 1] = { 0 };
    const char *letters = describe_for_getopt(build->arena, options);
    const int count = (int)words->count + 1;
    char **arguments = ARENA_ARRAY(build->arena, char *, words->count + 2);

    for (size_t i = 0; i <= words->count; i++)
        arguments[i] = arena_string(build->arena, i ? words->items[i - 1] : "lpmake");
    system_restart_getopt();
    for (int word = 1; word < count; word = optind) {
        const int code = getopt_long_only(count, arguments, letters, options, NULL);
        const size_t id = flag_of_code(code == ':' ? optopt : code);

        if (id == FLAG_COUNT)
            return error_set(err, "lpmake has no flag '%s'; see droidisk lpmake --help", arguments[word]);
        if (code == ':')
            return error_set(err, "--%s takes %s", lpmake_flags[id].name, lpmake_flags[id].value);
        VEC_PUSH(build->arena, &build->flags[id], lpmake_flags[id].value ? optarg : "");
    }
    return true;
}

static const char *flag(const struct build *build, enum flag_id id, const char *fallback)
{
    return build->flags[id].count ? build->flags[id].items[build->flags[id].count - 1] : fallback;
}

static bool parse_u32(const char *text, enum flag_id id, uint32_t *value, struct error *err)
{
    uint64_t wide = 0;

    if (!text)
        return error_set(err, "lpmake needs --%s", lpmake_flags[id].name);
    if (!units_parse_size(text, &wide, err) ||
        (wide > UINT32_MAX && !error_set(err, "%s does not fit in 32 bits", text)))
        return error_wrap(err, "--%s", lpmake_flags[id].name);
    *value = (uint32_t)wide;
    return true;
}

/* Splits at colons into four parts, of which those after `fewest` may be absent. */
static bool split_value(struct build *build, enum flag_id id, const char *value, size_t fewest, const char *parts[4],
                        struct error *err)
{
    size_t count = 0;
    const char *at = value;

    for (; at && count < 4; at = strchr(at, ':') ? strchr(at, ':') + 1 : NULL)
        parts[count++] = arena_substring(build->arena, at, strcspn(at, ":"));
    return (count >= fewest && !at) ||
           error_set(err, "--%s %s: write %s", lpmake_flags[id].name, value, lpmake_flags[id].value);
}

static bool read_geometry(struct build *build, struct error *err)
{
    struct geometry *geometry = &build->geometry;

    if (!parse_u32(flag(build, METADATA_SIZE, NULL), METADATA_SIZE, &geometry->max_size, err) ||
        !parse_u32(flag(build, METADATA_SLOTS, NULL), METADATA_SLOTS, &geometry->slot_count, err) ||
        !parse_u32(flag(build, BLOCK_SIZE, "4096"), BLOCK_SIZE, &geometry->block_size, err))
        return false;
    if (geometry->max_size < LONG_HEADER || geometry->max_size > LIMIT_RECORD_SIZE)
        return error_set(err, "--metadata-size must be from %d bytes to %s", LONG_HEADER, SIZE_TEXT(LIMIT_RECORD_SIZE));
    if (!geometry->slot_count || geometry->slot_count > LIMIT_SLOTS)
        return error_set(err, "--metadata-slots must be from 1 to %u", LIMIT_SLOTS);
    geometry->max_size = (uint32_t)round_up(geometry->max_size, SECTOR);
    return (geometry->block_size && geometry->block_size % SECTOR == 0) ||
           error_set(err, "--block-size must be a multiple of 512");
}

static bool add_device(struct build *build, const char *const parts[4], struct error *err)
{
    struct metadata *metadata = &build->builder.metadata;
    const bool holds_metadata = text_equal(parts[0], flag(build, SUPER_NAME, "super"));
    const uint32_t block_size = build->geometry.block_size;
    struct device device = { .size = round_down(LIMIT_IMAGE_SIZE, block_size),
                             .flags = build->flags[AUTO_SUFFIX].count ? FLAG_SLOT_SUFFIXED : 0 };

    if (!*parts[0] || strlen(parts[0]) > NAME_SIZE)
        return error_set(err, "a device's name has 1 to %d bytes", NAME_SIZE);
    memcpy(device.name, parts[0], strlen(parts[0]));
    if ((!text_equal(parts[1], "auto") && !units_parse_size(parts[1], &device.size, err)) ||
        !parse_u32(parts[2], ALIGNMENT, &device.alignment, err) ||
        !parse_u32(parts[3], ALIGNMENT_OFFSET, &device.alignment_offset, err))
        return false;
    if (device.alignment % SECTOR || device.alignment_offset % SECTOR || device.size % block_size)
        return error_set(
            err, "the alignment and its offset must be multiples of 512, and the size of %s a multiple of %" PRIu32,
            device.name, block_size);

    const uint64_t first = round_up(holds_metadata ? geometry_metadata_end(build->geometry) : SECTOR,
                                    device.alignment ? device.alignment : block_size);
    if (first + block_size > device.size)
        return error_set(err, "%s has no room after its metadata; the smallest size possible is %s", device.name,
                         EXACT_TEXT(round_up(first + block_size, block_size)));
    device.first_sector = first / SECTOR;
    VEC_PUSH(build->arena, &metadata->devices, device);
    if (holds_metadata) {
        memmove(metadata->devices.items + 1, metadata->devices.items, (metadata->devices.count - 1) * sizeof device);
        metadata->devices.items[0] = device;
    }
    return true;
}

static bool add_devices(struct build *build, struct error *err)
{
    const char *defaults[4] = { flag(build, SUPER_NAME, "super"), flag(build, DEVICE_SIZE, NULL),
                                flag(build, ALIGNMENT, "1M"), flag(build, ALIGNMENT_OFFSET, "0") };

    if (!defaults[1] == !build->flags[DEVICE].count)
        return error_set(err, "lpmake needs either --device-size or --device");
    if (defaults[1])
        return add_device(build, defaults, err);
    VEC_EACH (const char *const, value, &build->flags[DEVICE]) {
        const char *parts[4] = { NULL, NULL, defaults[2], defaults[3] };

        if (!split_value(build, DEVICE, *value, 2, parts, err) || !add_device(build, parts, err))
            return false;
    }
    return text_equal(build->builder.metadata.devices.items->name, defaults[0]) ||
           error_set(err, "no --device is named '%s'; name the one for the metadata with --super-name", defaults[0]);
}

static bool open_images(struct build *build, struct error *err)
{
    document_skip_verifying(build->inputs, build->flags[NO_VERIFY].count);
    VEC_EACH (const char *const, value, &build->flags[IMAGE]) {
        const char *name = arena_substring(build->arena, *value, strcspn(*value, "=")), *file = *value + strlen(name),
                   *why = NULL;
        struct range missing;

        if (!*file)
            return error_set(err, "--image %s: write NAME=FILE", *value);

        struct node *node = document_open_input(build->inputs, file + 1, NULL, name, err);
        struct source *content = node ? node_content(build->arena, node, err) : NULL;
        struct verification verification = verification_for(build->inputs, build->arena, false, build->warnings);
        if (!content || !node_verify(node, &verification, err))
            return error_wrap(err, "--image %s", name);
        if (source_find_missing(content, (struct range){ 0, content->size }, &missing, &why))
            return error_set(err, "%s lacks bytes from 0x%" PRIx64 ": %s", file + 1, missing.start, why);
        *dict_slot(&build->contents, name) = content;
    }
    return true;
}

static bool add_partition(struct build *build, const char *value, struct error *err)
{
    const char *parts[4] = { NULL, NULL, "0", "default" };
    uint64_t size = 0;

    if (!split_value(build, PARTITION, value, 2, parts, err) || (*parts[2] && !units_parse_size(parts[2], &size, err)))
        return false;
    if (!text_equal(parts[1], "readonly") && !text_equal(parts[1], "none"))
        return error_set(err, "--partition %s: the attributes are readonly or none", value);

    const struct source *content = *dict_slot(&build->contents, parts[0]);
    struct partition *partition = builder_add(&build->builder, parts[0], parts[3],
                                              text_equal(parts[1], "readonly") ? ATTRIBUTE_READONLY : 0, err);
    if (!partition || !builder_resize(&build->builder, partition, size || !content ? size : content->size, err))
        return error_wrap(err, "cannot add %s", parts[0]);
    return !content || content->size <= partition_size(partition) ||
           error_set(err, "the image of %s has %s, and the partition only %s", parts[0], EXACT_TEXT(content->size),
                     EXACT_TEXT(partition_size(partition)));
}

static void fit_device(struct build *build)
{
    struct device *device = build->builder.metadata.devices.items;
    uint64_t end = device->first_sector + build->geometry.block_size / SECTOR;

    VEC_EACH (const struct partition, partition, &build->builder.metadata.partitions)
        VEC_EACH (const struct extent, extent, &partition->extents)
            end = max_u64(end, extent->start + extent->sectors);
    device->size = round_up(round_up(end * SECTOR, device->alignment), build->geometry.block_size);
}

static bool build_table(struct build *build, struct text *encoded, struct error *err)
{
    if (!read_geometry(build, err))
        return false;
    /* Slot 2 has no suffix, so names are stored exactly as they are given. */
    build->builder = (struct builder){ .metadata = metadata_new(build->arena, build->flags[VIRTUAL_AB].count),
                                       .block_size = build->geometry.block_size,
                                       .slot = 2 };
    if (!add_devices(build, err))
        return false;
    VEC_EACH (const char *const, value, &build->flags[GROUP]) {
        const char *parts[4] = { 0 };
        uint64_t limit = 0;

        if (!split_value(build, GROUP, *value, 2, parts, err) || !units_parse_size(parts[1], &limit, err) ||
            !builder_add_group(&build->builder, parts[0], limit, err))
            return false;
    }
    VEC_EACH (const char *const, value, &build->flags[PARTITION])
        if (!add_partition(build, *value, err))
            return false;
    if (text_equal(flag(build, DEVICE_SIZE, NULL), "auto"))
        fit_device(build);
    *encoded = metadata_encode(&build->builder.metadata);
    return encoded->len <= build->geometry.max_size ||
           error_set(err, "the table takes %zu bytes; raise --metadata-size", encoded->len);
}

bool lpmake_table(struct arena *arena, const string_list *words, struct text *encoded, struct error *err)
{
    struct build build = { .arena = arena, .contents = { .arena = arena } };

    return parse_flags(&build, words, err) && build_table(&build, encoded, err);
}

static void add_padded(struct build *build, struct runlist *image, const void *bytes, size_t len, uint64_t size)
{
    runlist_add_bytes(image, build->arena, bytes, len);
    runlist_add(image, run_zeros(size - len));
}

static void add_metadata(struct build *build, struct runlist *image, const struct text *encoded, bool is_full)
{
    uint8_t geometry[GEOMETRY_SIZE];

    geometry_encode(build->geometry, geometry);
    runlist_add(image, run_zeros(is_full ? GEOMETRY_BLOCK : 0));
    for (uint32_t i = 0; i < (is_full ? 2U : 1U); i++)
        add_padded(build, image, geometry, sizeof geometry, GEOMETRY_BLOCK);
    for (uint32_t i = 0; i < (is_full ? 2 * build->geometry.slot_count : 1); i++)
        add_padded(build, image, encoded->chars, encoded->len, is_full ? build->geometry.max_size : encoded->len);
}

/* A new table's extents ascend in the order of its partitions. */
static void add_contents(struct build *build, struct runlist *image, uint32_t device)
{
    VEC_EACH (const struct partition, partition, &build->builder.metadata.partitions) {
        struct source *content = *dict_slot(&build->contents, partition->name);
        uint64_t taken = 0;

        VEC_EACH (const struct extent, extent, &partition->extents) {
            const uint64_t end = content ? min_u64(content->size, taken + extent->sectors * SECTOR) : 0;

            if (extent->device == device && taken < end) {
                runlist_add(image,
                            (struct run){ .kind = RUN_HOLE, .len = extent->start * SECTOR - image->source.size });
                runlist_add_written(image, content, taken, end - taken);
            }
            taken += extent->sectors * SECTOR;
        }
    }
    runlist_add(image, (struct run){ .kind = RUN_HOLE,
                                     .len = build->builder.metadata.devices.items[device].size - image->source.size });
}

struct source *lpmake_image(struct arena *arena, const string_list *words, struct dict contents, struct error *err)
{
    struct build build = { .arena = arena, .contents = contents };
    struct runlist *image = runlist_new(arena);
    struct text encoded;

    if (!parse_flags(&build, words, err) || !build_table(&build, &encoded, err))
        return NULL;
    add_metadata(&build, image, &encoded, true);
    add_contents(&build, image, 0);
    return &image->source;
}

static bool write_device(struct build *build, struct outputs *outputs, const struct text *encoded, uint32_t device,
                         bool is_full, struct error *err)
{
    const struct metadata *metadata = &build->builder.metadata;
    const char *out = flag(build, OUTPUT, NULL);
    struct runlist *image = runlist_new(build->arena);
    struct job job;

    if (device == 0)
        add_metadata(build, image, encoded, is_full);
    if (is_full)
        add_contents(build, image, device);
    if (is_full && metadata->devices.count > 1) {
        if (!io_make_folders(out))
            return error_set(err, "cannot make the folder %s: %s", out, strerror(errno));
        out = arena_printf(build->arena, "%s/super_%s.img", out,
                           file_safe_name(build->arena, metadata->devices.items[device].name));
    }
    if (!outputs_allow(outputs, out, err))
        return false;

    const struct encode_options options = { .block_size = build->geometry.block_size };
    job_begin(&job, "Writing the super", image->source.size);
    const bool ok = is_full && build->flags[SPARSE].count
                        ? sparse_write_files(outputs, &image->source, out, &options, &job, err)
                        : outputs_have_room(outputs, out, source_data_size(&image->source), err) &&
                              outputs_write(outputs, out, &image->source, &job, err);
    job_end(&job);
    return ok;
}

static bool make(struct build *build, string_list *written, struct error *err)
{
    const bool is_full = build->flags[IMAGE].count || build->flags[FORCE_FULL].count;
    struct outputs outputs = { .arena = build->arena,
                               .document = build->inputs,
                               .overwrite = build->flags[OVERWRITE].count };
    struct text encoded;
    bool ok = true;

    if (!flag(build, OUTPUT, NULL))
        return error_set(err, "lpmake needs --output");
    if (!open_images(build, err) || !build_table(build, &encoded, err))
        return false;
    VEC_EACH (const char *const, value, &build->flags[IMAGE])
        if (!builder_partition(&build->builder, arena_substring(build->arena, *value, strcspn(*value, "="))))
            return error_set(err, "--image %s names no --partition", *value);
    for (uint32_t device = 0; ok && device < (is_full ? build->builder.metadata.devices.count : 1); device++)
        ok = write_device(build, &outputs, &encoded, device, is_full, err);
    VEC_EACH (struct output *const, output, &outputs.list)
        VEC_PUSH(build->arena, written, (*output)->path);
    return outputs_finish(&outputs, ok, err);
}

bool lpmake_run(struct arena *arena, const struct registry *registry, const string_list *words, string_list *written,
                string_list *warnings, struct error *err)
{
    struct build build = { .arena = arena,
                           .warnings = warnings,
                           .inputs = document_open_memory(registry, "lpmake", "", 0, NULL, err),
                           .contents = { .arena = arena } };
    const bool ok = parse_flags(&build, words, err) && make(&build, written, err);

    document_close(build.inputs);
    return ok;
}
