/* Finding the A/B state, and putting it into words. */
#include "base/job.h"
#include "formats/gpt/gpt.h"
#include "model/tree/image.h"
#include "ops/bootctl.h"

enum { ANY_NAMED_MEMBER = 1, SMALL_MEMBER = 16 << 20, QUALCOMM_SLOTS = 2 };

struct finder {
    struct arena *arena;
    uint64_t largest; /* of the members to open, besides those named misc; 0 opens none at all */
    VEC(struct layer *) miscs, tables;
    struct image *blank;       /* a misc of only zeros, which nothing but its name identifies */
    const struct node *unread; /* a misc that cannot be read or decoded */
};

static bool is_named_misc(const struct node *node)
{
    return text_equal(node->name, "misc") || text_starts_with(node->name, "misc.img") ||
           text_starts_with(node->name, "misc.bin");
}

static bool is_worth_opening(const struct finder *finder, const struct node *node)
{
    if (node->kind == NODE_PARTITION)
        return is_named_misc(node) || text_equal(node->name, "para");
    return node->image->detected || (finder->largest && (node->size <= finder->largest || is_named_misc(node)));
}

static void search_image(struct finder *finder, struct node *node, bool is_top);

static void search_children(struct finder *finder, struct node *node)
{
    for (size_t i = 0; i < node_stored_count(node) && !job_is_cancelled(); i++) {
        struct node *child = node->children.items[i];

        if (child->kind == NODE_FOLDER && !child->file && (finder->largest || child->expanded))
            search_children(finder, child);
        else if (child->image && is_worth_opening(finder, child))
            search_image(finder, child, false);
    }
}

static void search_image(struct finder *finder, struct node *node, bool is_top)
{
    struct image *image = node->image;

    image_detect(image);
    VEC_EACH (struct layer *const, layer, &image->layers) {
        if ((*layer)->format == &misc_format)
            VEC_PUSH(finder->arena, &finder->miscs, *layer);
        else if (gpt_boot_entry(*layer, 'a') && gpt_boot_entry(*layer, 'b'))
            VEC_PUSH(finder->arena, &finder->tables, *layer);
    }
    if (image_lists_images(image)) {
        search_children(finder, node);
    } else if (finder->largest >= SMALL_MEMBER && !image_main_layer(image) && (is_top || is_named_misc(node))) {
        if (text_equal(image_content(image), "empty") && image->source->size)
            finder->blank = image;
        else if (is_named_misc(node))
            finder->unread = node;
    }
}

static struct boot_slots qualcomm_slots(const struct layer *table)
{
    struct boot_slots slots = { .count = QUALCOMM_SLOTS, .active = NO_SLOT, .next = NO_SLOT };

    for (int32_t i = 0; i < QUALCOMM_SLOTS; i++) {
        const uint32_t bits = gpt_boot_entry(table, slot_letter(i))->entry[GPT_SLOT_BYTE];

        slots.items[i] = (struct boot_slot){ .priority = bits & GPT_SLOT_PRIORITY,
                                             .tries = (bits & GPT_SLOT_TRIES) >> GPT_SLOT_TRIES_SHIFT,
                                             .is_bootable = !(bits & GPT_SLOT_UNBOOTABLE),
                                             .is_successful = (bits & GPT_SLOT_SUCCESSFUL) != 0 };
        if (bits & GPT_SLOT_ACTIVE &&
            (slots.active == NO_SLOT || slots.items[i].priority > slots.items[slots.active].priority))
            slots.active = i;
    }
    if (slots.active != NO_SLOT && slots.items[slots.active].is_bootable)
        slots.next = slots.active;
    return slots;
}

static bool have_same_slots(const struct layer *one, const struct layer *other)
{
    for (int32_t i = 0; i < QUALCOMM_SLOTS; i++)
        if (gpt_boot_entry(one, slot_letter(i))->entry[GPT_SLOT_BYTE] !=
            gpt_boot_entry(other, slot_letter(i))->entry[GPT_SLOT_BYTE])
            return false;
    return true;
}

static bool refuse_several(const struct layer *one, const struct layer *other, struct error *err)
{
    return error_set(err, "both %s and %s hold a boot state; choose one of them", one->image->path, other->image->path);
}

/* Small members are looked at first: a large one may have to be unpacked. */
static struct finder search_node(struct arena *arena, struct node *node, enum boot_search search)
{
    static const uint64_t largest[] = {
        [SEARCH_OPENED] = 0, [SEARCH_NAMED] = ANY_NAMED_MEMBER, [SEARCH_ALL] = SMALL_MEMBER
    };
    struct finder finder = { .arena = arena, .largest = largest[search] };

