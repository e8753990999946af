#include "ops/rebuild.h"

#include "base/units.h"
#include "formats/avb/avb.h"
#include "formats/gpt/gpt.h"
#include "model/edit/partition_table.h"
#include "model/tree/path.h"
#include "model/tree/value.h"
#include "ops/hits.h"
#include "ops/script.h"

/* An AVB footer ends its partition. It also has its vbmeta's offset, which gives the partition's start. */
enum { FOOTER_IN_SECTOR = 448, FOOTER_VBMETA_OFFSET = 20, LONGEST_NAME = 30 };

#define NOT_FOR_BOOTING \
    "type GUIDs, slot flags and partitions of raw firmware cannot be recovered this way, so the table is for " \
    "getting data out, not for booting"

static bool is_any_footer(struct source *source, uint64_t offset)
{
    (void)source, (void)offset;
    return true;
}

static const struct format footer_format = {
    .name = "AVB footer",
    .detection.signatures = (const struct signature[]){ { FOOTER_IN_SECTOR, 4, "AVBf" }, { 0 } },
    .detection.is_instance_at = is_any_footer,
};

struct search {
    struct arena *arena;
    const struct registry *registry;
    struct source *disk;
    hit_list hits;
    VEC(struct proposed_partition) found;
};

static bool scan_disk(struct search *search, struct gaps *gaps, struct error *err)
{
    struct registry registry = *search->registry;
    VEC(const struct format *) formats = { 0 };

    for (size_t i = 0; i < registry.count; i++)
        if (registry.formats[i]->role == ROLE_CONTENT || registry.formats[i] == &avb_format)
            VEC_PUSH(search->arena, &formats, registry.formats[i]);
    VEC_PUSH(search->arena, &formats, &footer_format);
    registry.formats = formats.items;
    registry.count = formats.count;
    return scan_source(search->arena, &registry, search->disk, &search->hits, gaps, err);
}

static const char *text_at(struct arena *arena, struct document *document, const char *path)
{
    const struct node *field = document_resolve(arena, document, path, NULL);
    const char *text = field && field->field ? value_text(arena, field) : NULL;

    return text && *text ? text : NULL;
}

static struct document *open_range(struct search *search, struct range range)
{
    return document_open_source(search->registry, "found",
                                source_slice(search->arena, search->disk, range.start, range.len));
}

static void add_by_footer(struct search *search, const struct hit *footer)
{
    uint8_t field[8];

    if (!source_read(search->disk, footer->offset + FOOTER_IN_SECTOR + FOOTER_VBMETA_OFFSET, field, sizeof field, NULL))
        return;

    const struct hit *vbmeta = footer;
    while (vbmeta > search->hits.items && vbmeta->format != &avb_format)
        vbmeta--;
    if (vbmeta->format != &avb_format || be64(field) > vbmeta->offset || be64(field) % SECTOR)
        return;

    const uint64_t start = vbmeta->offset - be64(field);
    struct proposed_partition partition = { .range = { start, footer->offset + SECTOR - start },
                                            .size_origin = "its AVB footer" };
    struct document *document = open_range(search, partition.range);
    struct node *descriptors = document_resolve(search->arena, document, "@avb/vbmeta/descriptors", NULL);

    /* A vbmeta may also describe other partitions; its own descriptor is the one for the data before it. */
    for (size_t i = 0; descriptors && !partition.name && i < node_count(descriptors); i++) {
        const char *path = path_of(search->arena, node_child(search->arena, descriptors, i));
        const char *size = text_at(search->arena, document, path_join(search->arena, path, "image_size"));
        uint64_t number = 0;

        if (size && units_parse_number(size, &number) && number <= be64(field))
            partition.name = text_at(search->arena, document, path_join(search->arena, path, "partition_name"));
    }
    partition.name_origin = partition.name ? "its AVB descriptor" : NULL;
    partition.content = arena_string(search->arena, image_content(document_root(document)->image));
    if (descriptors)
        VEC_PUSH(search->arena, &search->found, partition);
    document_close(document);
}

static void add_by_content(struct search *search, struct hit hit)
{
    struct proposed_partition partition = { .content = hit.format->name };

    hit_identify(search->arena, search->registry, search->disk, &hit);
    partition.range = (struct range){ hit.offset, hit.size };
    if (hit.format->contents.partition_table) {
        struct document *document = open_range(search, (struct range){ hit.offset, search->disk->size - hit.offset });
        struct layer *table = image_table(document_root(document)->image);
        const struct table_view view = table ? table_view_of(search->arena, table, 0) : (struct table_view){ 0 };

        if (view.devices.count)
            partition = (struct proposed_partition){ .name = arena_string(search->arena, view.devices.items->name),
                                                     .range = { hit.offset, view.devices.items->size },
                                                     .content = hit.format->name,
                                                     .name_origin = "its own metadata",
                                                     .size_origin = "its own metadata" };
        document_close(document);
    } else if (hit.name && !text_equal(hit.format->name, "boot")) {
        /* A boot image's name is that of the board. Android labels the system partition with its mount point. */
        partition.name = text_equal(hit.name, "/") ? "system" : file_base_name(hit.name);
        partition.name_origin = "its label";
    }
    if (partition.range.len)
        VEC_PUSH(search->arena, &search->found, partition);
}

/* Of two at one offset the longer comes first: it was found by its footer, and has the partition's true end. */
static int compare_partitions(const void *a, const void *b)
{
    const struct proposed_partition *left = a, *right = b;

    return left->range.start != right->range.start ? compare_u64(left->range.start, right->range.start)
                                                   : compare_u64(right->range.len, left->range.len);
}

