/* Pictures of where things lie, drawn from the open file. */
#ifndef DROIDISK_UI_WIDGETS_DIAGRAM_H
#define DROIDISK_UI_WIDGETS_DIAGRAM_H

#include "ui/widgets/dialog.h"

struct part {
    const char *name;
    struct range range;
    bool is_free;
};

typedef VEC(struct part) part_list;

/* The structures and partitions that lie in `source`, which is one of the image's layers, in the order of the bytes. */
part_list parts_of_image(struct arena *arena, struct image *image, struct source *source);
/* A bar across the pen's row, in proportion. Parts named `chosen` stand out. */
void draw_map(struct pen pen, const part_list *parts, uint64_t size, const char *chosen);
/* The column of the map that holds the offset. */
int32_t map_column(struct pen pen, uint64_t offset, uint64_t size);
void page_add_diagram(struct page *page, const part_list *parts, uint64_t size, uint64_t here);

#endif
