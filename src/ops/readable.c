#include "ops/readable.h"

#include "base/text.h"
#include "formats/devicetree/devicetree.h"
#include "ops/content_map.h"

enum { HEAD_SIZE = 4096, LONGEST_UTF16 = 1 << 20 };

enum readable readable_kind(struct source *source)
{
    uint8_t head[HEAD_SIZE];
    const size_t len = source_read_some(source, 0, head, min_size(source->size, sizeof head));

    if (devicetree_size_at(source, 0))
        return READABLE_DEVICE_TREE;
    if (bytes_are_text(head, len))
        return READABLE_TEXT;

    const struct text_encoding encoding = text_encoding_of(head, len);
    return encoding.is_utf16 && encoding.mark_size && source->size <= LONGEST_UTF16 ? READABLE_UTF16 : READABLE_NOT;
}

struct source *readable_text(struct arena *arena, struct source *source, enum readable kind)
{
    const char *text = NULL;
    struct error err;

    if (kind == READABLE_DEVICE_TREE) {
        text = devicetree_source_text(arena, source, &err);
    } else if (kind == READABLE_UTF16) {
        uint8_t *bytes = arena_alloc(arena, (size_t)source->size);

        if (source_read(source, 0, bytes, (size_t)source->size, &err))
            text = text_decode(arena, bytes, (size_t)source->size);
    } else {
        return source;
    }
    if (!text)
        text = arena_printf(arena, "This cannot be shown as text: %s\n", err.text);
    return source_borrow(arena, text, strlen(text));
}
