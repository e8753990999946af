/* Gives a packed device tree a new /partitions. libfdt's offsets shift with each change, so nodes go by phandle. */
#include "formats/amlogic/devtree.h"

#define ZLIB_CONST
#include <libfdt.h>
#include <zlib.h>

enum { SPARE_ROOM = 16384, LONGEST_PATH = 256, MEMBER_ALIGNMENT = 2048, GZIP_WINDOW = 16 + MAX_WBITS };

struct surgery {
    struct arena *arena;
    void *fdt;
    int result; /* the first failure */
};

static void track(struct surgery *surgery, int result)
{
    if (result < 0 && !surgery->result)
        surgery->result = result;
}

static int list_node(const struct surgery *surgery)
{
    return fdt_path_offset(surgery->fdt, "/partitions");
}

static int node_of(const struct surgery *surgery, uint32_t handle)
{
    return fdt_node_offset_by_phandle(surgery->fdt, handle);
}

static const char *part_key(const struct surgery *surgery, size_t index)
{
    return arena_printf(surgery->arena, "part-%zu", index);
}

static uint32_t list_number(const struct surgery *surgery, const char *key)
{
    int len = 0;
    const uint8_t *value = fdt_getprop(surgery->fdt, list_node(surgery), key, &len);

    return value && len == 4 ? be32(value) : 0;
}

static const char *node_path(struct surgery *surgery, uint32_t handle)
{
    char *path = arena_alloc(surgery->arena, LONGEST_PATH);

    track(surgery, fdt_get_path(surgery->fdt, node_of(surgery, handle), path, LONGEST_PATH));
    return path;
}

/* Overlays find nodes through the paths in /__symbols__. A NULL `new_path` drops the symbol. */
static void retarget_symbol(struct surgery *surgery, const char *old_path, const char *new_path)
{
    void *fdt = surgery->fdt;
    const int symbols = fdt_path_offset(fdt, "/__symbols__");

    for (int at = fdt_first_property_offset(fdt, symbols); at >= 0; at = fdt_next_property_offset(fdt, at)) {
        const char *label = NULL;
        int len = 0;
        const char *path = fdt_getprop_by_offset(fdt, at, &label, &len);

        if (!path || (size_t)len != strlen(old_path) + 1 || memcmp(path, old_path, (size_t)len) != 0)
            continue;
        label = arena_string(surgery->arena, label);
        track(surgery, new_path ? fdt_setprop(fdt, symbols, label, new_path, (int)strlen(new_path) + 1)
                                : fdt_delprop(fdt, symbols, label));
        return;
    }
}

static const char *unused_node_name(const struct surgery *surgery, const char *name)
{
    while (fdt_subnode_offset(surgery->fdt, list_node(surgery), name) >= 0)
        name = arena_printf(surgery->arena, "%s_", name);
    return name;
}

static uint32_t add_node(struct surgery *surgery, const char *name)
{
    uint32_t handle = 0;

    track(surgery, fdt_generate_phandle(surgery->fdt, &handle));

    const int node = fdt_add_subnode(surgery->fdt, list_node(surgery), unused_node_name(surgery, name));
    track(surgery, node);
    track(surgery, fdt_setprop_u32(surgery->fdt, node, "phandle", handle));
    return handle;
}

static void rename_node(struct surgery *surgery, uint32_t handle, const char *name)
{
    const char *old_path = node_path(surgery, handle);

    track(surgery, fdt_set_name(surgery->fdt, node_of(surgery, handle), unused_node_name(surgery, name)));
    retarget_symbol(surgery, old_path, node_path(surgery, handle));
}

static void put_part(struct surgery *surgery, size_t index, uint32_t handle, const struct devtree_part *part)
{
    void *fdt = surgery->fdt;

    if (!handle)
        handle = add_node(surgery, part->name);
    else if (!text_equal(part->old_name, part->name))
        rename_node(surgery, handle, part->name);

    /* A node's own properties lie behind it, so its offset holds while they change. */
    const int node = node_of(surgery, handle);
    track(surgery, fdt_setprop_u32(fdt, node, "mask", part->mask));
    track(surgery, fdt_setprop_u64(fdt, node, "size", part->size));
    track(surgery, fdt_setprop(fdt, node, "pname", part->name, (int)strlen(part->name) + 1));
    track(surgery, fdt_setprop_u32(fdt, list_node(surgery), part_key(surgery, index), handle));
}

