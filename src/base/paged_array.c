#include "base/paged_array.h"

void *paged_array_at(struct paged_array *array, uint32_t index)
{
    const size_t page = index / PAGED_ARRAY_PAGE;

    while (array->pages.count <= page)
        VEC_PUSH(array->arena, &array->pages, NULL);
    if (!array->pages.items[page])
        array->pages.items[page] = arena_alloc(array->arena, PAGED_ARRAY_PAGE * array->item_size);
    return array->pages.items[page] + index % PAGED_ARRAY_PAGE * array->item_size;
}

void *paged_array_peek(const struct paged_array *array, uint32_t index)
{
    uint8_t *page = index / PAGED_ARRAY_PAGE < array->pages.count ? array->pages.items[index / PAGED_ARRAY_PAGE] : NULL;

    return page ? page + index % PAGED_ARRAY_PAGE * array->item_size : NULL;
}
