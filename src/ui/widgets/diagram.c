#include "ui/widgets/diagram.h"

#include "base/units.h"
#include "model/tree/path.h"

enum { MOST_PARTS = 600, MOST_DRAWN = 28 };

/* A table whose rows have no bytes, and point in order into the source, is a map of it. */
static bool collect_map(struct arena *arena, part_list *parts, struct node *table, const struct source *source)
{
    struct node *row = !table->size && node_count(table) && table->rows ? node_child(arena, table, 0) : NULL;

    if (!row || row->size || place_of_node(arena, row).source != source)
        return false;
    for (size_t i = 1; row && parts->count < MOST_PARTS; i++) {
        struct node *next = node_child(arena, table, i);
        const uint64_t start = place_of_node(arena, row).offset,
                       end = next ? place_of_node(arena, next).offset : source->size;

        VEC_PUSH(arena, parts,
                 (struct part){ .name = row->summary ? row->summary : row->name,
                                .range = { start, sub_floored(end, start) },
                                .is_free = false });
        row = next;
    }
    return true;
}

static void collect(struct arena *arena, part_list *parts, struct node *node, const struct source *source,
                    size_t prefix)
{
    for (uint64_t at = 0; node->kind == NODE_PARTITION && at < node->size && parts->count < MOST_PARTS;) {
        const struct run run = source_map(node->source, at);

        if (run.kind == RUN_DATA && run.from == source)
            VEC_PUSH(arena, parts, (struct part){ .name = node->name, .range = { run.at, run.len }, .is_free = false });
        at += run.len;
    }
    if (node_is_data(node) || collect_map(arena, parts, node, source))
        return;
    if (node->size && node->source == source)
        VEC_PUSH(arena, parts,
                 (struct part){ .name = node->kind == NODE_GAP ? "free" : path_of(arena, node) + prefix,
                                .range = { node->offset, node->size },
                                .is_free = node->kind == NODE_GAP });
    for (size_t i = 0; !node->size && i < min_size(node_count(node), 64) && parts->count < MOST_PARTS; i++)
        collect(arena, parts, node_child(arena, node, i), source, prefix);
}

static int compare_parts(const void *a, const void *b)
{
    const struct part *left = a, *right = b;

    return left->range.start != right->range.start ? range_compare(&left->range, &right->range)
                                                   : compare_u64(right->range.len, left->range.len);
}

part_list parts_of_image(struct arena *arena, struct image *image, struct source *source)
{
    part_list parts = { 0 };

    for (size_t i = 0; i < min_size(node_stored_count(image->node), LIMIT_PARTITIONS); i++)
        collect(arena, &parts, image->node->children.items[i], source, strlen(image->path) + (*image->path != '\0'));
    VEC_SORT(&parts, compare_parts);
    return parts;
}

int32_t map_column(struct pen pen, uint64_t offset, uint64_t size)
{
    return pen.x + min_i32(pen.end - pen.x - 1,
                           (int32_t)((double)min_u64(offset, size) / ((double)size + !size) * (pen.end - pen.x)));
}

void draw_map(struct pen pen, const part_list *parts, uint64_t size, const char *chosen)
{
    struct pen all = pen;
    uint32_t count = 0;
    int32_t drawn_to = 0;

    VEC_SORT(parts, compare_parts);

    pen_fill(&all, LOOK_DIM, glyph(GLYPH_FREE), all.end);
    /* The chosen part is drawn last, so that however small it is, nothing hides it. */
    for (uint32_t pass = 0; pass < 2; pass++)
        VEC_EACH (const struct part, part, parts) {
            const bool is_chosen = text_equal(part->name, chosen), is_odd = !part->is_free && count++ % 2;
            const int32_t first = map_column(pen, part->range.start, size);
            const int32_t end =
                range_end(part->range) >= size ? pen.end : map_column(pen, range_end(part->range), size);
            struct pen own = { .x = first, .y = pen.y, .end = max_i32(end, first + 1) };
            const enum role role = is_chosen ? LOOK_CURSOR : is_odd ? LOOK_MAP_ODD : LOOK_MAP_EVEN;

            if (part->is_free || !part->range.len || part->range.start >= size || is_chosen != (pass == 1))
                continue;
            /* Parts too small for a column of their own would only chop up their neighbours' names. */
            if (!is_chosen && first < drawn_to)
                own.x = drawn_to;
            if (own.x >= own.end)
                continue;
            drawn_to = own.end;
            pen_put(&own, role, is_chosen ? (own.end - own.x > 3 ? ">" : glyph(GLYPH_FULL)) : "|");
            if (own.end - own.x > 3)
                pen_put(&own, role, part->name);
            pen_fill(&own, role, " ", own.end);
        }
}

static const char *bar_of(struct arena *arena, struct range range, uint64_t size)
{
    enum { BAR = 16 };
    const struct pen scale = { .x = 0, .y = 0, .end = BAR };
    const int32_t first = map_column(scale, range.start, size), last = map_column(scale, range_end(range) - 1, size);
    struct text bar = { .arena = arena };

    for (int32_t x = 0; x < BAR; x++)
        text_add(&bar, glyph(x >= first && x <= last ? GLYPH_FULL : GLYPH_FREE));
    return text_string(&bar);
}

void page_add_diagram(struct page *page, const part_list *parts, uint64_t size, uint64_t here)
{
    size_t own = SIZE_MAX, before = 0;

    for (size_t i = 0; i < parts->count; i++) {
        own = range_holds(parts->items[i].range, here) ? i : own;
        before += parts->items[i].range.start <= here;
    }

    const size_t first = (size_t)min_u64(sub_floored(before, MOST_DRAWN / 2), sub_floored(parts->count, MOST_DRAWN)),
                 end = min_size(first + MOST_DRAWN, parts->count);
    if (first)
        page_add(page, LOOK_DIM, "  (%zu more before)", first);
    for (size_t i = first; i <= end; i++) {
        if (own == SIZE_MAX && i == before)
            page_add(page, LOOK_WARNING, "%#11" PRIx64 "  <- you are here", here);
        if (i < end)
            page_add(page,
                     i == own                  ? LOOK_WARNING
                     : parts->items[i].is_free ? LOOK_DIM
                                               : LOOK_TEXT,
                     "%#11" PRIx64 " %s %5s %s%s", parts->items[i].range.start,
                     bar_of(page->arena, parts->items[i].range, size), SIZE_TEXT(parts->items[i].range.len),
                     parts->items[i].name, i == own ? " <- you are here" : "");
    }
    if (end < parts->count)
        page_add(page, LOOK_DIM, "  (%zu more after)", parts->count - end);
}