static void give_name(struct arena *arena, struct dict *taken, struct proposed_partition *partition)
{
    const bool is_usable = partition->name && *partition->name && strlen(partition->name) <= LONGEST_NAME &&
                           !strchr(partition->name, '\\');
    const char *stem = is_usable ? partition->name
                       : text_equal(partition->content, "avb")
                           ? "vbmeta"
                           : arena_substring(arena, partition->content, strcspn(partition->content, " ,"));

    partition->name = stem;
    for (size_t number = 2; !dict_add(taken, partition->name); number++)
        partition->name = arena_printf(arena, "%s_%zu", stem, number);
    if (!is_usable)
        partition->name_origin = NULL;
}

static void keep_outermost(struct search *search, struct table_proposal *proposal)
{
    struct dict names = { .arena = search->arena };
    struct proposed_partition *last = NULL;

    VEC_SORT(&search->found, compare_partitions);
    VEC_EACH (const struct proposed_partition, partition, &search->found) {
        if (last && last->range.start == partition->range.start && !last->name) {
            last->name = partition->name;
            last->name_origin = partition->name_origin;
        }
        if (last && partition->range.start < range_end(last->range))
            continue;
        VEC_PUSH(search->arena, &proposal->partitions, *partition);
        last = &proposal->partitions.items[proposal->partitions.count - 1];
        last->range.len = round_up(last->range.len, SECTOR);
    }
    VEC_EACH (struct proposed_partition, partition, &proposal->partitions)
        give_name(search->arena, &names, partition);
}

bool node_is_whole_disk(const struct node *node)
{
    return node->image && node->kind != NODE_PARTITION;
}

bool propose_table(struct arena *arena, struct image *image, struct table_proposal *proposal, struct error *err)
{
    const struct read_watch watch = read_watch_start();
    struct search search = { .arena = arena,
                             .registry = document_registry(image->document),
                             .disk = image_source(image, err) };
    struct gaps *gaps = gaps_new(arena, image->node->name);

    *proposal = (struct table_proposal){ .image_path = arena_string(arena, image->path) };
    if (!search.disk || !scan_disk(&search, gaps, err))
        return false;
    VEC_EACH (const struct hit, hit, &search.hits)
        hit->format == &footer_format ? add_by_footer(&search, hit) : add_by_content(&search, *hit);
    keep_outermost(&search, proposal);
    proposal->skipped = gaps_describe(arena, gaps, "; they were not searched");
    return read_watch_check(watch, err) &&
           (proposal->partitions.count ||
            error_set(err, "no super, filesystem, boot image or AVB footer is to be found in %s", image->node->name));
}

const char *proposed_partition_evidence(struct arena *arena, const struct proposed_partition *partition)
{
    return arena_printf(arena, "start proven; %s; %s",
                        partition->size_origin ? arena_printf(arena, "size proven by %s", partition->size_origin)
                                               : "size guessed, as what its content needs",
                        partition->name_origin ? arena_printf(arena, "name from %s", partition->name_origin)
                                               : "name guessed");
}

bool rebuild_refuse(struct error *err)
{
    return error_refuse(err, "a rebuilt table is partly guessed: " NOT_FOR_BOOTING);
}

static bool write_proposal(struct edit *edit, const struct table_proposal *proposal, struct error *err)
{
    struct arena *arena = edit_arena(edit);
    struct node *node = document_resolve(arena, edit_document(edit), proposal->image_path, err);
    struct dict names = { .arena = arena };
    gpt_partition_list partitions = { 0 };

    VEC_EACH (const struct proposed_partition, partition, &proposal->partitions) {
        if (!dict_add(&names, partition->name))
            return error_set(err, "two partitions would be named %s", partition->name);
        VEC_PUSH(arena, &partitions, (struct gpt_partition){ .name = partition->name, .range = partition->range });
        edit_note(edit, "%s: %s at 0x%" PRIx64 "%s", partition->name, SIZE_TEXT(partition->range.len),
                  partition->range.start,
                  partition->content ? arena_printf(arena, ", %s (%s)", partition->content,
                                                    proposed_partition_evidence(arena, partition))
                                     : "");
    }
    VEC_EACH (const char *const, line, &proposal->skipped)
        edit_warn(edit, "%s", *line);
    edit_warn(edit, NOT_FOR_BOOTING);
    if (!node || !gpt_create(edit, node->image, &partitions, err))
        return false;
    /* An MBR that was there is gone, and the names stand for other bytes. */
    document_unpin_below(edit_document(edit), proposal->image_path);
    return true;
}

static bool stage_rebuild(struct document *document, const struct operation *operation, struct error *err)
{
    if (!operation->force)
        return rebuild_refuse(err);

    struct edit *edit = edit_begin(document, "rebuild the GPT");
    return edit_finish(edit, write_proposal(edit, operation->request, err), err) ||
           error_wrap(err, "cannot rebuild the GPT");
}

static const char *write_rebuild(struct arena *arena, const void *request)
{
    const struct table_proposal *proposal = request;
    struct text line = script_begin_line(arena, "new-gpt");
    string_list words = { 0 };

    VEC_PUSH(arena, &words, proposal->image_path);
    VEC_EACH (const struct proposed_partition, partition, &proposal->partitions) {
        VEC_PUSH(arena, &words, partition->name);
        VEC_PUSH(arena, &words, arena_printf(arena, "0x%" PRIx64, partition->range.start));
        VEC_PUSH(arena, &words, arena_printf(arena, "%" PRIu64, partition->range.len));
    }
    return script_end_line(&line, words.items, words.count);
}

struct operation operation_rebuild_table(const struct table_proposal *proposal)
{
    return (struct operation){
        .stage = stage_rebuild, .write_line = write_rebuild, .request = proposal, .is_repair = true
    };
}
