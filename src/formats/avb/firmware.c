#include "formats/avb/firmware.h"

#include "base/job.h"
#include "formats/gpt/gpt.h"
#include "formats/misc/misc.h"
#include "model/edit/partition_table.h"
#include "model/tree/package.h"

enum { LARGE_MEMBER = 128 << 20 };

static bool starts_with_any(const char *text, const char *const *prefixes)
{
    while (*prefixes && !text_starts_with(text, *prefixes))
        prefixes++;
    return *prefixes;
}

static const char *name_of_file(struct arena *arena, const char *file_name)
{
    static const char *const endings[] = { ".img",  ".bin",     ".raw",           ".simg",      ".ext4", ".mbn",
                                           ".emmc", ".new.dat", ".transfer.list", ".PARTITION", ".fex",  NULL };
    const size_t stem = strcspn(file_name, ".");

    if (!stem || (file_name[stem] && !starts_with_any(file_name + stem, endings)) ||
        text_ends_with(file_name, ".sha256") || text_ends_with(file_name, ".md5") || text_ends_with(file_name, ".p"))
        return NULL;
    return arena_substring(arena, file_name, stem);
}

static const struct avb *vbmeta_of(struct image *image)
{
    const struct layer *layer = image_layer(image, &avb_format);
    const struct avb *avb = layer ? layer->state : NULL;

    return avb && avb->blob && !avb->flaw && memcmp(avb->blob, VBMETA_MAGIC, AVB_MAGIC_SIZE) == 0 ? avb : NULL;
}

const struct avb *part_vbmeta(const struct part *part)
{
    return vbmeta_of(part->image);
}

static bool has_chain(const struct avb *avb)
{
    VEC_EACH (const struct descriptor, descriptor, &avb->descriptors)
        if (descriptor->tag == TAG_CHAIN)
            return true;
    return false;
}

/* A file that is opened by itself may be called anything. NULL if its contents do not tell. */
static const char *name_by_contents(struct arena *arena, struct image *image, const char *stem)
{
    static const char *const chained[] = { "vbmeta_system", "vbmeta_vendor", "vbmeta_product", "vbmeta_odm", NULL };
    static const char *const bootable[] = { "boot", "init_boot", "vendor_boot", "recovery", "dtbo", "misc", NULL };
    const struct avb *avb = vbmeta_of(image);
    const char *name = NULL;

    if (avb && avb->own)
        name = avb_descriptor_name(arena, avb->own);
    else if (avb && !avb->footer && !avb->stranded)
        name = "vbmeta";
    else if (text_equal(image_content(image), "super"))
        name = "super";
    for (size_t i = 0; chained[i] && text_equal(name, "vbmeta") && !has_chain(avb); i++)
        if (text_starts_with(stem, chained[i]))
            name = text_starts_with(stem, "vbmeta_system_ext") ? "vbmeta_system_ext" : chained[i];
    for (size_t i = 0; bootable[i] && !name; i++)
        if (text_starts_with(stem, bootable[i]) && text_equal(stem + strlen(bootable[i]), slot_suffix_of(stem)))
            name = bootable[i];
    return name && *name ? arena_printf(arena, "%s%s", name, slot_suffix_of(stem)) : NULL;
}

const char *avb_partition_name(struct arena *arena, struct image *image)
{
    const struct node *node = image->node;
    const char *file_name = file_base_name(node->name);

    if (node->kind == NODE_PARTITION)
        return node->name;
    /* Deep in an archive, a name without an ending is a program of an unpacked system, and no dump. */
    if (node->parent)
        return strchr(file_name, '.') || node->parent->image || node->parent->parent->image
                   ? name_of_file(arena, file_name)
                   : NULL;
    return name_by_contents(arena, image, arena_substring(arena, file_name, strcspn(file_name, ".")));
}

bool part_is_costly(const struct part *part)
{
    struct image *image = part->image;

    if (image->node->kind != NODE_MEMBER || image->detected || image->node->size <= LARGE_MEMBER)
        return false;

    struct source *stored = image_stored(image, NULL);
    return !(stored && file_of(stored) && file_of(stored)->path && text_ends_with(image->node->name, ".img"));
}

struct source *part_source(const struct part *part, struct error *err)
{
    struct source *source = image_source(part->image, err);

    for (const struct image *image = part->image; source && image; image = image_outer(image))
        if (image->unproven) {
            error_record(err, "%s", image->unproven);
            return NULL;
        }
    return source;
}

static bool looks_like_container(const struct part *part)
{
    static const char *const names[] = { "super", "payload", "rawprogram", NULL };
    const char *name = part->image->node->name;

    return part->image->detected || starts_with_any(name, names) || strstr(name, ".zip") || strstr(name, ".tar") ||
           strstr(name, ".tgz") || image_is_package(part->image);
}

