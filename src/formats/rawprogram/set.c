/* The lists of one package: one for each LUN, and often a second that names fragments in place of sparse images. */
#include <strings.h>

#include "formats/gpt/gpt.h"
#include "formats/rawprogram/internal.h"

enum { MOST_LISTS = 32 };

static const char PREFIX[] = "rawprogram", UNSPARSE[] = "_unsparse";

typedef VEC(struct program *) program_list;

static const char *skip_word(const char *text, const char *word)
{
    return text && strncasecmp(text, word, strlen(word)) == 0 ? text + strlen(word) : text;
}

/* rawprogram3.xml, rawprogram_unsparse0.xml. Other lists are variants for special cases, and are never merged in. */
static bool is_usual_list(const char *name)
{
    const char *rest = skip_word(name, PREFIX);

    if (rest == name)
        return false;
    rest = skip_word(rest, UNSPARSE);
    return strcasecmp(skip_word(rest + strspn(rest, "0123456789"), UNSPARSE), ".xml") == 0;
}

static struct program *program_in(struct image *image)
{
    const struct layer *layer = image ? image_layer(image, &rawprogram_format) : NULL;

    return layer ? ((const struct placed *)layer->state)->state : NULL;
}

static program_list other_lists(struct placed *placed)
{
    const struct problem *syntax = placed_problem(placed, PLACED_SYNTAX);
    program_list lists = { 0 };

    placed->neighbours = neighbours_of(placed->layer->image);
    VEC_EACH (const char *const, name, &placed->neighbours->names) {
        struct image *image = is_usual_list(*name) && lists.count < MOST_LISTS ? placed_find_file(placed, *name) : NULL;
        struct program *program = text_equal(*name, placed->layer->image->node->name) ? NULL : program_in(image);
        const struct placed *other = program ? image_layer(image, &rawprogram_format)->state : NULL;

        if (other && flaw_list_find(&other->flaws, syntax) && !other->is_joined)
            VEC_PUSH(placed->arena, &placed->tables.items[0]->notes,
                     arena_printf(placed->arena, "%s is damaged, and may lack entries.", *name));
        if (program && !program->is_erase_recipe)
            VEC_PUSH(placed->arena, &lists, program);
    }
    return lists;
}

static size_t count_present(struct placed *placed, const struct target *target)
{
    size_t count = 0;

    VEC_EACH (const struct placed_file, file, &target->partition.files)
        count += placed_find_file(placed, file->name) != NULL;
    return count;
}

/* The plain list names a super.img that is not shipped, and the other list its fragments; or the reverse. */
static const struct target *with_files(struct placed *placed, const program_list *lists, const struct target *target)
{
    if (!target->partition.files.count || !*target->label || count_present(placed, target))
        return target;
    VEC_EACH (struct program *const, list, lists) {
        const struct target *other = program_target(*list, target->label, target->lun);

        if (other && count_present(placed, other))
            return other;
    }
    return target;
}

static bool take_place(struct placed_partition *partition, struct range place)
{
    VEC_EACH (const struct placed_file, fragment, &partition->files)
        if (fragment->place.start < place.start || (place.len && range_end(fragment->place) > range_end(place)))
            return false;
    partition->place = place;
    return true;
}

static bool take_place_from_list(struct program *list, const struct target *target, struct placed_partition *partition)
{
    const struct target *whole = program_target(list, target->label, target->lun);

    return whole && !whole->partition.is_fragmented && take_place(partition, whole->partition.place);
}

/* Fragments do not say where their partition starts and ends. The LUN's GPT does, and so does the plain list. */
static void find_place(struct placed *placed, const program_list *lists, struct program *list,
                       const struct target *target, struct placed_partition *partition)
{
    const struct target *table = program_target(list, "PrimaryGPT", target->lun);
    struct image *file =
        table && table->partition.files.count ? placed_find_file(placed, table->partition.files.items->name) : NULL;
    const gpt_partition_list *entries = file ? gpt_valid_partitions(file) : NULL;

    for (size_t i = 0; entries && i < entries->count; i++)
        if (text_equal(entries->items[i].label, target->label) && take_place(partition, entries->items[i].range))
            return;
    if (take_place_from_list(placed->state, target, partition))
        return;
    VEC_EACH (struct program *const, other, lists)
        if (take_place_from_list(*other, target, partition))
            return;
}

static void add_target(struct placed *placed, const program_list *lists, struct program *list,
                       const struct target *listed)
{
    const struct target *target = with_files(placed, lists, listed);
    const bool is_own = list == placed->state;
    const char *name =
        *target->label || !target->partition.files.count ? target->label : target->partition.files.items->name;
    struct placed_partition *partition = placed_add_partition(placed, placed->tables.items[0], name,
                                                              arena_printf(placed->arena, "LUN %" PRIu64, target->lun),
                                                              is_own ? listed->partition.entry : "");

    if (!partition)
        return;
    partition->place = target->partition.place;
    partition->is_at_end = target->partition.is_at_end;
    partition->is_table = target->partition.is_table;
    partition->is_fragmented = target->partition.is_fragmented;
    VEC_EACH (const struct placed_file, file, &target->partition.files) {
        struct placed_file own = *file;

        own.entry = is_own && target == listed ? file->entry : partition->entry;
        placed_add_file(placed, partition, own);
    }
    if (partition->is_fragmented)
        find_place(placed, lists, list, target, partition);
}

void program_complete(struct placed *placed)
{
    struct program *own = placed->state;
    const program_list lists = own->is_erase_recipe ? (program_list){ 0 } : other_lists(placed);
    struct dict lists_by_lun = { .arena = placed->arena };
    bool has_first_lun = false;

    VEC_EACH (struct target *const, target, &own->targets) {
        *dict_slot_of_bytes(&lists_by_lun, &(*target)->lun, sizeof(uint64_t)) = own;
        has_first_lun |= !(*target)->lun;
        add_target(placed, &lists, own, *target);
    }
    for (size_t i = 0; has_first_lun && i < lists.count; i++)
        VEC_EACH (struct target *const, target, &lists.items[i]->targets) {
            void **chosen = dict_slot_of_bytes(&lists_by_lun, &(*target)->lun, sizeof(uint64_t));

            *chosen = *chosen ? *chosen : lists.items[i];
            if (*chosen == lists.items[i])
                add_target(placed, &lists, lists.items[i], *target);
        }
}

const char *program_fragment_of(struct image *member)
{
    const char *name = member->node->name;

    if (!strchr(name, '_') || !strpbrk(name, "0123456789") || text_starts_with(name, PREFIX))
        return NULL;
    VEC_EACH (struct node *const, sibling, &member->node->parent->children) {
        const bool is_list = (*sibling)->kind == NODE_MEMBER && skip_word((*sibling)->name, PREFIX) != (*sibling)->name;
        struct program *program = is_list ? program_in((*sibling)->image) : NULL;
        const struct target *owner =
            program && !program->is_erase_recipe
                ? *dict_slot(&program->fragment_owners, text_in_lower_case(program->fragment_owners.arena, name))
                : NULL;

        if (owner)
            return owner->label;
    }
    return NULL;
}
