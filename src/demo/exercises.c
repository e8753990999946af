#include "demo/exercises.h"

#include "formats/avb/avb.h"
#include "model/check/finding.h"
#include "model/edit/edit.h"
#include "model/tree/value.h"

#define AGAIN " Press u to undo, and try again."

static const struct attempt right = { .is_right = true };

static struct attempt wrong(const char *hint)
{
    return (struct attempt){ .hint = hint };
}

/* The hint is for a user who has changed something. */
static struct attempt wrong_if_changed(const struct document *document, const char *hint)
{
    return wrong(document_is_changed(document) ? hint : NULL);
}

/* As `get` prints it; "" if there is no such field. */
static const char *value_at(struct arena *arena, struct document *document, const char *path)
{
    const struct node *node = document_resolve(arena, document, path, NULL);
    const char *text = node && node->field ? value_text(arena, node) : NULL;

    return text ? text : "";
}

static uint64_t size_at(struct arena *arena, struct document *document, const char *path)
{
    const struct node *node = document_resolve(arena, document, path, NULL);

    return node ? node->size : 0;
}

static bool is_sound(struct arena *arena, struct document *document, const char *path)
{
    struct node *node = document_resolve(arena, document, path, NULL);

    return node && check_node(arena, node, false).counts[SEVERITY_ERROR] == 0;
}

struct attempt judge_fill_chunk(struct arena *arena, struct document *document)
{
    enum { ASKED_OFFSET = 0x680000, CHUNK_SIZE = 1012 * 1024 };
    struct node *image = document_resolve(arena, document, SPLIT, NULL);
    struct source *expanded = image ? node_content(arena, image, NULL) : NULL;
    const struct run run = expanded ? source_resolve(expanded, ASKED_OFFSET, CHUNK_SIZE) : run_zeros(1);

    if (run.kind == RUN_FILL && le32(run.fill) == UINT32_MAX)
        return right;
    return wrong_if_changed(document, "no FILL chunk puts ff ff ff ff at 0x680000. The right one starts before that "
                                      "offset, and the next one after it." AGAIN);
}

struct attempt judge_growing_vendor(struct arena *arena, struct document *document)
{
    if (size_at(arena, document, SPLIT "/vendor_a") != 3 * MIB)
        return wrong_if_changed(document, "vendor_a is not 3M." AGAIN);
    if (!text_equal(value_at(arena, document, SPLIT "/vendor_a/@ext4/superblock/s_blocks_count_lo"), "768"))
        return wrong("the partition is 3M, but the ext4 in it is not, so no file can use the new room." AGAIN);
    return right;
}

struct attempt judge_repair(struct arena *arena, struct document *document)
{
    if (is_sound(arena, document, DAMAGED) &&
        text_equal(value_at(arena, document, DAMAGED "/@super/slots/0/primary/extents/1/target_data"), "10240"))
        return right;
    return wrong_if_changed(document, "the table is not what it was. A checksum that is only recomputed hides the "
                                      "damage: vendor_a still starts at the wrong sector." AGAIN);
}

struct attempt judge_ext4_label(struct arena *arena, struct document *document)
{
    if (!text_equal(value_at(arena, document, SPLIT "/system_a/@ext4/superblock/s_volume_name"), "mine"))
        return wrong_if_changed(document, "s_volume_name in the main superblock of system_a is not 'mine'." AGAIN);
    if (!is_sound(arena, document, SPLIT "/system_a") ||
        !text_equal(value_at(arena, document, SPLIT "/system_a/@ext4/backups/1/s_volume_name"), "mine"))
        return wrong(
            "the label is right, but the checksum or the backups did not follow, as happens in raw mode (R)." AGAIN);
    return right;
}

struct attempt judge_amlogic_rename(struct arena *arena, struct document *document)
{
    if (!text_equal(value_at(arena, document, AMLOGIC "/@amlogic/partitions/6/name"), "userdata"))
        return wrong_if_changed(document, "the last partition is not called userdata." AGAIN);
    if (!is_sound(arena, document, AMLOGIC))
        return wrong("the table says userdata, but the device tree does not, so the next boot would take the name "
                     "back. m on the partition itself changes both." AGAIN);
    return right;
}

struct attempt judge_erase_command(struct arena *arena, struct document *document)
{
    if (text_equal(value_at(arena, document, BLOCK_UPDATE "/@ota/commands/3"), "erase 2,33,256") &&
        is_sound(arena, document, BLOCK_UPDATE))
        return right;
    return wrong_if_changed(
        document,
        "block 100 and its neighbours are not erased. Change only the command's first word, and keep its range." AGAIN);
}

struct attempt judge_growing_userdata(struct arena *arena, struct document *document)
{
    if (!text_equal(value_at(arena, document, PHONE "/@gpt/primary/entries/userdata/ending_lba"), "21503"))
        return wrong_if_changed(document, "userdata is not exactly 1.5M. That is 3072 sectors, and ending_lba names "
                                          "the last of them, not the one after it." AGAIN);
    if (!is_sound(arena, document, PHONE) || size_at(arena, document, PHONE "/userdata") != 1536 * KIB)
        return wrong("ending_lba is right, but the table as a whole is not: see n. In raw mode (R), no checksum and no "
                     "backup follows." AGAIN);
    return right;
}

struct attempt judge_moving_an_extent(struct arena *arena, struct document *document)
{
    static const char properties_start[] = "ro.vendor";
    const char *block = value_at(arena, document, SPLIT "/vendor_a/etc/build.prop/@records/extents/0/ee_start_lo");
    struct node *file = document_resolve(arena, document, SPLIT "/vendor_a/etc/fstab.demo", NULL);
    struct source *content = file ? node_content(arena, file, NULL) : NULL;

    if (content && source_has(content, 0, properties_start, strlen(properties_start)) &&
        text_equal(block, value_at(arena, document, SPLIT "/vendor_a/etc/fstab.demo/@records/extents/0/ee_start_lo")))
        return right;
    return wrong_if_changed(document, "fstab.demo does not start at the block of build.prop. That number is under each "
                                      "file, in @records and then extents." AGAIN);
}

static bool has_lost_only_games(struct arena *arena, struct document *document)
{
    return !document_resolve(arena, document, APPS "/Games", NULL) &&
           document_resolve(arena, document, APPS "/Shopping", NULL) &&
           document_resolve(arena, document, APPS "/Weather", NULL);
}

struct attempt judge_removing_an_app(struct arena *arena, struct document *document)
{
    if (has_lost_only_games(arena, document))
        return right;
    return wrong_if_changed(document, "the folder Games has to go, and the other two have to stay." AGAIN);
}

struct attempt judge_booting_unlocked(struct arena *arena, struct document *document)
{
    struct boot_chain chain;

    if (!has_lost_only_games(arena, document))
        return wrong("this needs the phone without Games. The , key goes back to that exercise.");
    if (avb_verify(arena, document, &(struct chain_request){ 0 }, &chain, NULL) &&
        chain.unlocked.verdict == VERDICT_BOOTS)
        return right;
    return wrong(document_history(document)->done > 1 ? "an unlocked phone would still refuse it, and @ says why." AGAIN
                                                      : NULL);
}
