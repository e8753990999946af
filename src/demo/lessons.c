/* The guided tour. Each text fits four lines of 80 columns. */
#include "demo/demo.h"
#include "demo/exercises.h"

#define SLOT "/@super/slots/0/primary"
#define SUPERBLOCK SPLIT "/system_a/@ext4/superblock"
#define PROPERTIES SPLIT "/vendor_a/etc/build.prop"

const char demo_welcome[] =
    "This sample dump was just made in memory: a small signed phone with its updates, a split super, a damaged one and "
    "a TV box. Change whatever you like.\n \nThe tour has ten lessons of a few minutes, each with an exercise.";

static const struct tour_stop first_look[] = {
    { "This is the whole disk of a small phone. On the left is its tree. On the right is the overview: which phone and "
      "build it is, what is wrong with it, and where its space goes. J and K scroll that. The . key goes to the next "
      "stop.",
      .path = PHONE },
    { "Arrows move, and Right opens a row. Plain names are data: partitions, folders and files. Names with @ are the "
      "structures that describe them. The right pane follows the cursor; ] changes its view, and Tab goes to the bytes "
      "and back.",
      .path = PHONE "/super" },
    { "Whatever holds something opens like a folder. The partition boot_a holds a ramdisk, and that holds the file "
      "init.rc. Put the cursor on that file.",
      .path = PHONE "/boot_a", .goal = PHONE "/boot_a/ramdisk/init.rc",
      .praise = "Its text is on the right, read through the tar, the GPT, the boot image, LZ4 and cpio. Outside the "
                "tour, x would extract it and e would edit it. The . key now offers the next lesson." },
    { 0 },
};

static const struct tour_stop sparse[] = {
    { "Phones are flashed from sparse images, which leave out empty blocks. The header says how large the real image "
      "is: 4096 blocks of 4K. This one is split into three files, small enough for a bootloader to take one at a time.",
      .path = SPLIT "/@sparse/pieces/0/header/total_blks" },
    { "After the header come chunks, each for the next stretch of the image. RAW carries data. FILL repeats four "
      "bytes. DONT_CARE skips, so the phone keeps what it had there: that is how each piece passes over the blocks of "
      "the others.",
      .path = SPLIT "/@sparse/pieces/1/chunks" },
    { "These are the chunks of the last piece, with their lengths and offsets. Find the one that covers offset "
      "0x680000. Open it, press e on its field fill, and make that 0xffffffff.",
      .path = SPLIT "/@sparse/pieces/2/chunks", .judge = judge_fill_chunk,
      .praise = "Four bytes changed in the file, and 1012K in the image. They are free blocks of vendor_a, so no file "
                "is harmed. An edit is only staged: u undoes it, and nothing is written before W." },
    { 0 },
};

static const struct tour_stop super[] = {
    { "A super is one physical partition that holds several resizable ones. It starts with a geometry, which says how "
      "many slots of metadata follow, and how far apart they are. Press d for a diagram of where you are.",
      .path = SPLIT "/@super/geometry/primary" },
    { "Each slot is a partition table, stored twice. A partition has no offset of its own: it names extents, which are "
      "stretches of the super. Press > to follow this one to its extent, and > again to reach its data. < steps back.",
      .path = SPLIT SLOT "/partitions/1" },
    { "This is the sector where vendor_a starts. Under the panes, see how its bytes become the number. The last line "
      "but one gives the byte's offset in every layer. L shows the same byte one layer further out.",
      .path = SPLIT SLOT "/extents/1/target_data" },
    { "Press p for the partition view, with the free space and each group's limit. Then press r on vendor_a, and make "
      "it 3M, with its filesystem. Read the plan, and press Enter to stage it.",
      .path = SPLIT "/vendor_a", .judge = judge_growing_vendor,
      .praise = "product_a was in the way, so vendor_a got a second extent, and no data had to move. Both slots, their "
                "backups and all their checksums followed." },
    { 0 },
};

