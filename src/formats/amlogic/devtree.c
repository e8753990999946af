/* Reading a packed device tree. */
#include "formats/amlogic/devtree.h"

#define ZLIB_CONST
#include <libfdt.h>
#include <stdlib.h>
#include <zlib.h>

enum { MOST_MEMBERS = 256, MOST_PARTS = 32, LONGEST_NAME = 15, GZIP_WINDOW = 16 + MAX_WBITS };
/* What the bootloader has room for. */
enum { MOST_UNPACKED = 5 << 20 };

static bool starts_with(const uint8_t *bytes, size_t len, const char *magic)
{
    return len >= strlen(magic) && memcmp(bytes, magic, strlen(magic)) == 0;
}

/* 0 unless the header and all its entries are there. */
static size_t container_id_size(const uint8_t *bytes, size_t len)
{
    if (len < MULTI_HEADER_SIZE || !starts_with(bytes, len, MULTI_MAGIC))
        return 0;

    const size_t id_size = le32(bytes + 4) == 1 ? 4 : le32(bytes + 4) == 2 ? 16 : 0, count = le32(bytes + 8);
    return count && count <= MOST_MEMBERS && MULTI_HEADER_SIZE + count * (MULTI_IDS * id_size + 8) <= len ? id_size : 0;
}

static struct range member_range(const uint8_t *bytes, size_t id_size, size_t index)
{
    const uint8_t *place = bytes + MULTI_HEADER_SIZE + (index + 1) * (MULTI_IDS * id_size + 8) - 8;

    return (struct range){ le32(place), le32(place + 4) };
}

uint64_t devtree_claimed_size(const uint8_t *bytes, size_t len)
{
    const size_t id_size = container_id_size(bytes, len);
    uint64_t end = len >= 8 && starts_with(bytes, len, FDT_MAGIC_BYTES) ? be32(bytes + 4) : 0;

    for (size_t i = 0; id_size && i < le32(bytes + 8); i++)
        end = max_u64(end, range_end(member_range(bytes, id_size, i)));
    return end;
}

const char *devtree_id(struct arena *arena, const uint8_t *bytes, size_t size)
{
    char *id = arena_alloc(arena, size + 1);

    for (size_t i = 0; i < size; i++)
        id[i] = (char)bytes[i ^ 3];
    id[strcspn(id, " ")] = '\0';
    return id;
}

static const uint8_t *property(const void *fdt, int node, const char *name, int wanted_len)
{
    int len = 0;
    const uint8_t *value = fdt_getprop(fdt, node, name, &len);

    return value && len == wanted_len ? value : NULL;
}

static const char *string_property(const void *fdt, int node, const char *name)
{
    return fdt_stringlist_get(fdt, node, name, 0, NULL);
}

/* The parts are nearly always children of the list, and searching the whole tree for each is slow. */
static int find_node(const void *fdt, int list, uint32_t handle)
{
    for (int node = fdt_first_subnode(fdt, list); node >= 0 && handle; node = fdt_next_subnode(fdt, node))
        if (fdt_get_phandle(fdt, node) == handle)
            return node;
    return fdt_node_offset_by_phandle(fdt, handle);
}

static const char *read_part(struct arena *arena, struct devtree_member *member, int list, uint32_t index)
{
    const uint8_t *fdt = member->fdt;
    const char *key = arena_printf(arena, "part-%" PRIu32, index);
    const uint8_t *handle = property(fdt, list, key, 4);
    const int node = handle ? find_node(fdt, list, be32(handle)) : -1;

    if (node < 0)
        return arena_printf(arena, "%s is missing or points nowhere", key);

    const char *name = string_property(fdt, node, "pname");
    const uint8_t *size = property(fdt, node, "size", 8), *mask = property(fdt, node, "mask", 4);
    if (!name || !size || !mask)
        return arena_printf(arena, "%s lacks a pname, a size of two cells or a mask", key);
    if (!*name || strlen(name) > LONGEST_NAME)
        return arena_printf(arena, "the pname of %s does not have 1 to %d characters", key, LONGEST_NAME);
    VEC_PUSH(arena, &member->parts,
             (struct devtree_part){ name, be64(size), be32(mask), name, (size_t)((const uint8_t *)name - fdt),
                                    (size_t)(size - fdt), (size_t)(mask - fdt) });
    return NULL;
}

static void read_partitions(struct arena *arena, struct devtree_member *member)
{
    const int list = fdt_path_offset(member->fdt, "/partitions");
    const uint8_t *count = list < 0 ? NULL : property(member->fdt, list, "parts", 4);

    /* Other vendors have a node of that name too, but without a count. */
    member->has_partitions = count;
    if (count && be32(count) > MOST_PARTS)
        member->flaw =
            arena_printf(arena, "it claims %" PRIu32 " parts, and a table holds %d", be32(count), MOST_PARTS);
    for (uint32_t i = 0; count && !member->flaw && i < be32(count); i++)
        member->flaw = read_part(arena, member, list, i);
}

