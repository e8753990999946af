#include "demo/build.h"

#include "demo/archives.h"
#include "demo/ext4.h"
#include "demo/files.h"
#include "formats/avb/sample.h"
#include "formats/boot/layout.h"
#include "formats/head.h"
#include "model/edit/edit.h"

enum { ANDROID_VERSION = 14, YEAR = 2024, FIRST_BUILD_TIME = 1707091200, MONTH = 29 * 24 * 3600 };

const char *const demo_image_names[IMAGE_COUNT] = {
    [SYSTEM] = "system", [PRODUCT] = "product", [VENDOR] = "vendor", [BOOT] = "boot", [VBMETA_SYSTEM] = "vbmeta_system",
    [VBMETA] = "vbmeta",
};

static const char fstab[] = "system  /system  erofs ro wait,slotselect,avb=vbmeta_system,logical,first_stage_mount\n"
                            "product /product erofs ro wait,slotselect,avb=vbmeta_system,logical,first_stage_mount\n"
                            "vendor  /vendor  ext4  ro wait,slotselect,avb,logical,first_stage_mount\n";

/* Its zip is made from memory, and cannot fail. */
static struct source *make_app(struct arena *arena, const char *name, size_t size)
{
    const struct demo_member members[] = {
        { .name = "AndroidManifest.xml",
          .content = demo_text(arena, arena_printf(arena, "<manifest package=\"com.example.%s\"/>\n", name)) },
        { .name = "assets/data.bin", .content = demo_noise(arena, name, size) },
    };

    return demo_zip(arena, members, COUNT_OF(members), NULL);
}

/* Text that is long enough to be compressed into several clusters. */
static struct source *make_notice(struct arena *arena)
{
    struct text notice = { .arena = arena };

    for (uint32_t line = 1; line <= 3000; line++)
        text_printf(&notice, "Line %" PRIu32 " of a long text, which EROFS stores compressed with LZ4.\n", line);
    return demo_text(arena, text_string(&notice));
}

static struct source *make_properties(struct arena *arena, const struct demo_build *build, enum demo_image image)
{
    const char *name = demo_image_names[image];
    struct text text = { .arena = arena };

    text_printf(&text, "ro.product.%s.device=demo\nro.product.%s.model=Demo Phone\nro.%s.build.fingerprint=%s\n", name,
                name, name, build->fingerprint);
    if (image == SYSTEM)
        text_printf(&text,
                    "ro.build.id=DEMO.%" PRIu32 "\nro.build.fingerprint=%s\nro.build.version.release=%d\n"
                    "ro.build.version.security_patch=%s\nro.adb.secure=1\n",
                    build->number, build->fingerprint, ANDROID_VERSION, build->patch_level);
    return demo_text(arena, text_string(&text));
}

static struct source *make_system(struct arena *arena, const struct demo_build *build, struct error *err)
{
    const struct demo_file files[] = {
        { .path = "etc", .target = "/system/etc" },
        { .path = "system" },
        { .path = "system/app" },
        { .path = "system/app/Browser" },
        { .path = "system/app/Browser/Browser.apk", .content = make_app(arena, "browser", 300 * KIB) },
        { .path = "system/build.prop", .content = make_properties(arena, build, SYSTEM) },
        { .path = "system/etc" },
        { .path = "system/etc/NOTICE.txt", .content = make_notice(arena) },
        { .path = "system/etc/hosts", .content = demo_text(arena, "127.0.0.1 localhost\n::1 ip6-localhost\n") },
        { .path = "system/priv-app" },
        { .path = "system/priv-app/Settings" },
        { .path = "system/priv-app/Settings/Settings.apk", .content = make_app(arena, "settings", 400 * KIB) },
    };

    return demo_add_files(arena, demo_empty_erofs(arena, "system"), files, COUNT_OF(files), "u:object_r:system_file:s0",
                          err);
}