static void **namesakes_of(struct firmware *firmware, const char *name)
{
    return dict_slot_of_bytes(&firmware->by_name, name, strlen(name) - strlen(slot_suffix_of(name)));
}

static struct part *add_part(struct firmware *firmware, struct part new)
{
    struct part *part = arena_copy(firmware->arena, &new, sizeof new);

    VEC_PUSH(firmware->arena, &firmware->parts, part);
    if (part->name) {
        void **last = namesakes_of(firmware, part->name);

        part->namesake = *last;
        *last = part;
    }
    return part;
}

static void enter(struct firmware *firmware, struct part *part);

static size_t add_parts(struct firmware *firmware, struct image *image, uint32_t depth)
{
    const node_list nodes = input_parts(firmware->arena, image->node);

    VEC_EACH (struct node *const, node, &nodes) {
        /* A fragment, such as Qualcomm's super_1.img, is no partition. */
        if (image_fragment_of((*node)->image))
            continue;

        const char *name = avb_partition_name(firmware->arena, (*node)->image);
        struct part *part = add_part(firmware, (struct part){ .name = name, .image = (*node)->image, .depth = depth });

        if (nodes.count == 1 || looks_like_container(part))
            enter(firmware, part);
    }
    return nodes.count;
}

static void enter(struct firmware *firmware, struct part *part)
{
    if (part->is_entered || (firmware->is_quick && part_is_costly(part)) || job_is_cancelled())
        return;
    part->is_entered = true;
    /* An empty super has only the names of the images beside it. */
    part->is_container = text_equal(part->name, "super_empty") || add_parts(firmware, part->image, part->depth + 1);
}

void firmware_enter_all(struct firmware *firmware)
{
    for (size_t i = 0; i < firmware->parts.count; i++)
        if (firmware->parts.items[i]->name)
            enter(firmware, firmware->parts.items[i]);
}

static size_t shared_folders(const char *a, const char *b)
{
    size_t count = 0;

    for (; *a && *a == *b; a++, b++)
        count += *a == '/';
    return count;
}

static bool is_better(const struct firmware *firmware, const struct part *part, const struct part *best)
{
    const size_t near = shared_folders(part->image->path, firmware->near);
    const size_t best_near = shared_folders(best->image->path, firmware->near);

    if (near != best_near)
        return near > best_near;
    return part->depth != best->depth ? part->depth < best->depth : strlen(part->name) > strlen(best->name);
}

static struct part *find_listed(struct firmware *firmware, const char *name, const char *suffix)
{
    const size_t len = strlen(name);
    struct part *best = NULL;

    for (struct part *part = *namesakes_of(firmware, name); part; part = part->namesake) {
        const struct node *node = part->image->node;

        if (!part->is_container && (node->size || node->kind != NODE_PARTITION) && text_starts_with(part->name, name) &&
            (!part->name[len] || text_equal(part->name + len, suffix)) && (!best || !is_better(firmware, best, part)))
            best = part;
    }
    return best;
}

struct part *firmware_find(struct firmware *firmware, const char *name, bool has_slot)
{
    const char *suffix = has_slot ? firmware->suffix : "";

    if (!firmware->is_quick && !find_listed(firmware, name, suffix))
        firmware_enter_all(firmware);
    return find_listed(firmware, name, suffix);
}

struct part *firmware_find_described(struct firmware *firmware, const struct descriptor *descriptor)
{
    return firmware_find(firmware, avb_descriptor_name(firmware->arena, descriptor),
                         !(avb_number(descriptor, "flags") & FLAG_NO_SLOT));
}

bool firmware_uses(struct firmware *firmware, const struct part *part)
{
    return part->name &&
           find_listed(firmware, without_slot_suffix(firmware->arena, part->name), firmware->suffix) == part;
}

/* Slot b, if only it has a vbmeta, or only it has filesystems. */
static const char *slot_in_use(struct firmware *firmware)
{
    static const char *const names[] = { "system", "vendor", "vbmeta", "boot" };

    if (firmware->is_lone)
        return text_equal(slot_suffix_of(firmware->parts.items[0]->name), "_b") ? "_b" : "_a";
    for (size_t i = 0; i < COUNT_OF(names); i++)
        if (!find_listed(firmware, names[i], "_a") != !find_listed(firmware, names[i], "_b"))
            return find_listed(firmware, names[i], "_a") ? "_a" : "_b";

    const struct part *a = find_listed(firmware, "vbmeta", "_a"), *b = find_listed(firmware, "vbmeta", "_b");
    return a && b && !part_vbmeta(a) && part_vbmeta(b) ? "_b" : "_a";
}

