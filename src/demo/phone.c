#include "demo/phone.h"

#include "base/digest.h"
#include "formats/gpt/gpt.h"
#include "model/edit/edit.h"
#include "model/tree/image.h"

#define DISK_SIZE (11 * MIB)
#define SMALL_PARTITION (64 * KIB)

static struct source *make_super(struct arena *arena, const struct demo_build *build, struct error *err)
{
    string_list flags = { 0 };

    for (const char *slot = "ab"; *slot; slot++) {
        VEC_PUSH(arena, &flags, arena_printf(arena, "--group=main_%c:%" PRIu64, *slot, DEMO_GROUP_SIZE));
        for (enum demo_image image = 0; image < FIRST_PHYSICAL; image++)
            VEC_PUSH(arena, &flags,
                     arena_printf(arena, "--partition=%s_%c:readonly:%" PRIu64 ":main_%c", demo_image_names[image],
                                  *slot, *slot == 'a' ? build->images[image]->size : 0, *slot));
    }

    const struct demo_super super = { .size = DEMO_SUPER_SIZE,
                                      .flags = flags.items,
                                      .flag_count = flags.count,
                                      .contents = build->images,
                                      .content_count = FIRST_PHYSICAL };
    return demo_super(arena, &super, err);
}

/* No command is pending. Slot a has started, and slot b cannot. */
static struct source *make_misc(struct arena *arena)
{
    enum { CONTROL = 2048, CONTROL_CRC = 28, PRIORITY = 15, ONE_TRY = 1 << 4, SUCCESSFUL = 1 << 7 };
    uint8_t misc[DEMO_BLOCK] = {
        [CONTROL] = '_', 'a', 0, 0, 'B', 'C', 'A', 'B', 1, 2, 0, 0, PRIORITY | ONE_TRY | SUCCESSFUL
    };

    put_le(misc + CONTROL + CONTROL_CRC, 4, crc32_add(0, misc + CONTROL, CONTROL_CRC));
    return source_memory(arena, misc, sizeof misc);
}

struct disk {
    struct arena *arena;
    struct runlist *bytes;
    gpt_partition_list partitions;
};

/* Without `content` it is all zeros. */
static void add_partition(struct disk *disk, const char *name, struct source *content, uint64_t size)
{
    VEC_PUSH(disk->arena, &disk->partitions,
             (struct gpt_partition){ .name = name, .range = { disk->bytes->source.size, size } });
    runlist_add(disk->bytes, content ? run_data(demo_padded(disk->arena, content, size), 0, size) : run_zeros(size));
}

struct source *demo_phone(struct arena *arena, const struct demo_build *build, struct error *err)
{
    static const enum demo_image slotted[] = { BOOT, VBMETA, VBMETA_SYSTEM };
    struct disk disk = { .arena = arena, .bytes = runlist_new(arena) };
    struct source *super = make_super(arena, build, err);

    if (!super)
        return NULL;
    runlist_add(disk.bytes, run_zeros(3 * SMALL_PARTITION));
    add_partition(&disk, "misc", make_misc(arena), SMALL_PARTITION);
    for (size_t i = 0; i < COUNT_OF(slotted); i++) {
        struct source *image = build->images[slotted[i]];
        const char *name = demo_image_names[slotted[i]];

        add_partition(&disk, arena_printf(arena, "%s_a", name), image, round_up(image->size, SMALL_PARTITION));
        add_partition(&disk, arena_printf(arena, "%s_b", name), NULL, round_up(image->size, SMALL_PARTITION));
    }
    add_partition(&disk, "super", super, super->size);
    add_partition(&disk, "userdata", NULL, MIB);

    struct document *document = demo_begin_editing("phone.img", demo_padded(arena, &disk.bytes->source, DISK_SIZE));
    struct image *image = document_root(document)->image;

    image_detect(image);

    struct edit *edit = edit_begin(document, "add a GPT");
    return demo_end_editing(arena, document, edit_finish(edit, gpt_create(edit, image, &disk.partitions, err), err),
                            err);
}
