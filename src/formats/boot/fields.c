/* The records of boot and vendor_boot images. */
#include "formats/boot/layout.h"

#define OS_VERSION_DOC "From the top: three 7-bit parts of the Android version, then the patch level's year and month."
#define ID_DOC "Usually a SHA-1 of the parts and their lengths. Some vendors make it another way."
#define PAGE_DOC "The header and each part are padded to a multiple of this."

#define OLD_START_FIELDS \
    { "magic", 0, TEXT, BOOT_MAGIC_SIZE, .help = "The text \"ANDROID!\"." }, \
        { "kernel_size", 8, LE32, .unit = UNIT_BYTES, .help = "The length of the kernel." }, \
        { "kernel_addr", 12, LE32, .unit = UNIT_HEX, .help = "Where in memory the kernel is loaded." }, \
        { "ramdisk_size", 16, LE32, .unit = UNIT_BYTES, .help = "The length of the ramdisk." }, \
        { "ramdisk_addr", 20, LE32, .unit = UNIT_HEX, .help = "Where in memory the ramdisk is loaded." }, \
        { "second_size", 24, LE32, .unit = UNIT_BYTES, \
          .help = "The length of the second stage; Amlogic keeps a DTB there." }, \
    { \
        "second_addr", 28, LE32, .unit = UNIT_HEX, .help = "Where in memory the second stage is loaded." \
    }

static const struct field old_fields[] = {
    OLD_START_FIELDS,
    { "tags_addr", 32, LE32, .unit = UNIT_HEX, .help = "Where in memory the kernel's parameters go." },
    { "page_size", 36, LE32, .unit = UNIT_BYTES, .help = PAGE_DOC },
    { "header_version", BOOT_AT_VERSION, LE32,
      .help = "0 to 2 here. Old vendor images keep the length of a device tree in it." },
    { "os_version", 44, LE32, .unit = UNIT_HEX, .help = OS_VERSION_DOC },
    { "name", 48, TEXT, 16, .help = "The board's name; often empty." },
    { "cmdline", 64, TEXT, 512, .help = "The kernel's command line." },
    { "id", 576, BYTES, 32, .help = ID_DOC },
    { "extra_cmdline", 608, TEXT, 1024, .help = "The rest of a long command line." },
    { "recovery_dtbo_size", 1632, LE32, .unit = UNIT_BYTES,
      .help = "From version 1: the length of recovery's overlays." },
    { "recovery_dtbo_offset", 1636, LE64, .unit = UNIT_BYTES,
      .help = "From version 1: where those are in this image." },
    { "header_size", 1644, LE32, .unit = UNIT_BYTES, .help = "From version 1: the length of this header." },
    { "dtb_size", 1648, LE32, .unit = UNIT_BYTES, .help = "From version 2: the length of the device tree." },
    { "dtb_addr", 1652, LE64, .unit = UNIT_HEX, .help = "From version 2: where in memory the device tree is loaded." },
};

static const struct field pxa_fields[] = {
    OLD_START_FIELDS,
    { "dtb_size", 32, LE32, .unit = UNIT_BYTES, .help = "The length of the device trees." },
    { "unknown", 36, LE32, .unit = UNIT_HEX,
      .help = "0x02000000 or more, which tells this header from the usual one." },
    { "tags_addr", 40, LE32, .unit = UNIT_HEX, .help = "Where in memory the kernel's parameters go." },
    { "page_size", 44, LE32, .unit = UNIT_BYTES, .help = PAGE_DOC },
    { "name", 48, TEXT, 24, .help = "The board's name; often empty." },
    { "cmdline", 72, TEXT, 512, .help = "The kernel's command line." },
    { "id", 584, BYTES, 32, .help = ID_DOC },
    { "extra_cmdline", 616, TEXT, 1024, .help = "The rest of a long command line." },
};

static const struct field new_fields[] = {
    { "magic", 0, TEXT, BOOT_MAGIC_SIZE, .help = "The text \"ANDROID!\"." },
    { "kernel_size", 8, LE32, .unit = UNIT_BYTES, .help = "The length of the kernel; 0 in init_boot." },
    { "ramdisk_size", 12, LE32, .unit = UNIT_BYTES, .help = "The length of the generic ramdisk." },
    { "os_version", 16, LE32, .unit = UNIT_HEX, .help = OS_VERSION_DOC },
    { "header_size", 20, LE32, .unit = UNIT_BYTES, .help = "The length of this header." },
    { "reserved", 24, BYTES, 16, .help = "Unused; it keeps header_version at the same place in every version." },
    { "header_version", BOOT_AT_VERSION, LE32, .help = "3 or 4. Pages are then always 4096 bytes." },
    { "cmdline", 44, TEXT, 1536, .help = "The kernel's command line; vendor_boot adds to it." },
    { "signature_size", 1580, LE32, .unit = UNIT_BYTES, .help = "From version 4: the length of the boot signature." },
};