static struct source *make_product(struct arena *arena, const struct demo_build *build, struct error *err)
{
    const struct demo_file files[] = {
        { .path = "app" },
        { .path = "app/Games" },
        { .path = "app/Games/Games.apk", .content = make_app(arena, "games", 320 * KIB) },
        { .path = "app/Shopping" },
        { .path = "app/Shopping/Shopping.apk", .content = make_app(arena, "shopping", 160 * KIB) },
        { .path = "app/Weather" },
        { .path = "app/Weather/Weather.apk", .content = make_app(arena, "weather", (72 + 8 * build->number) * KIB) },
        { .path = "etc" },
        { .path = "etc/build.prop", .content = make_properties(arena, build, PRODUCT) },
    };

    return demo_add_files(arena, demo_empty_erofs(arena, "product"), files, COUNT_OF(files),
                          "u:object_r:system_file:s0", err);
}

static struct source *make_vendor(struct arena *arena, const struct demo_build *build, struct error *err)
{
    static const struct repeated_text none[] = { { 0 } };
    const struct demo_file files[] = {
        { .path = "build.prop", .content = make_properties(arena, build, VENDOR) },
        { .path = "etc" },
        { .path = "etc/fstab.demo", .content = demo_text(arena, fstab) },
        { .path = "firmware" },
        { .path = "firmware/modem.bin", .content = demo_noise(arena, "modem", 240 * KIB) },
    };

    return demo_add_files(arena, demo_ext4(arena, "vendor", 768 * KIB, none, err), files, COUNT_OF(files),
                          "u:object_r:vendor_file:s0", err);
}

/* No code: only the header, the banner and the configuration of an arm64 Image. */
static struct source *make_kernel(struct arena *arena, const struct demo_build *build, struct error *err)
{
    static const char options[] = "CONFIG_ARM64=y\nCONFIG_DM_VERITY=y\nCONFIG_DM_VERITY_FEC=y\nCONFIG_EROFS_FS=y\n"
                                  "CONFIG_EXT4_FS=y\nCONFIG_IKCONFIG=y\nCONFIG_RD_LZ4=y\n";
    const uint8_t header[64] = { [56] = 'A', 'R', 'M', 'd' };
    const char *banner =
        arena_printf(arena, "Linux version 6.1.%" PRIu32 "-android14-demo (build@example) (clang 17) #1 SMP PREEMPT\n",
                     56 + build->number);
    struct source *config = demo_compressed(arena, &gzip_codec, demo_text(arena, options), err);
    struct runlist *kernel = runlist_new(arena);

    if (!config)
        return NULL;
    runlist_add_bytes(kernel, arena, header, sizeof header);
    runlist_add(kernel, run_data(demo_noise(arena, "kernel", 96 * KIB), 0, 96 * KIB));
    runlist_add_bytes(kernel, arena, banner, strlen(banner) + 1);
    runlist_add_bytes(kernel, arena, "IKCFG_ST", 8);
    runlist_add(kernel, run_data(config, 0, config->size));
    runlist_add_bytes(kernel, arena, "IKCFG_ED", 8);
    return &kernel->source;
}

static struct source *make_ramdisk(struct arena *arena, struct error *err)
{
    const struct demo_file files[] = {
        { .path = "first_stage_ramdisk" },
        { .path = "first_stage_ramdisk/fstab.demo", .content = demo_text(arena, fstab) },
        { .path = "init", .content = demo_noise(arena, "init", 24 * KIB), .mode = "0750" },
        { .path = "init.rc", .content = demo_text(arena, "on early-init\n    start ueventd\n") },
    };

    return demo_compressed(arena, &lz4_legacy_codec,
                           demo_add_files(arena, demo_empty_ramdisk(arena), files, COUNT_OF(files), NULL, err), err);
}

static void put_boot_field(uint8_t *header, const char *name, uint64_t value)
{
    put_le(header + record_field(&boot_new_header, name)->offset, 4, value);
}

