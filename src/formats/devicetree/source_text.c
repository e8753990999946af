/* A device tree as dtc's source language. A property has no type, so its form is guessed, and never loses a byte. */
#include <libfdt.h>

#include "base/limits.h"
#include "base/units.h"
#include "formats/devicetree/devicetree.h"

enum { CELL = 4, DEEPEST = 256 };
#define LONGEST_TEXT (128 * MIB)

static bool is_printable(uint8_t byte)
{
    return byte >= ' ' && byte <= '~';
}

static bool is_string_list(const uint8_t *value, size_t len)
{
    for (size_t i = 0; i < len; i++)
        if (value[i] ? !is_printable(value[i]) && value[i] != '\n' && value[i] != '\t' : !i || !value[i - 1])
            return false;
    return !value[len - 1];
}

static void add_strings(struct text *text, const uint8_t *value, size_t len)
{
    text_add(text, "\"");
    for (size_t i = 0; i + 1 < len; i++) {
        if (!value[i])
            text_add(text, "\", \"");
        else if (!is_printable(value[i]))
            text_add(text, value[i] == '\n' ? "\\n" : "\\t");
        else
            text_printf(text, "%s%c", value[i] == '"' || value[i] == '\\' ? "\\" : "", value[i]);
    }
    text_add(text, "\"");
}

static void add_value(struct text *text, const uint8_t *value, size_t len)
{
    if (is_string_list(value, len)) {
        add_strings(text, value, len);
    } else if (len == 1 && !*value) {
        text_add(text, "\"\"");
    } else if (len % CELL == 0) {
        for (size_t at = 0; at < len; at += CELL)
            text_printf(text, "%c0x%02" PRIx32, at ? ' ' : '<', be32(value + at));
        text_add(text, ">");
    } else {
        for (size_t at = 0; at < len; at++)
            text_printf(text, "%c%02x", at ? ' ' : '[', value[at]);
        text_add(text, "]");
    }
}

static void add_name(struct text *text, const char *name)
{
    for (; *name; name++)
        if (is_printable((uint8_t)*name))
            text_add_bytes(text, name, 1);
        else
            text_printf(text, "\\x%02x", (uint8_t)*name);
}

static void indent(struct text *text, uint32_t depth)
{
    for (uint32_t i = 0; i < depth; i++)
        text_add(text, "\t");
}

static bool add_property(struct text *text, const void *fdt, int offset, uint32_t depth)
{
    const char *name = NULL;
    int len = 0;
    const uint8_t *value = fdt_getprop_by_offset(fdt, offset, &name, &len);

    if (!value || !name || len < 0)
        return false;
    indent(text, depth);
    add_name(text, name);
    if (len) {
        text_add(text, " = ");
        add_value(text, value, (size_t)len);
    }
    text_add(text, ";\n");
    return true;
}

static bool add_nodes(struct text *text, const void *fdt, struct error *err)
{
    uint32_t depth = 0;

    for (int offset = 0, next = 0; depth <= DEEPEST && text->len <= LONGEST_TEXT; offset = next) {
        const uint32_t tag = fdt_next_tag(fdt, offset, &next);
        const char *name = tag == FDT_BEGIN_NODE ? fdt_get_name(fdt, offset, NULL) : NULL;

        if (tag == FDT_END)
            return true;
        if (name) {
            text_add(text, "\n");
            indent(text, depth);
            add_name(text, depth++ ? name : "/");
            text_add(text, " {\n");
        } else if (tag == FDT_END_NODE && depth) {
            indent(text, --depth);
            text_add(text, "};\n");
        } else if (tag != FDT_NOP && (tag != FDT_PROP || !add_property(text, fdt, offset, depth))) {
            return error_set(err, "the device tree is damaged at 0x%x of its structure", (unsigned)offset);
        }
    }
    return error_set(err, "the device tree is more than %d nodes deep, or its text longer than %s", DEEPEST,
                     SIZE_TEXT(LONGEST_TEXT));
}

static bool add_tree(struct text *text, const void *fdt, size_t size, struct error *err)
{
    const int result = fdt_check_full(fdt, size);
    uint64_t address = 0, len = 0;

    if (result)
        return error_set(err, "libfdt rejects the device tree: %s", fdt_strerror(result));
    text_add(text, "/dts-v1/;\n");
    for (int i = 0, count = fdt_num_mem_rsv(fdt); i < count && !fdt_get_mem_rsv(fdt, i, &address, &len); i++)
        text_printf(text, "/memreserve/ 0x%" PRIx64 " 0x%" PRIx64 ";\n", address, len);
    return add_nodes(text, fdt, err);
}

const char *devicetree_source_text(struct arena *arena, struct source *source, struct error *err)
{
    const uint64_t size = devicetree_size_at(source, 0);

    if (!size || size > LIMIT_RECORD_SIZE) {
        error_record(err, size ? "the device tree is too large to show" : "it does not start with a device tree");
        return NULL;
    }

    struct arena scratch = { 0 };
    struct text text = { .arena = &scratch };
    void *fdt = arena_alloc(&scratch, (size_t)size);
    const char *result = source_read(source, 0, fdt, (size_t)size, err) && add_tree(&text, fdt, (size_t)size, err)
                             ? arena_string(arena, text_string(&text))
                             : NULL;
    arena_free(&scratch);
    return result;
}

void devicetree_describe_source(struct node *parent)
{
    /* Larger ones are boot images in FIT form, whose text would be a kernel in hex. */
    const bool is_usual = devicetree_size_at(parent->source, 0) <= 2 * MIB;
    const char *text = is_usual ? devicetree_source_text(parent->arena, parent->source, NULL) : NULL;

    if (!text)
        return;

    struct node *node =
        node_add_span(parent, "source", 0, strlen(text), "The tree as text that dtc can compile again.");
    node->source = source_borrow(parent->arena, text, strlen(text));
    node->source->name = "device tree source";
    node->source->path = parent->layer->path;
    node->source->read_only = "this text is made from the device tree, and is not stored in the image";
    node->summary = arena_string(parent->arena, SIZE_TEXT(node->size));
}
