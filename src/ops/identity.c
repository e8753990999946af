#include "ops/identity.h"

#include "model/tree/filesystem.h"
#include "model/tree/image.h"
#include "model/tree/path.h"
#include "model/tree/value.h"

enum { LONGEST_FILE = 1 << 20, LONGEST_VALUE = 256, MOST_DESCRIPTORS = 512 };
/* Added to a key's own rank. A ramdisk may be a custom recovery's, and so counts for less than a partition. */
enum { RANK_AVB = 20, RANK_RAMDISK = 40, RANK_BOOT_HEADER = 60, RANK_FROM_FINGERPRINT = 70, RANK_GENERIC = 200 };

static const struct {
    const char *key, *title;
} names[FACT_COUNT] = {
    [FACT_DEVICE] = { .key = "device", .title = "Device" },
    [FACT_MODEL] = { .key = "model", .title = "Model" },
    [FACT_FINGERPRINT] = { .key = "fingerprint", .title = "Fingerprint" },
    [FACT_ANDROID] = { .key = "android_version", .title = "Android" },
    [FACT_PATCH] = { .key = "security_patch", .title = "Patch level" },
    [FACT_KERNEL] = { .key = "kernel", .title = "Kernel" },
};

/* A * stands for a partition's name. */
static const struct {
    const char *pattern;
    enum fact_id id;
    uint32_t rank;
} keys[] = {
    { "ro.product.device", FACT_DEVICE, 0 },
    { "ro.product.*.device", FACT_DEVICE, 2 },
    { "pre-device", FACT_DEVICE, 1 },
    { "ro.build.product", FACT_DEVICE, RANK_AVB },
    { "ro.product.model", FACT_MODEL, 0 },
    { "ro.product.*.model", FACT_MODEL, 2 },
    { "ro.build.fingerprint", FACT_FINGERPRINT, 0 },
    { "post-build", FACT_FINGERPRINT, 1 },
    { "ro.*.build.fingerprint", FACT_FINGERPRINT, 2 },
    { "com.android.build.*.fingerprint", FACT_FINGERPRINT, RANK_AVB },
    { "ro.build.version.release", FACT_ANDROID, 0 },
    { "ro.*.build.version.release", FACT_ANDROID, 2 },
    { "com.android.build.*.os_version", FACT_ANDROID, RANK_AVB },
    { "ro.build.version.security_patch", FACT_PATCH, 0 },
    { "post-security-patch-level", FACT_PATCH, 1 },
    { "ro.*.build.security_patch", FACT_PATCH, RANK_AVB + 10 },
    { "com.android.build.*.security_patch", FACT_PATCH, RANK_AVB },
};

const char *fact_key(enum fact_id id)
{
    return names[id].key;
}

const char *fact_title(enum fact_id id)
{
    return names[id].title;
}

/* A system image is often built for no device in particular, and says so. */
static bool is_generic(const char *value)
{
    return strcasestr(value, "generic") || strstr(value, "mainline") || strstr(value, "qssi") ||
           strstr(value, "mssi") || text_equal(value, "unknown");
}

static void offer(struct identity *identity, enum fact_id id, const char *value, uint32_t rank, const struct node *node)
{
    struct fact *fact = &identity->facts[id];

    rank += id <= FACT_FINGERPRINT && is_generic(value) ? RANK_GENERIC : 0;
    if (*value && (!fact->value || rank < fact->rank))
        *fact = (struct fact){ .value = arena_substring(identity->arena, value, LONGEST_VALUE),
                               .path = path_of(identity->arena, node),
                               .rank = rank };
}

/* brand/product/device:release/id/incremental:type/tags */
static void offer_fingerprint_parts(struct identity *identity, struct arena *arena, const char *fingerprint,
                                    uint32_t rank, const struct node *node)
{
    const char *product = strchr(fingerprint, '/'), *device = product ? strchr(product + 1, '/') : NULL;
    const char *release = device ? strchr(device, ':') : NULL;

    if (!release)
        return;
    rank += RANK_FROM_FINGERPRINT;
    offer(identity, FACT_DEVICE, arena_substring(arena, device + 1, (size_t)(release - device - 1)), rank, node);
    offer(identity, FACT_ANDROID, arena_substring(arena, release + 1, strcspn(release + 1, "/")), rank, node);
}