static const struct tour_stop repair[] = {
    { "This checksum holds. The bytes that it covers are underlined; J scrolls down to them. When you edit a field, "
      "valid checksums follow at once. So does the twin, which is the second copy of a structure, if the two were "
      "equal.",
      .path = SPLIT SLOT "/header/tables_checksum" },
    { "In this copy of the image, the same checksum is bad. droidisk leaves a bad checksum alone as you edit, because "
      "it is evidence: once it matches again, the bytes are the original ones. Anywhere, n jumps to a problem, and f "
      "lists its fixes.",
      .path = DAMAGED SLOT "/header/tables_checksum" },
    { "The wrong bit is in this field, and under the panes you see what the twin has. Mend it by hand: press e, and "
      "type the twin's value. Or press Tab, then Right and e, and type the one right byte, 28.",
      .path = DAMAGED SLOT "/extents/1/target_data", .judge = judge_repair,
      .praise = "The checksum matches again, which proves the repair. Recomputing it would only have hidden the "
                "damage. With no twin to ask, f finds a single wrong byte by trying them all." },
    { 0 },
};

static const struct tour_stop ext4[] = {
    { "An ext4 starts with its superblock, 1024 bytes in. The magic 0xef53 is how a kernel, or droidisk, knows it. "
      "Move up and down: under the panes, each field says what it is for.",
      .path = SUPERBLOCK "/s_magic" },
    { "Sizes are counted in blocks, here 1024 of 4K. A filesystem knows nothing of its partition, so it does not grow "
      "when the partition does. The blocks are divided into groups, here of 256.",
      .path = SUPERBLOCK "/s_blocks_count_lo" },
    { "Some groups start with a backup of the superblock, and each copy ends in a checksum of its own. If the main one "
      "is destroyed, a backup is how the files are found again.",
      .path = SPLIT "/system_a/@ext4/backups" },
    { "The label is the field s_volume_name. Find it in this superblock: / searches for a name. Then press e, and "
      "change the label to 'mine'.",
      .path = SUPERBLOCK, .judge = judge_ext4_label,
      .praise = "You changed one field. Both backups got the same change, and all three checksums followed, in one "
                "step that u would undo." },
    { 0 },
};

static const struct tour_stop amlogic[] = {
    { "TV boxes with an Amlogic chip have a table of their own, 36M into the eMMC. Each entry is a name, a size and an "
      "offset. One partition here is a super: formats nest.",
      .path = AMLOGIC "/@amlogic/partitions" },
    { "The table's checksum covers only the first entry, so it proves almost nothing. A wrong byte in any other entry "
      "goes unnoticed.",
      .path = AMLOGIC "/@amlogic/header/checksum" },
    { "What really counts is the device tree, which is stored twice. At each boot, the bootloader works the table out "
      "from the tree's list of partitions, and overwrites a table that differs.",
      .path = AMLOGIC "/@amlogic/dtb" },
    { "Rename the partition data to userdata, so that the name survives a boot. m renames a partition, and its plan "
      "says whether the change will last.",
      .path = AMLOGIC "/data", .judge = judge_amlogic_rename,
      .praise = "The table and both device trees agree. Had you edited only the table's entry, the next boot would "
                "have taken the name back." },
    { 0 },
};

static const struct tour_stop block_update[] = {
    { "Before A/B, an update came as a transfer list and a file of bare blocks. This one writes every block of vendor, "
      "so it opens as an image: the files here are those that the phone would end up with.",
      .path = BLOCK_UPDATE },
    { "Each line is a command. 'new 2,0,5' has a range of 2 numbers: from block 0 up to, but without, block 5. new "
      "takes the next blocks from vendor.new.dat, and zero writes zeros. An incremental update also moves and patches "
      "old blocks.",
      .path = BLOCK_UPDATE "/@ota/commands/0" },
    { "erase only tells the storage that blocks are unused, which is quicker than writing zeros. Find the command that "
      "covers block 100, press e, and make it erase the same blocks.",
      .path = BLOCK_UPDATE "/@ota/commands", .judge = judge_erase_command,
      .praise = "The list is one letter longer, and the image follows it at once. Erased blocks may read as anything, "
                "so a maker uses erase only where no file and no hash looks." },
    { 0 },
};

