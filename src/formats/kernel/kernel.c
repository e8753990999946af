#include "formats/kernel/kernel.h"

#include <ctype.h>

#include "formats/devicetree/devicetree.h"
#include "formats/packed/packed.h"
#include "model/check/finding.h"
#include "model/source/search.h"
#include "model/tree/parts.h"

#define VERSION_MARK "Linux version "
#define CONFIG_MARK "IKCFG_ST"
#define GZIP_MAGIC "\x1f\x8b\x08"

enum { AT_ZIMAGE_MAGIC = 0x24, AT_ARM64_MAGIC = 0x38, AT_X86_MAGIC = 0x202, ZIMAGE_MAGIC = 0x016f2818 };
enum { LONGEST_VERSION = 1024, TRIES_PER_CODEC = 32 };
enum kernel_form { FORM_UNKNOWN, FORM_ARM64, FORM_ZIMAGE, FORM_BZIMAGE };
enum { BAD_CONFIG };

static const struct problem problems[] = {
    [BAD_CONFIG] = { "kernel.config", SEVERITY_WARNING,
                     "/proc/config.gz cannot be read, and the kernel's code may be damaged too.",
                     "Compare the kernel with that of the firmware package." },
};

static const struct value_name arm64_flags[] = {
    { .value = 1, .name = "big_endian" },           { .value = 2, .name = "pages_4k", .mask = 6 },
    { .value = 4, .name = "pages_16k", .mask = 6 }, { .value = 6, .name = "pages_64k", .mask = 6 },
    { .value = 8, .name = "loads_anywhere" },       { 0 }
};

static const struct field arm64_fields[] = {
    { "code", 0, BYTES, 8, .help = "The first two instructions, which jump over this header." },
    { "text_offset", 8, LE64, .unit = UNIT_HEX, .help = "How far past a 2M boundary of memory it must be loaded." },
    { "image_size", 16, LE64, .unit = UNIT_BYTES, .help = "The memory that it needs, which is more than its length." },
    { "flags", 24, LE64, .flags = arm64_flags, .help = "Its byte order and page size, and where it may be loaded." },
    { "reserved", 32, BYTES, 24, .help = "Unused." },
    { "magic", AT_ARM64_MAGIC, TEXT, 4, .help = "The text \"ARMd\"." },
    { "pe_offset", 60, LE32, .unit = UNIT_HEX, .help = "Where the header for UEFI is, if there is one." },
};

static const struct record arm64_record =
    RECORD("arm64 kernel header", 64, arm64_fields, "Tells the bootloader where to put the kernel.");

struct kernel {
    enum kernel_form form;
    bool knows_config;
    struct source *code; /* the kernel proper: a zImage or bzImage holds it compressed */
    struct range version;
    struct unpacking config;
};

static enum kernel_form form_of(struct source *source)
{
    if (source_has(source, AT_ARM64_MAGIC, "ARMd", 4))
        return FORM_ARM64;
    if (source_le(source, AT_ZIMAGE_MAGIC, 4) == ZIMAGE_MAGIC)
        return FORM_ZIMAGE;
    return source_has(source, AT_X86_MAGIC, "HdrS", 4) ? FORM_BZIMAGE : FORM_UNKNOWN;
}

/* Not every kernel has a header, so a boot image's is known by its place. */
static enum match probe_kernel(const struct probe *probe)
{
    const struct layer *outer = probe->outer;
    const bool is_named = outer && (outer->format == &packed_format
                                        ? text_equal(outer->image->node->name, "kernel")
                                        : outer->format->contents.has_parts && text_equal(probe->file_name, "kernel"));

    return is_named || form_of(probe->source) != FORM_UNKNOWN ? MATCH_SURE : MATCH_NONE;
}

/* A format string starts with the same words. */
static bool is_version_at(struct source *source, uint64_t offset)
{
    return isdigit((int)source_le(source, offset + strlen(VERSION_MARK), 1));
}

static struct range find_version(struct source *code)
{
    const uint64_t at = source_search(code, 0, VERSION_MARK, is_version_at);
    char line[LONGEST_VERSION + 1] = "";

    if (at == NOT_FOUND)
        return (struct range){ 0 };
    source_read_some(code, at, line, min_size(code->size - at, LONGEST_VERSION));
    return (struct range){ at, strcspn(line, "\n") };
}

/* A mark to search for ends at its first zero, and lzma's magic goes on after that. */
static bool is_stream_at(struct source *source, uint64_t offset)
{
    return packed_starts_at(source, offset, 0);
}

/* The code that unpacks a kernel has the magics too, so the right stream is the one with a version line. */
static void unpack_code(struct layer *layer, struct kernel *kernel)
{
    struct arena *arena = ARENA_NEW(layer->arena, struct arena);

    arena_free_with(layer->arena, arena);
    for (const struct codec *const *codec = packed_codecs; *codec; codec++) {
        uint64_t at = 0;

        for (size_t i = 0; i < TRIES_PER_CODEC; i++) {
            at = source_search(layer->source, at + 1, (*codec)->magic, is_stream_at);
            if (at == NOT_FOUND)
                break;

            const struct unpacking unpacking = packed_unpack(arena, layer->source, at, 1);
            kernel->version = unpacking.proven && unpacking.bytes ? find_version(unpacking.bytes) : (struct range){ 0 };
            if (kernel->version.len) {
                kernel->code = unpacking.bytes;
                kernel->code->read_only = "this kernel is compressed, so its bytes cannot be edited where they are";
                return;
            }
            arena_free(arena);
        }
    }
}