static const struct field vendor_fields[] = {
    { "magic", 0, TEXT, BOOT_MAGIC_SIZE, .help = "The text \"VNDRBOOT\"." },
    { "header_version", VENDOR_AT_VERSION, LE32, .help = "3 or 4, as in the boot image that it goes with." },
    { "page_size", 12, LE32, .unit = UNIT_BYTES, .help = PAGE_DOC },
    { "kernel_addr", 16, LE32, .unit = UNIT_HEX, .help = "Where in memory the boot image's kernel is loaded." },
    { "ramdisk_addr", 20, LE32, .unit = UNIT_HEX, .help = "Where in memory the ramdisks are loaded." },
    { "vendor_ramdisk_size", 24, LE32, .unit = UNIT_BYTES, .help = "The length of all the vendor's ramdisks." },
    { "cmdline", 28, TEXT, 2048, .help = "The vendor's part of the kernel's command line." },
    { "tags_addr", 2076, LE32, .unit = UNIT_HEX, .help = "Where in memory the kernel's parameters go." },
    { "name", 2080, TEXT, 16, .help = "The board's name; often empty." },
    { "header_size", 2096, LE32, .unit = UNIT_BYTES, .help = "The length of this header." },
    { "dtb_size", 2100, LE32, .unit = UNIT_BYTES, .help = "The length of the device tree." },
    { "dtb_addr", 2104, LE64, .unit = UNIT_HEX, .help = "Where in memory the device tree is loaded." },
    { "vendor_ramdisk_table_size", 2112, LE32, .unit = UNIT_BYTES,
      .help = "From version 4: the length of the ramdisk table." },
    { "vendor_ramdisk_table_entry_num", 2116, LE32, .help = "From version 4: how many ramdisks it lists." },
    { "vendor_ramdisk_table_entry_size", 2120, LE32, .unit = UNIT_BYTES,
      .help = "From version 4: the length of one entry." },
    { "bootconfig_size", 2124, LE32, .unit = UNIT_BYTES,
      .help = "From version 4: the length of the boot configuration." },
};

const struct value_name boot_fragment_types[] = {
    { 0, "none" }, { 1, "platform" }, { 2, "recovery" }, { 3, "dlkm" }, { 0 }
};

static const struct field fragment_fields[] = {
    { "ramdisk_size", FRAGMENT_AT_SIZE, LE32, .unit = UNIT_BYTES, .help = "The stored length of this ramdisk." },
    { "ramdisk_offset", FRAGMENT_AT_OFFSET, LE32, .unit = UNIT_BYTES, .help = "Where it starts in vendor_ramdisk." },
    { "ramdisk_type", FRAGMENT_AT_TYPE, LE32, .names = boot_fragment_types,
      .help = "A recovery ramdisk is loaded only for recovery; dlkm holds kernel modules." },
    { "ramdisk_name", FRAGMENT_AT_NAME, TEXT, FRAGMENT_NAME_SIZE, .help = "Unique in the table; it may be empty." },
    { "board_id", 44, BYTES, 64, .help = "16 words by which a bootloader may pick ramdisks for its board." },
};

const struct record boot_fragment_record = RECORD("vendor ramdisk table entry", FRAGMENT_ENTRY_SIZE, fragment_fields,
                                                  "Where one of the vendor's ramdisks is, and what it is for.");
const struct record boot_pxa_header = RECORD("boot header, Samsung PXA", 1640, pxa_fields,
                                             "Version 0 with two more words before tags_addr, and a longer name.");
const struct record boot_old_header =
    RECORD("boot header, versions 0 to 2", 1660, old_fields, "Gives the length of each part and where to load it.");
const struct record boot_new_header = RECORD("boot header, versions 3 and 4", 1584, new_fields,
                                             "Gives the length of each part. Addresses have moved to vendor_boot.");
const struct record boot_vendor_header =
    RECORD("vendor_boot header", 2128, vendor_fields, "Gives the length of the vendor's parts and where to load them.");
