/* The guided tour. A stop's text fits four lines of 80 columns. */
#include "demo/demo.h"
#include "model/check/finding.h"

#define SUPER "super.img_sparsechunk.0"
#define SLOT SUPER "/@super/slots/0/primary"

static bool found_the_file(struct document *document, const char *cursor)
{
    (void)document;
    return text_ends_with(cursor, "/vendor_a/etc/build.prop");
}

static bool grew_vendor(struct document *document, const char *cursor)
{
    struct arena arena = { 0 };
    const struct node *vendor = document_resolve(&arena, document, SUPER "/vendor_a", NULL);
    const bool has_grown = vendor && vendor->size == 3 * MIB;

    (void)cursor;
    arena_free(&arena);
    return has_grown;
}

/* Recomputing the checksum does not count: the extent then overlaps its neighbour, which is an error too. */
static bool repaired_the_fault(struct document *document, const char *cursor)
{
    struct arena arena = { 0 };
    struct node *image = document_resolve(&arena, document, "damaged-super.img", NULL);
    const bool is_sound = image && check_node(&arena, image, false).counts[SEVERITY_ERROR] == 0;

    (void)cursor;
    arena_free(&arena);
    return is_sound;
}

const char demo_welcome[] = "This is a sample dump, made in memory: a split sparse super with ext4 inside, a damaged "
                            "super, an Amlogic disk and a block update. Change whatever you like.\n \nThe guided tour "
                            "takes about ten minutes, and has three exercises.";

const struct tour_stop demo_tour[] = {
    { "On the left is a tree, on the right the selection. Arrows move, Enter opens, ] changes the view, and Tab goes "
      "to the bytes. Plain names "
      "are data; names with @ are the structures that describe it. Try moving about, and press . for the next stop.",
      .path = SUPER },
    { "Phones are flashed from sparse images, which leave out empty blocks. This one is split into pieces. Each is a "
      "list of chunks: RAW carries data, FILL repeats four bytes, DONT_CARE skips. Together they make one 16M image.",
      .path = SUPER "/@sparse/pieces/0/chunks" },
    { "That image is a super: one physical partition that holds several resizable ones. It starts with a geometry, "
      "which says how many metadata slots follow and how far apart. Press d for a diagram of where you are.",
      .path = SUPER "/@super/geometry/primary" },
    { "Each slot is a partition table, stored twice. A partition has no offset of its own: it names extents. Press > "
      "to follow this one to its extent, > again to reach its data, and < to come back.",
      .path = SLOT "/partitions/1" },
    { "This is the sector where vendor_a starts. Below, see how its bytes become the number. The last line but one "
      "gives the byte's offset in every layer; press L to see the same byte in the file as it is stored.",
      .path = SLOT "/extents/1/target_data" },
    { "A checksum underlines the bytes that it covers. When you edit a field, valid checksums and equal twin copies "
      "follow at once. Try it: go to a field, press e, and watch them change as you type. Esc drops the edit.",
      .path = SLOT "/header/header_checksum" },
    { "Partitions hold filesystems, and an ext4's folders open like everything else. Find the file etc/build.prop in "
      "vendor_a, and put the cursor on it. Use the arrows, or / to search by name.",
      SUPER "/vendor_a", found_the_file,
      "Its text is on the right, read through ext4, super, the sparse set and the tar, with nothing unpacked. x "
      "would extract it." },
    { "Press p for the partition view, with free space and the groups' limits. Then select vendor_a, press r, and make "
      "it 3M, filesystem and all. Read the plan, and press Enter to stage it.",
      SUPER "/vendor_a", grew_vendor,
      "product_a was in the way, so vendor_a got a second extent. Nothing is written until W; u would undo it." },
    { "This copy has one wrong bit. Press n to jump to the problem, and f to see the fixes, best evidence first. Or "
      "mend it by hand: under extents, the hex pane marks with ! what differs from the twin, and t takes the twin's "
      "value.",
      "damaged-super.img", repaired_the_fault,
      "The checksum matches again, and that proves the bytes are the original ones. Recomputing it would only have "
      "hidden the damage." },
    { "TV boxes have an Amlogic table at 36M of their eMMC. Its checksum, underlined, covers only the first entry, so "
      "it proves almost nothing. This disk has a super among its partitions: formats nest.",
      .path = "emmc.img/@amlogic/header/checksum" },
    { "A block update is a list of commands and a file of bare blocks. This one writes every block, so it opens as an "
      "image too: its ext4 files are further down. That is the end; . closes the tour.",
      .path = "ota/vendor.transfer.list/@ota/commands" },
    { 0 },
};