static const struct unpacking *config_of(struct layer *layer)
{
    struct kernel *kernel = layer->state;
    const uint64_t at = kernel->knows_config ? NOT_FOUND : source_search(kernel->code, 0, CONFIG_MARK GZIP_MAGIC, NULL);

    kernel->knows_config = true;
    if (at != NOT_FOUND)
        kernel->config = packed_unpack(layer->arena, kernel->code, at + strlen(CONFIG_MARK), 1);
    return &kernel->config;
}

/* "Linux version 5.10.66-android12-9 (...", as raw bytes; NULL if the layer's kernel has none. */
static const char *kernel_version(struct layer *layer)
{
    const struct kernel *kernel = layer->state;
    char *line = arena_alloc(layer->arena, (size_t)kernel->version.len + 1);

    return source_read_some(kernel->code, kernel->version.start, line, (size_t)kernel->version.len) >
                   strlen(VERSION_MARK)
               ? line
               : NULL;
}

static void open_kernel(struct layer *layer)
{
    static const char *const forms[] = { "no known header", "arm64", "ARM zImage", "x86 bzImage" };
    struct kernel *kernel = layer->state = ARENA_NEW(layer->arena, struct kernel);

    *kernel = (struct kernel){ .form = form_of(layer->source), .code = layer->source };
    if (kernel->form == FORM_ZIMAGE || kernel->form == FORM_BZIMAGE)
        unpack_code(layer, kernel);
    if (!kernel->version.len)
        kernel->version = find_version(kernel->code);

    const char *line = kernel_version(layer), *release = line ? line + strlen(VERSION_MARK) : NULL;
    layer->summary =
        !release ? forms[kernel->form]
                 : arena_printf(layer->arena, "%s, Linux %s", forms[kernel->form],
                                text_safe(layer->arena, arena_substring(layer->arena, release, strcspn(release, " "))));
}

/* A kernel may have trees built in. Those that were appended reach to its end. */
static range_list find_appended_trees(struct arena *arena, struct source *source)
{
    enum { LONGEST_MARK = 64, MOST_TRIES = 256 };
    uint64_t at = devicetree_find(source, 0);

    for (size_t i = 0; i < MOST_TRIES && at != NOT_FOUND; i++, at = devicetree_find(source, at + 1)) {
        const range_list row = devicetree_row(arena, source, at);

        if (row.count && source_skip_zeros(source, range_end(row.items[row.count - 1]) + LONGEST_MARK) >= source->size)
            return row;
    }
    return (range_list){ 0 };
}

static void add_config(struct layer *layer, struct node *parent)
{
    const struct unpacking *config = config_of(layer);
    struct source *text = config->bytes;

    if (config->failure)
        text = source_of_run(layer->arena, run_missing(config->failure, max_u64(text ? text->size : 0, 1)));
    if (!text)
        return;
    text->read_only = "the config is compressed, and only records how the kernel was built";
    part_add_plain(layer, parent, "config", text, "The options that the kernel was built with, as in /proc/config.gz.");
}

static void list_kernel(struct layer *layer, struct node *parent)
{
    const struct kernel *kernel = layer->state;
    struct source *trailer = packed_trailer(layer->image);
    range_list trees = trailer ? devicetree_search(layer->arena, trailer, 0) : (range_list){ 0 };
    struct source *holder = trees.count ? trailer : layer->source;

    if (kernel->version.len)
        part_add_plain(layer, parent, "version",
                       source_slice(layer->arena, kernel->code, kernel->version.start, kernel->version.len),
                       "The line that the kernel prints first: its release, and who built it, when and with what.");
    add_config(layer, parent);
    if (!trees.count)
        trees = find_appended_trees(layer->arena, layer->source);
    devicetree_add_members(layer, parent, holder, &trees, "dtb");
}

static void describe_kernel(struct node *node)
{
    if (((const struct kernel *)node->layer->state)->form == FORM_ARM64)
        node_add_record(node, "header", &arm64_record, 0);
}

static void check_kernel(struct check *check)
{
    const struct unpacking *config = check->thorough ? config_of(check->layer) : NULL;

    if (config && config->failure && !config->is_unsupported)
        check_report(check, &problems[BAD_CONFIG], "", "its built-in config cannot be unpacked: %s", config->failure);
}

static const struct record *const records[] = { &arm64_record, NULL };

const struct format kernel_format = {
    .name = "kernel",
    .title = "Linux kernel",
    .help = "What the bootloader jumps to. It carries its version, often the options that it was built with, and on "
            "older devices the device trees of the boards that it runs on.",
    .role = ROLE_CONTENT,
    .records = records,
    .open = open_kernel,
    .describe = describe_kernel,
    .detection.probe = probe_kernel,
    .contents.list = list_kernel,
    .contents.has_parts = true,
    .checking.problems = problems,
    .checking.problem_count = COUNT_OF(problems),
    .checking.check = check_kernel,
    .editing.repack = devicetree_repack,
};