/* Android takes the device's names from the partitions in the first order; its own version is the system's. */
static uint32_t rank_of_partition(enum fact_id id, const char *partition)
{
    static const char *const for_names[] = { "product", "odm", "vendor", "system_ext", "system" };
    static const char *const for_versions[] = { "system", "system_ext", "product", "vendor", "odm" };
    uint32_t rank = 0;

    while (rank < COUNT_OF(for_names) &&
           !text_equal((id <= FACT_FINGERPRINT ? for_names : for_versions)[rank], partition))
        rank++;
    return rank;
}

/* What the pattern's * stands for in the key; "" if it has none, and NULL if the key is another. */
static const char *match_key(struct arena *arena, const char *pattern, const char *key)
{
    const char *star = strchr(pattern, '*');

    if (!star)
        return text_equal(pattern, key) ? "" : NULL;

    const size_t before = (size_t)(star - pattern);
    if (strncmp(key, pattern, before) != 0)
        return NULL;

    const size_t len = strcspn(key + before, ".");
    return len && text_equal(key + before + len, star + 1) ? arena_substring(arena, key + before, len) : NULL;
}

static void take_property(struct identity *identity, struct arena *arena, const char *key, const char *value,
                          uint32_t penalty, const struct node *node)
{
    for (size_t i = 0; i < COUNT_OF(keys); i++) {
        const char *partition = match_key(arena, keys[i].pattern, key);

        if (!partition)
            continue;

        const uint32_t rank = penalty + keys[i].rank + (*partition ? rank_of_partition(keys[i].id, partition) : 0);
        /* An update that suits several devices lists a fingerprint for each. */
        if (keys[i].id == FACT_FINGERPRINT) {
            value = arena_substring(arena, value, strcspn(value, "|"));
            offer_fingerprint_parts(identity, arena, value, rank, node);
        }
        offer(identity, keys[i].id, value, rank, node);
    }
}

/* As far as it can be read; "" for anything but a file. */
static char *text_of_file(struct arena *arena, struct node *file)
{
    struct source *source =
        file && (file->kind == NODE_FILE || file->kind == NODE_MEMBER) ? node_content(arena, file, NULL) : NULL;
    const size_t len = source ? min_size(source->size, LONGEST_FILE) : 0;
    char *text = arena_alloc(arena, len + 1);
    const size_t got = len ? source_read_some(source, 0, text, len) : 0;
    char *last_break = source && got < source->size ? strrchr(text, '\n') : NULL;

    /* Half a value would be a wrong one. */
    if (source && got < source->size)
        *(last_break ? last_break : text) = '\0';
    return text;
}

static void read_properties(struct identity *identity, struct node *file, uint32_t penalty)
{
    struct arena arena = { 0 };
    char *rest = NULL;

    for (char *line = strtok_r(text_of_file(&arena, file), "\r\n", &rest); line; line = strtok_r(NULL, "\r\n", &rest)) {
        char *value = strchr(line, '=');

        if (!value)
            continue;
        *value++ = '\0';
        line += strspn(line, " \t");
        line[strcspn(line, " \t")] = '\0';
        take_property(identity, &arena, line, value + strspn(value, " \t"), penalty, file);
    }
    arena_free(&arena);
}

bool is_property_file_name(const char *name)
{
    return text_ends_with(name, ".prop") || text_equal(name, "prop.default") || text_equal(name, "metadata");
}

void identity_read_properties(struct identity *identity, struct node *file)
{
    read_properties(identity, file, 0);
}

/* By plain names. Most of these paths do not exist, and path_resolve would look for the nearest name each time. */
static struct node *find(struct arena *arena, struct node *from, const char *path)
{
    for (const char *at = path; from && *at; at += *at == '/') {
        const char *name = arena_substring(arena, at, strcspn(at, "/"));
        struct node *parent = from;

        from = NULL;
        for (size_t i = 0; !from && parent->kind != NODE_SYMLINK && i < node_stored_count(parent); i++)
            from = text_equal(parent->children.items[i]->name, name) ? parent->children.items[i] : NULL;
        at += strlen(name);
    }
    return from;
}