/* Notes the node of each part that stays, and deletes the others. */
static void match_nodes(struct surgery *surgery, const devtree_part_list *parts, uint32_t *handles)
{
    const size_t old_count = list_number(surgery, "parts");

    for (size_t i = 0; i < old_count && !surgery->result; i++) {
        const uint32_t handle = list_number(surgery, part_key(surgery, i));
        const char *name = fdt_stringlist_get(surgery->fdt, node_of(surgery, handle), "pname", 0, NULL);
        size_t index = 0;

        while (index < parts->count && !text_equal(parts->items[index].old_name, name))
            index++;
        if (index < parts->count) {
            handles[index] = handle;
        } else {
            retarget_symbol(surgery, node_path(surgery, handle), NULL);
            track(surgery, fdt_del_node(surgery->fdt, node_of(surgery, handle)));
        }
        if (i >= parts->count)
            track(surgery, fdt_delprop(surgery->fdt, list_node(surgery), part_key(surgery, i)));
    }
}

bool devtree_put_parts(struct arena *arena, const void *fdt, const devtree_part_list *parts, struct text *out,
                       struct error *err)
{
    const size_t room = fdt_totalsize(fdt) + SPARE_ROOM;
    struct surgery surgery = { .arena = arena, .fdt = arena_alloc(arena, room) };
    uint32_t *handles = ARENA_ARRAY(arena, uint32_t, parts->count + 1);

    track(&surgery, fdt_open_into(fdt, surgery.fdt, (int)room));
    match_nodes(&surgery, parts, handles);
    for (size_t i = 0; i < parts->count; i++)
        put_part(&surgery, i, handles[i], &parts->items[i]);
    track(&surgery, fdt_setprop_u32(surgery.fdt, list_node(&surgery), "parts", (uint32_t)parts->count));
    track(&surgery, fdt_pack(surgery.fdt));
    if (surgery.result)
        return error_set(err, "libfdt cannot change the device tree: %s", fdt_strerror(surgery.result));
    text_add_bytes(out, surgery.fdt, fdt_totalsize(surgery.fdt));
    return true;
}

static bool add_member(const struct devtree_member *member, const devtree_part_list *parts, struct text *out,
                       struct error *err)
{
    if (member->has_partitions)
        return devtree_put_parts(out->arena, member->fdt, parts, out, err);
    text_add_bytes(out, member->fdt, fdt_totalsize(member->fdt));
    return true;
}

static void align_member(struct text *out)
{
    while (out->len % MEMBER_ALIGNMENT)
        text_add_bytes(out, "", 1);
}

static bool build_container(const struct devtree *tree, const devtree_part_list *parts, struct text *out,
                            struct error *err)
{
    const size_t stride = MULTI_IDS * tree->id_size + 8;

    text_add_bytes(out, tree->unpacked, MULTI_HEADER_SIZE + tree->members.count * stride);
    align_member(out);
    for (size_t i = 0; i < tree->members.count; i++) {
        const size_t start = out->len;

        if (!add_member(&tree->members.items[i], parts, out, err))
            return false;
        align_member(out);

        uint8_t *place = (uint8_t *)out->chars + MULTI_HEADER_SIZE + (i + 1) * stride - 8;
        put_le(place, 4, start);
        put_le(place + 4, 4, out->len - start);
    }
    return true;
}

static bool gzip(const struct text *plain, struct text *out, struct error *err)
{
    const size_t room = compressBound(plain->len) + SPARE_ROOM;
    uint8_t *buffer = arena_alloc(out->arena, room);
    z_stream stream = { .next_in = (const uint8_t *)plain->chars,
                        .avail_in = (uInt)plain->len,
                        .next_out = buffer,
                        .avail_out = (uInt)room };
    const bool ok =
        deflateInit2(&stream, Z_BEST_COMPRESSION, Z_DEFLATED, GZIP_WINDOW, MAX_MEM_LEVEL, Z_DEFAULT_STRATEGY) == Z_OK &&
        deflate(&stream, Z_FINISH) == Z_STREAM_END;

    text_add_bytes(out, buffer, stream.total_out);
    deflateEnd(&stream);
    return ok || error_set(err, "zlib cannot compress the device tree");
}

bool devtree_rewrite(struct arena *arena, const struct devtree *tree, const devtree_part_list *parts, struct text *out,
                     struct error *err)
{
    struct text plain = { .arena = arena };

    *out = plain;
    if (!(tree->id_size ? build_container(tree, parts, &plain, err)
                        : add_member(tree->members.items, parts, &plain, err)))
        return false;
    if (tree->gzipped)
        return gzip(&plain, out, err);
    *out = plain;
    return true;
}