static int32_t slot_told_by(const struct image *image)
{
    VEC_EACH (struct layer *const, layer, &image->layers) {
        const struct gpt_partition *a = gpt_boot_entry(*layer, 'a'), *b = gpt_boot_entry(*layer, 'b');
        const struct misc *misc = (*layer)->format == &misc_format ? (*layer)->state : NULL;

        if (a && b && (a->entry[GPT_SLOT_BYTE] ^ b->entry[GPT_SLOT_BYTE]) & GPT_SLOT_ACTIVE)
            return (b->entry[GPT_SLOT_BYTE] & GPT_SLOT_ACTIVE) != 0;
        if (misc && misc->slots.count && !misc->control_damage)
            return misc->slots.next;
    }
    return NO_SLOT;
}

/* The slot that Qualcomm's GPT, or else misc, would start; NULL unless that slot has a vbmeta or a boot of its own. */
static const char *slot_to_start(struct firmware *firmware, const struct image *top)
{
    const struct part *misc = find_listed(firmware, "misc", "");
    int32_t slot = slot_told_by(top);

    for (size_t i = 0; slot == NO_SLOT && i < firmware->parts.count; i++)
        if (firmware->parts.items[i]->is_container)
            slot = slot_told_by(firmware->parts.items[i]->image);
    if (slot == NO_SLOT && misc && !(firmware->is_quick && part_is_costly(misc))) {
        image_detect(misc->image);
        slot = slot_told_by(misc->image);
    }
    if (slot != 0 && slot != 1)
        return NULL;

    const char *suffix = slot ? "_b" : "_a";
    const struct part *vbmeta = find_listed(firmware, "vbmeta", suffix);
    const struct part *root = vbmeta ? vbmeta : find_listed(firmware, "boot", suffix);
    return root && *slot_suffix_of(root->name) ? suffix : NULL;
}

static bool has_tables_by_slot(const struct firmware *firmware)
{
    VEC_EACH (struct part *const, part, &firmware->parts)
        for (size_t i = 0; (*part)->is_container && i < (*part)->image->layers.count; i++) {
            const struct layer *layer = (*part)->image->layers.items[i];

            if (layer->format->contents.partition_table && table_slot_count(layer) > 1)
                return true;
        }
    return false;
}

/* A vbmeta deep in an update must not be taken for the root, when a disk beside that update has one too. */
static void enter_beside_packages(struct firmware *firmware)
{
    const struct part *root = find_listed(firmware, "vbmeta", "_a");
    const uint32_t depth = root ? root->depth : 0;

    for (size_t i = 0; i < firmware->parts.count; i++)
        if (firmware->parts.items[i]->name && firmware->parts.items[i]->depth + 1 < depth)
            enter(firmware, firmware->parts.items[i]);
}

struct firmware *firmware_open(struct arena *arena, struct document *document, bool is_quick)
{
    const struct format_options *options = document_format_options(document);
    struct firmware *firmware = ARENA_NEW(arena, struct firmware);
    struct image *top = document_root(document)->image;

    *firmware = (struct firmware){ .arena = arena,
                                   .by_name = { .arena = arena },
                                   .near = "",
                                   .is_quick = is_quick,
                                   .is_lone = !image_lists_images(top) };
    if (firmware->is_lone) {
        const char *name = avb_partition_name(arena, top);

        add_part(firmware, (struct part){ .name = name ? name : top->node->name, .image = top, .is_entered = true });
    } else {
        add_parts(firmware, top, 0);
        enter_beside_packages(firmware);
    }
    if (options->has_slot) {
        firmware->suffix = options->slot == 1 ? "_b" : "_a";
        return firmware;
    }

    const char *started = firmware->is_lone ? NULL : slot_to_start(firmware, top);
    firmware->suffix = started ? started : slot_in_use(firmware);
    firmware->shows_other_table = started && text_equal(started, "_b") && has_tables_by_slot(firmware);
    return firmware;
}

struct firmware *firmware_around(struct arena *arena, struct image *image)
{
    struct firmware *firmware = firmware_open(arena, image->document, false);
    const char *name = avb_partition_name(arena, image);

    firmware->near = image->path;
    if (name && *slot_suffix_of(name))
        firmware->suffix = slot_suffix_of(name);
    return firmware;
}

static bool names_other_partitions(const struct avb *avb)
{
    VEC_EACH (const struct descriptor, descriptor, &avb->descriptors)
        if (descriptor != avb->own && (avb_hashes_data(descriptor) || descriptor->tag == TAG_CHAIN))
            return true;
    return false;
}

struct part *firmware_root(struct firmware *firmware)
{
    struct part *root = firmware_find(firmware, "vbmeta", true);

    if (!root) {
        root = firmware_find(firmware, "boot", true);
        if (!root || !part_vbmeta(root) || !names_other_partitions(part_vbmeta(root)))
            return NULL;
    }
    firmware->near = root->image->path;
    return root;
}