static void read_files(struct identity *identity, struct arena *arena, struct node *top, uint32_t penalty)
{
    static const char *const paths[] = { "build.prop",
                                         "system/build.prop",
                                         "etc/build.prop",
                                         "vendor/build.prop",
                                         "odm/etc/build.prop",
                                         "system/vendor/build.prop",
                                         "system/product/etc/build.prop",
                                         "system/etc/ramdisk/build.prop",
                                         "prop.default",
                                         "default.prop" };

    for (size_t i = 0; top && i < COUNT_OF(paths); i++)
        read_properties(identity, find(arena, top, paths[i]), penalty);
}

static void read_avb(struct identity *identity, struct arena *arena, struct node *descriptors)
{
    for (size_t i = 0; descriptors && i < min_size(node_count(descriptors), MOST_DESCRIPTORS); i++) {
        struct node *descriptor = node_child(arena, descriptors, i);
        const struct node *value = descriptor->alias ? find(arena, descriptor, "value") : NULL;
        const char *text = value && value->field && value->size <= LONGEST_VALUE ? value_text(arena, value) : NULL;

        if (text)
            take_property(identity, arena, descriptor->alias, text, 0, value);
    }
}

/* 7 bits for each part of the version, 7 for the year since 2000, and 4 for the month. */
static void read_os_version(struct identity *identity, struct arena *arena, const struct node *field)
{
    uint64_t packed = 0;

    if (!field || !field->field || !value_number(field, &packed))
        return;

    const uint32_t os = (uint32_t)packed, minor = os >> 18 & 127, patch = os >> 11 & 127, month = os & 15;
    struct text version = { .arena = arena };
    text_printf(&version, "%" PRIu32, os >> 25);
    if (minor || patch)
        text_printf(&version, ".%" PRIu32 ".%" PRIu32, minor, patch);
    if (os >> 25)
        offer(identity, FACT_ANDROID, text_string(&version), RANK_BOOT_HEADER, field);
    if (month >= 1 && month <= 12)
        offer(identity, FACT_PATCH, arena_printf(arena, "%" PRIu32 "-%02" PRIu32, 2000 + (os >> 4 & 127), month),
              RANK_BOOT_HEADER, field);
}

static void read_kernel_version(struct identity *identity, struct arena *arena, struct node *file, uint32_t rank)
{
    static const char BANNER[] = "Linux version ";
    char *text = text_of_file(arena, file);

    text += text_starts_with(text, BANNER) ? strlen(BANNER) : 0;
    text[strcspn(text, " \n")] = '\0';
    offer(identity, FACT_KERNEL, text, rank, file);
}

static void read_patch_level(struct identity *identity, struct arena *arena, const struct node *field)
{
    const char *text = field && field->size <= LONGEST_VALUE ? value_text(arena, field) : NULL;

    if (text)
        offer(identity, FACT_PATCH, text, RANK_AVB, field);
}

static void read_boot_image(struct identity *identity, struct arena *arena, const struct layer *layer)
{
    struct node *image = layer->image->node;

    read_os_version(identity, arena, find(arena, layer->node, "header/os_version"));
    read_kernel_version(identity, arena, path_resolve(arena, image, "kernel/version", NULL),
                        strstr(image->name, "recovery") != NULL);
    read_files(identity, arena, path_resolve(arena, image, "ramdisk", NULL), RANK_RAMDISK);
    read_files(identity, arena, path_resolve(arena, image, "vendor_ramdisk", NULL), RANK_RAMDISK);
    read_files(identity, arena, path_resolve(arena, image, "vendor_ramdisk/0", NULL), RANK_RAMDISK);
}

void identity_read_image(struct identity *identity, struct node *image)
{
    struct arena arena = { 0 };
    const struct image *opened = image->image ? image->image : image->inner;

    if (node_filesystem(image))
        read_files(identity, &arena, image, 0);
    for (size_t i = 0; opened && i < opened->layers.count; i++) {
        const struct layer *layer = opened->layers.items[i];

        if (text_equal(layer->format->name, "avb"))
            read_avb(identity, &arena, find(&arena, layer->node, "vbmeta/descriptors"));
        else if (text_equal(layer->format->name, "boot"))
            read_boot_image(identity, &arena, layer);
        else if (text_equal(layer->format->name, "payload"))
            read_patch_level(identity, &arena, find(&arena, layer->node, "manifest/security_patch_level"));
        else if (text_equal(layer->format->name, "kernel"))
            read_kernel_version(identity, &arena, path_resolve(&arena, image, "version", NULL), 2);
    }
    arena_free(&arena);
}