static const struct tour_stop gpt[] = {
    { "A phone's disk starts with a GUID partition table. Its header is in sector 1, and has two checksums: one of "
      "itself, and this one of the entries. An LBA is a sector's number, and a sector here has 512 bytes.",
      .path = PHONE "/@gpt/primary/header/partition_entry_array_crc32" },
    { "Each entry has a name, and a first and a last sector. Names that end in _a and _b are the two slots: an update "
      "is written to the one that is not running. The partition misc says which of them to start.",
      .path = PHONE "/@gpt/primary/entries" },
    { "The last sectors of the disk hold a second copy, which is used when the first is damaged. A dump that was cut "
      "short has lost it. Press > to go to where this field points, and < to come back.",
      .path = PHONE "/@gpt/primary/header/alternate_lba" },
    { "Make userdata exactly 1.5M, which is 3072 sectors. Work out its last sector from its first, and press e on "
      "ending_lba. The prompt can do arithmetic.",
      .path = PHONE "/@gpt/primary/entries/userdata", .judge = judge_growing_userdata,
      .praise = "The backup's entry and four checksums followed. r on the partition does the same without the "
                "arithmetic, and refuses a size that does not fit." },
    { 0 },
};

static const struct tour_stop name_to_blocks[] = {
    { "How does ext4 get from the name etc/build.prop to this text? Every file opens to @records, the structures that "
      "lead to it. The next stops follow them.",
      .path = PROPERTIES },
    { "A folder is a list of entries. This is the entry of build.prop in etc. Beside the name it holds little more "
      "than a number: that of the file's inode.",
      .path = PROPERTIES "/@records/entry" },
    { "The inode has the file's size, owner, mode and times, but not its name. So one file can have several names, "
      "which are its hard links.",
      .path = PROPERTIES "/@records/inode" },
    { "The inode also has extents, each a run of blocks. This file needs one, and it starts at this block. Press > to "
      "go there. The last line but one then gives the same place in the super and in the sparse file. < comes back.",
      .path = PROPERTIES "/@records/extents/0/ee_start_lo" },
    { "Make fstab.demo show the text of build.prop, by changing one number. Look up the block where build.prop starts, "
      "and put that in the extent of fstab.demo.",
      .path = SPLIT "/vendor_a/etc", .judge = judge_moving_an_extent,
      .praise = "Select fstab.demo: it has the other text, cut to its own size. Two files now share a block. Android's "
                "own images do that on purpose, to store equal blocks once; anywhere else, e2fsck calls it damage." },
    { 0 },
};

static const struct tour_stop verified_boot[] = {
    { "The bootloader trusts one key, and that key signs vbmeta. Its descriptors say what the other partitions must "
      "be: a hash for boot, the root of a hash tree for vendor, and the key of vbmeta_system, which covers system and "
      "product.",
      .path = PHONE "/vbmeta_a/@avb/vbmeta/descriptors" },
    { "A filesystem is too large to hash at each boot. So it ends in a tree of hashes, and each block is checked when "
      "it is read. Press @ to follow the whole chain to its verdicts, and @ again to come back.",
      .path = PHONE "/super/product_a/@avb" },
    { "These are the phone's apps. Remove the folder Games: select it, and press D. Read what the plan says about "
      "booting, and press Enter.",
      .path = APPS, .judge = judge_removing_an_app,
      .praise = "product_a has a new hash tree, but vbmeta_system still has the old root. Press @: the phone would not "
                "start now, locked or unlocked." },
    { "Make the phone start again, at least with an unlocked bootloader. ~ switches verification off in vbmeta. Or, if "
      "you have an RSA key in a file, $ signs the chain with that.",
      .path = PHONE "/vbmeta_a/@avb/vbmeta/header/flags", .judge = judge_booting_unlocked,
      .praise = "An unlocked phone would start, and @ shows it. A locked one still trusts only its maker's key. All "
                "this follows libavb's rules: nothing that droidisk wrote was tried on a device." },
    { 0 },
};

const struct lesson demo_tour[] = {
    { .title = "A first look", .summary = "the overview, the tree and the views", .stops = first_look },
    { .title = "GPT", .summary = "the partition table of a phone's disk", .stops = gpt },
    { .title = "Super", .summary = "dynamic partitions and their extents", .stops = super },
    { .title = "Sparse images", .summary = "chunks, and sets of several files", .stops = sparse },
    { .title = "Mend a byte", .summary = "checksums, twins, and a repair by hand", .stops = repair },
    { .title = "ext4 superblock", .summary = "a filesystem's header and its backups", .stops = ext4 },
    { .title = "Name to blocks", .summary = "a file's entry, inode and extents", .stops = name_to_blocks },
    { .title = "Verified boot", .summary = "why an edited phone does not start", .stops = verified_boot },
    { .title = "Block OTA", .summary = "an update as a transfer list", .stops = block_update },
    { .title = "Amlogic table", .summary = "a TV box's table and device tree", .stops = amlogic },
    { 0 },
};
