#include "formats/registry.h"

#include <pthread.h>

#include "base/embedded.h"
#include "formats/aml_burn/aml_burn.h"
#include "formats/amlogic/amlogic.h"
#include "formats/archive/archive.h"
#include "formats/avb/avb.h"
#include "formats/boot/boot.h"
#include "formats/compressed/compressed.h"
#include "formats/cpio/cpio.h"
#include "formats/dtbo/dtbo.h"
#include "formats/erofs/erofs.h"
#include "formats/ext4/ext4.h"
#include "formats/f2fs/f2fs.h"
#include "formats/folder/folder.h"
#include "formats/gpt/gpt.h"
#include "formats/kernel/kernel.h"
#include "formats/mbr/mbr.h"
#include "formats/misc/misc.h"
#include "formats/ota/ota.h"
#include "formats/pac/pac.h"
#include "formats/packed/packed.h"
#include "formats/payload/payload.h"
#include "formats/pit/pit.h"
#include "formats/rawprogram/rawprogram.h"
#include "formats/rockchip/rockchip.h"
#include "formats/scatter/scatter.h"
#include "formats/signed/signed.h"
#include "formats/slots.h"
#include "formats/sparse/sparse.h"
#include "formats/super/super.h"
#include "formats/uboot_env/uboot_env.h"
#include "formats/unsupported/unsupported.h"
#include "formats/update_app/update_app.h"

static const struct format *const formats[] = {
    &ota_format,          &sparse_format,     &packed_format,     &compressed_format,
    &signed_image_format, &zip_or_tar_format, &super_format,      &ext4_format,
    &amlogic_format,      &dtb_format,        &gpt_format,        &mbr_format,
    &patch_format,        &op_list_format,    &erofs_format,      &f2fs_format,
    &boot_format,         &ramdisks_format,   &cpio_format,       &dtbo_format,
    &kernel_format,       &avb_format,        &uboot_env_format,  &folder_format,
    &misc_format,         &aml_burn_format,   &rkfw_format,       &rkaf_format,
    &parameter_format,    &pac_format,        &update_app_format, &rawprogram_format,
    &scatter_format,      &pit_format,        &imagewty_format,   &closed_package_format,
    &payload_format,
};

static bool write_raw(struct outputs *outputs, struct source *source, const char *out,
                      const struct encode_options *options, struct job *job, string_list *notes, struct error *err)
{
    (void)options, (void)notes;
    return outputs_allow(outputs, out, err) && outputs_have_room(outputs, out, source_data_size(source), err) &&
           outputs_write(outputs, out, source, job, err);
}

static const struct encoder raw_encoder = { .name = "raw",
                                            .help = "the plain bytes; unused space stays a hole in the file",
                                            .write = write_raw };

const struct encoder *const formats_encoders[] = { &raw_encoder, &sparse_encoder, &dat_encoder, &dat_br_encoder, NULL };

static void store_split(struct encode_options *options, uint64_t answer)
{
    options->split = answer;
}

static void store_version(struct encode_options *options, uint64_t answer)
{
    options->list_version = (uint32_t)min_u64(answer, UINT32_MAX);
}

static void store_block_size(struct encode_options *options, uint64_t answer)
{
    options->block_size = (uint32_t)min_u64(answer, UINT32_MAX);
}

const struct encoder_setting encoder_settings[] = {
    { &sparse_encoder, "Largest piece", "A size, like 256M; Enter alone writes one file.", store_split },
    { &sparse_encoder, "Block size", "Enter alone keeps that of a sparse input, or else takes 4096.",
      store_block_size },
    { &dat_encoder, "Version of the list", "1 to 4; Enter alone takes 4.", store_version },
    { &dat_br_encoder, "Version of the list", "1 to 4; Enter alone takes 4.", store_version },
    { 0 },
};

static struct registry registry = {
    .formats = formats, .count = COUNT_OF(formats), .magic_rules = "", .slot_suffixes = slot_suffixes
};

static void find_magic_rules(void)
{
    for (const struct embedded_file *file = embedded_files; file->name; file++)
        if (text_ends_with(file->name, ".magic"))
            registry.magic_rules = file->text;
}

const struct registry *formats_registry(void)
{
    static pthread_once_t once = PTHREAD_ONCE_INIT;

    pthread_once(&once, find_magic_rules);
    return &registry;
}