static const char *read_member(struct arena *arena, struct devtree *tree, struct range range)
{
    if (!range_fits(range.start, range.len, tree->unpacked_len) || range.len < sizeof(struct fdt_header))
        return arena_printf(arena, "tree %zu claims %" PRIu64 " bytes at 0x%" PRIx64 ", and there are %zu in all",
                            tree->members.count, range.len, range.start, tree->unpacked_len);

    const uint8_t *start = tree->unpacked + range.start;
    /* libfdt wants its input aligned. */
    const void *fdt = (uintptr_t)start % 8 ? arena_copy(arena, start, (size_t)range.len) : start;
    const int result = fdt_check_full(fdt, (size_t)range.len);
    if (result)
        return arena_printf(arena, "libfdt rejects tree %zu: %s", tree->members.count, fdt_strerror(result));

    const char *id = string_property(fdt, 0, "amlogic-dt-id");
    struct devtree_member member = { .range = range, .fdt = fdt, .id = id ? id : "" };
    read_partitions(arena, &member);
    VEC_PUSH(arena, &tree->members, member);
    return NULL;
}

static const char *read_members(struct arena *arena, struct devtree *tree)
{
    const uint8_t *bytes = tree->unpacked;
    const char *flaw = NULL;

    if (starts_with(bytes, tree->unpacked_len, FDT_MAGIC_BYTES))
        return read_member(arena, tree, (struct range){ 0, devtree_claimed_size(bytes, tree->unpacked_len) });
    tree->id_size = container_id_size(bytes, tree->unpacked_len);
    if (!tree->id_size)
        return "it holds neither a device tree nor a multi-DTB of version 1 or 2 with 1 to 256 entries";
    for (size_t i = 0; !flaw && i < le32(bytes + 8); i++)
        flaw = read_member(arena, tree, member_range(bytes, tree->id_size, i));
    return flaw;
}

static const char *unpack(struct arena *arena, struct devtree *tree, const uint8_t *bytes, size_t len)
{
    uint8_t *buffer = memory_resize(NULL, MOST_UNPACKED);
    z_stream stream = { .next_in = bytes, .avail_in = (uInt)len, .next_out = buffer, .avail_out = MOST_UNPACKED };
    const bool whole = inflateInit2(&stream, GZIP_WINDOW) == Z_OK && inflate(&stream, Z_FINISH) == Z_STREAM_END;
    const char *reason = stream.msg ? stream.msg : stream.avail_out ? "it ends early" : "it unpacks to more than 5M";

    tree->unpacked_len = whole ? stream.total_out : 0;
    tree->unpacked = arena_copy(arena, buffer, tree->unpacked_len);
    tree->stored_len = whole ? stream.total_in : len;
    inflateEnd(&stream);
    free(buffer);
    return whole ? NULL : arena_printf(arena, "its gzip stream is damaged: %s", reason);
}

static bool is_erased(const uint8_t *bytes, size_t len)
{
    return bytes_are_zero(bytes, len) || (bytes[0] == 0xff && memcmp(bytes, bytes + 1, len - 1) == 0);
}

struct devtree *devtree_read(struct arena *arena, const uint8_t *bytes, size_t len)
{
    struct devtree *tree = ARENA_NEW(arena, struct devtree);

    *tree = (struct devtree){ .stored_len = len, .unpacked = bytes, .unpacked_len = len };
    tree->gzipped = starts_with(bytes, len, "\x1f\x8b\x08");
    if (!tree->gzipped && !starts_with(bytes, len, FDT_MAGIC_BYTES) && !starts_with(bytes, len, MULTI_MAGIC)) {
        tree->state = is_erased(bytes, len) ? DEVTREE_BLANK : DEVTREE_OPAQUE;
        return tree;
    }
    if (tree->gzipped)
        tree->flaw = unpack(arena, tree, bytes, len);
    if (!tree->flaw)
        tree->flaw = read_members(arena, tree);
    if (!tree->flaw && !tree->gzipped)
        tree->stored_len = tree->unpacked_len = (size_t)devtree_claimed_size(bytes, len);
    tree->state = tree->flaw ? DEVTREE_BROKEN : DEVTREE_READABLE;
    return tree;
}

const char *devtree_summary(struct arena *arena, const struct devtree *tree)
{
    static const char *const states[] = { "blank", "encrypted or signed", "damaged" };

    if (tree->state != DEVTREE_READABLE)
        return states[tree->state];
    if (!tree->id_size)
        return tree->gzipped ? "gzip of one tree" : "one tree";
    return arena_printf(arena, "%smulti-DTB of %zu tree%s", tree->gzipped ? "gzip of a " : "", tree->members.count,
                        text_plural(tree->members.count));
}