    for (;;) {
        if (node->image)
            search_image(&finder, node, true);
        else if (node->kind == NODE_FOLDER && !node->file)
            search_children(&finder, node);
        if (finder.largest != SMALL_MEMBER || finder.miscs.count || finder.tables.count)
            return finder;
        finder.largest = UINT64_MAX;
    }
}

bool boot_state_find(struct arena *arena, struct node *node, enum boot_search search, struct boot_state *state,
                     struct error *err)
{
    const struct finder finder = search_node(arena, node, search);

    *state = (struct boot_state){ .misc = finder.miscs.count ? finder.miscs.items[0] : NULL,
                                  .table = finder.tables.count ? finder.tables.items[0] : NULL,
                                  .table_count = finder.tables.count };
    if (!job_check(err))
        return false;
    if (finder.miscs.count > 1)
        return refuse_several(state->misc, finder.miscs.items[1], err);
    VEC_EACH (struct layer *const, table, &finder.tables)
        if (!have_same_slots(state->table, *table))
            return refuse_several(state->table, *table, err);
    if (!state->misc && finder.blank)
        state->misc = image_force_layer(finder.blank, &misc_format, 0);
    if (state->table) {
        state->slots = qualcomm_slots(state->table);
        return true;
    }
    if (!state->misc && finder.unread)
        return error_set(err, "%s holds no boot state that can be read: it is %s", finder.unread->name,
                         image_content(finder.unread->image));
    if (!state->misc)
        return error_set(err, "there is no misc here, and no Qualcomm GPT with boot_a and boot_b");

    const struct misc *misc = state->misc->state;
    state->slots = misc->slots;
    return !misc->is_incomplete || error_set(err, "the start of misc is not all in this dump");
}

static void add_line(struct arena *arena, boot_line_list *lines, const char *label, const char *text)
{
    if (text)
        VEC_PUSH(arena, lines, (struct boot_line){ .label = label, .text = text });
}

static const char *command_text(struct arena *arena, const struct boot_message *message)
{
    struct text text = { .arena = arena };

    text_add(&text, *message->command ? message->command : "none");
    /* The first line only says "recovery". */
    for (const char *line = strchr(message->recovery, '\n'); line && line[1]; line = strchr(line + 1, '\n'))
        text_printf(&text, " %.*s", (int)strcspn(line + 1, "\n"), line + 1);
    return text_string(&text);
}

static const char *slot_warning(struct arena *arena, const struct boot_state *state)
{
    const struct boot_slots *slots = &state->slots;
    const struct misc *misc = state->misc ? state->misc->state : NULL;

    if (!state->table && misc && misc->control_damage)
        return misc->control_damage;
    if (!slots->count || slots->next == slots->active)
        return NULL;
    if (slots->next != NO_SLOT)
        return arena_printf(arena, "the bootloader will try slot %c instead", slot_letter(slots->next));
    return state->table ? "the active slot is marked unbootable" : "no slot can boot";
}

boot_line_list boot_state_lines(struct arena *arena, const struct boot_state *state)
{
    static const char *const updates[] = {
        [MERGE_NONE] = NULL,
        [MERGE_UNKNOWN] = "its state is unknown",
        [MERGE_SNAPSHOTTED] = "installed as snapshots, not yet merged",
        [MERGE_MERGING] = "being merged",
        [MERGE_CANCELLED] = "cancelled",
    };
    const struct misc *misc = state->misc ? state->misc->state : NULL;
    boot_line_list lines = { 0 };

    for (int32_t i = 0; i < (int32_t)state->slots.count; i++)
        add_line(arena, &lines, arena_printf(arena, "Slot %c", slot_letter(i)),
                 boot_slot_text(arena, &state->slots, i));
    if (!state->slots.count)
        add_line(arena, &lines, "Slots", "misc has no A/B block");
    else if (state->table)
        add_line(arena, &lines, "Slots",
                 state->slots.active == NO_SLOT ? "in Qualcomm's GPT; none is active yet" : "in Qualcomm's GPT");
    if (misc) {
        add_line(arena, &lines, "Command", command_text(arena, &misc->message));
        add_line(arena, &lines, "Update", updates[misc->merge]);
        add_line(arena, &lines, NULL, misc_describe_wipe(arena, misc));
        add_line(arena, &lines, NULL, misc->merge == MERGE_MERGING ? MERGE_WARNING : NULL);
    }
    add_line(arena, &lines, NULL, slot_warning(arena, state));
    return lines;
}