static struct source *make_boot(struct arena *arena, const struct demo_build *build, struct error *err)
{
    enum { VERSION = 4, HEADER_SIZE = 1584 };
    uint8_t header[DEMO_BLOCK] = BOOT_MAGIC;
    struct source *const parts[] = { make_kernel(arena, build, err), make_ramdisk(arena, err) };
    struct runlist *image = runlist_new(arena);

    if (!parts[0] || !parts[1])
        return NULL;
    put_boot_field(header, "kernel_size", parts[0]->size);
    put_boot_field(header, "ramdisk_size", parts[1]->size);
    put_boot_field(header, "os_version", ANDROID_VERSION << 25 | (YEAR - 2000) << 4 | (1 + build->number));
    put_boot_field(header, "header_size", HEADER_SIZE);
    put_boot_field(header, "header_version", VERSION);
    runlist_add_bytes(image, arena, header, sizeof header);
    for (size_t i = 0; i < COUNT_OF(parts); i++) {
        const uint64_t size = round_up(parts[i]->size, DEMO_BLOCK);

        runlist_add(image, run_data(demo_padded(arena, parts[i], size), 0, size));
    }
    return &image->source;
}

/* A partition in the super is as large as it has to be, and gets a hash tree. */
static struct source *add_footer(struct arena *arena, enum demo_image image, struct source *data, struct error *err)
{
    if (!data)
        return NULL;

    const struct avb_footer *footer = avb_sample_footer(arena, demo_image_names[image], image != BOOT);
    const uint64_t size = image == BOOT ? 256 * KIB : avb_footer_partition_size(footer, data->size);
    struct document *document = demo_begin_editing(demo_image_names[image], demo_padded(arena, data, size));
    struct edit *edit = edit_begin(document, "add a footer");
    const bool ok = avb_footer_renew(edit, footer, &document_files(document)->first->source, data->size, err);

    return demo_end_editing(arena, document, edit_finish(edit, ok, err), err);
}

/* The root covers vendor and boot, and leaves system and product to vbmeta_system. */
static struct source *make_vbmeta(struct arena *arena, const struct demo_build *build, enum demo_image image,
                                  EVP_PKEY *key, struct error *err)
{
    const bool is_root = image == VBMETA;
    const struct avb_sample_vbmeta wanted = {
        .key = key,
        .chained = is_root ? demo_image_names[VBMETA_SYSTEM] : NULL,
        .property = is_root ? "com.android.build.boot.security_patch" : "com.android.build.system.security_patch",
        .value = build->patch_level,
        .partitions = &build->images[is_root ? VENDOR : SYSTEM],
        .partition_count = 2,
    };

    return demo_padded(arena, avb_sample_vbmeta(arena, &wanted, err), DEMO_BLOCK);
}

bool demo_make_build(struct arena *arena, uint32_t number, EVP_PKEY *key, struct demo_build *build, struct error *err)
{
    static struct source *(*const makers[])(struct arena *, const struct demo_build *, struct error *) = {
        [SYSTEM] = make_system, [PRODUCT] = make_product, [VENDOR] = make_vendor, [BOOT] = make_boot
    };

    *build = (struct demo_build){
        .number = number,
        .fingerprint = arena_printf(arena, "example/demo/demo:%d/DEMO.%" PRIu32 "/%" PRIu32 ":user/dev-keys",
                                    ANDROID_VERSION, number, number),
        .patch_level = arena_printf(arena, "%d-%02" PRIu32 "-05", YEAR, 1 + number),
        .time = FIRST_BUILD_TIME + (uint64_t)(number - 1) * MONTH,
    };
    for (enum demo_image image = 0; image < IMAGE_COUNT; image++) {
        build->images[image] = image < COUNT_OF(makers)
                                   ? add_footer(arena, image, makers[image](arena, build, err), err)
                                   : make_vbmeta(arena, build, image, key, err);
        if (!build->images[image])
            return error_wrap(err, "cannot make the demo's %s", demo_image_names[image]);
    }
    return true;
}
