#include "ui/widgets/content_bar.h"

#include "ui/widgets/diagram.h"

/* Each kind has a character of its own, for terminals without colour. */
static void put_content(struct pen *pen, enum content content)
{
    static const struct {
        enum role role;
        const char *text;
        enum glyph glyph;
    } looks[CONTENT_COUNT] = {
        [CONTENT_UNKNOWN] = { .role = LOOK_DIM, .text = " " },
        [CONTENT_HOLE] = { .role = LOOK_BORDER, .text = "_" },
        [CONTENT_ZEROS] = { .role = LOOK_DIM, .glyph = GLYPH_FREE },
        [CONTENT_ERASED] = { .role = LOOK_DIM, .glyph = GLYPH_LIGHT },
        [CONTENT_TEXT] = { .role = LOOK_DATA, .glyph = GLYPH_SHADED },
        [CONTENT_DATA] = { .role = LOOK_STRUCTURE, .glyph = GLYPH_DARK },
        [CONTENT_RANDOM] = { .role = LOOK_FIELD_ODD, .glyph = GLYPH_FULL },
        [CONTENT_MISSING] = { .role = LOOK_MISSING, .text = "-" },
        [CONTENT_UNREADABLE] = { .role = LOOK_ERROR, .text = "?" },
    };

    pen_put(pen, looks[content].role, looks[content].text ? looks[content].text : glyph(looks[content].glyph));
}

static struct content_map *current_map(struct app *app)
{
    struct source *source = hex_place(app).source;

    if (app->map.source != source || app->map_generation != document_tree(app->document)->generation) {
        app->map = content_map_start(source);
        app->map_generation = document_tree(app->document)->generation;
    }
    return &app->map;
}

bool content_bar_has_work(struct app *app)
{
    const struct content_map *map = current_map(app);

    return map->sampled < map->count;
}

void content_bar_work(struct app *app)
{
    content_map_step(current_map(app));
}

void draw_content_bar(struct app *app, struct pen pen)
{
    const struct content_map *map = current_map(app);
    const size_t width = (size_t)max_i32(0, pen.end - pen.x);

    for (size_t i = 0; i < width; i++)
        put_content(&pen, content_map_part(map, i, width));
}

void draw_content_column(struct app *app, struct box box)
{
    const struct content_map *map = current_map(app);
    const int32_t here =
        map->source ? map_column((struct pen){ .x = 0, .y = 0, .end = box.height }, app->hex.offset, map->source->size)
                    : 0;

    for (int32_t y = 0; map->count && y < box.height; y++) {
        struct pen pen = pen_at(box, y);

        pen.x = pen.end - 1;
        if (y == here)
            pen_put(&pen, LOOK_CURSOR, "<");
        else
            put_content(&pen, content_map_part(map, (size_t)y, (size_t)box.height));
    }
}

bool draw_content_legend(struct app *app, struct pen pen, enum content *next)
{
    const struct content_map *map = current_map(app);

    /* The room is counted apart from the pen, which has none on a row that is scrolled away. */
    for (int32_t room = app->layout.right.width - 2; *next < CONTENT_COUNT; ++*next) {
        const char *name = content_name(*next);

        if (*next == CONTENT_UNKNOWN || !memchr(map->cells, (int)*next, map->sampled))
            continue;
        if (room < text_width(name) + 2)
            return true;
        room -= text_width(name) + 4;
        put_content(&pen, *next);
        pen_printf(&pen, LOOK_DIM, " %s", name);
        pen.x += 2;
    }
    return false;
}

void draw_share(struct pen *pen, enum role role, int32_t width, uint64_t part, uint64_t whole)
{
    const int32_t end = pen->x + width;
    const int32_t filled = (int32_t)((double)min_u64(part, whole) / (double)max_u64(whole, 1) * width + 0.5);

    pen_fill(pen, role, glyph(GLYPH_FULL), pen->x + max_i32(filled, part > 0));
    pen_fill(pen, LOOK_DIM, glyph(GLYPH_FREE), end);
}
