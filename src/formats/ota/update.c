/* Puts an update together, and keeps it across rebuilds of the tree. */
#include "formats/ota/update.h"

#include <stdlib.h>

#include "base/job.h"
#include "formats/ota/fingerprint.h"
#include "formats/ota/op_list.h"
#include "model/edit/partition_table.h"
#include "model/tree/layer_cache.h"

/* The states of one update. An earlier one stays while the history has edits of its image. */
struct update_memory {
    VEC(struct update *) updates;
};

/* A whole super stands for the partition that the update is named after. */
static struct node *narrow_to_partition(struct update *update, struct node *node, uint32_t slot)
{
    const char *name = update->files.partition;
    struct layer *table = name && node->image ? image_table(node->image) : NULL;
    struct node *found = table ? table_partition(table, name) : NULL;

    if (table && !found)
        found = table_partition(table, arena_printf(&update->arena, "%s_%c", name, slot ? 'b' : 'a'));
    return found ? found : node;
}

/* A read-write mount stamps the superblock, and releases are built without such stamps. */
static const char *mount_evidence(struct arena *arena, struct source *old)
{
    enum { MOUNT_TIME = 0x42c, MOUNT_COUNT = 0x434, MAGIC = 0x438, EXT4_MAGIC = 0xef53 };
    const uint64_t time = source_le(old, MOUNT_TIME, 4), count = source_le(old, MOUNT_COUNT, 2);

    if (source_le(old, MAGIC, 2) != EXT4_MAGIC || !(time || count))
        return "";
    return arena_printf(arena, "; its ext4 was mounted read-write (mount count %" PRIu64 "%s%s), which changes it",
                        count, time ? ", last at " : "", time ? DATE_TEXT(time) : "");
}

static void open_old_image(struct update *update, struct document *document)
{
    struct old_image *old = &update->old;
    const char *what = NULL;
    struct error err;

    old->mount_evidence = "";
    if (!(old->name = document_format_options(document)->old_image))
        return;

    struct node *node = document_open_input(document, old->name, NULL, update->files.partition, &err);
    node = node ? narrow_to_partition(update, node, document_format_options(document)->slot) : NULL;
    struct source *source = node ? node_content(&update->arena, node, &err) : NULL;
    if (source && source->size > OTA_MOST_BLOCKS * OTA_BLOCK) {
        error_record(&err, "it has more blocks than a list can name");
        source = NULL;
    }
    if (!source) {
        old->failure = flaws_add(&update->flaws, OTA_OLD_UNUSABLE, "", "the old image is unusable: %s", err.text);
        return;
    }
    old->node = node;
    if (node->parent)
        old->name = arena_printf(&update->arena, "%s (%s in it)", old->name, node->name);
    old->source = source;
    old->mount_evidence = mount_evidence(&update->arena, source);
    old->is_cut_off = node->image && image_content_size(node->image, &what) > source->size;
}

/* The size that the update's op list gives the partition, or 0. */
static uint64_t listed_size(const struct update *update)
{
    struct arena arena = { 0 };
    struct op_list list;
    uint64_t size = 0;

    if (update->files.op_list && op_list_parse(&arena, update->files.op_list, &list, NULL))
        VEC_EACH (const struct op, op, &list.ops)
            if (op->kind == OP_RESIZE && text_equal(op->name, update->files.partition))
                size = op->size;
    arena_free(&arena);
    return size <= OTA_MOST_BLOCKS * OTA_BLOCK ? size : 0;
}

/* No field holds the size. A full list covers the partition; an incremental one only gives a lower bound. */
static void choose_size(struct update *update)
{
    const uint64_t written = update->list.end * OTA_BLOCK, listed = listed_size(update);

    update->size = max_u64(written, update->old.source ? update->old.source->size : 0);
    if (listed && listed < written)
        flaws_add(&update->flaws, OTA_PARTITION_SIZE, "", "the list writes %s, but the op list resizes %s to %s",
                  EXACT_TEXT(written), update->files.partition, EXACT_TEXT(listed));
    else if (listed && (update->needs_old || update->old.source))
        update->size = listed;
}

static const char *explain_need(struct update *update)
{
    static const char need[] = "it needs the old image that it was made from";
    struct span unnamed;

    if (update->old.failure)
        return update->old.failure;
    VEC_EACH (const struct flaw, flaw, &update->flaws.list)
        if (!update->list.is_whole && ota_problems[flaw->problem].severity == SEVERITY_ERROR)
            return flaw->message;
    update->old_remedy = REMEDY_OLD_IMAGE;
    if (update->list.is_incremental || !update_find_unnamed(update, 0, update->list.end, &unnamed))
        return arena_printf(&update->arena, "this is an incremental update: %s", need);
    return arena_printf(&update->arena, "no command writes %s, so this is an incremental update: %s",
                        BLOCKS_TEXT(unnamed.start, unnamed.end), need);
}

static void assemble(struct update *update, struct layer *layer, struct new_data *earlier_data)
{
    const struct transfer_list *list = &update->list;
    struct span unnamed;

    update->data = new_data_open(&update->files, list->new_size, layer->path, earlier_data);
    arena_defer(&update->arena, new_data_close, update->data);
    update->needs_old = list->is_incremental || !list->end || update_find_unnamed(update, 0, list->end, &unnamed);
    open_old_image(update, layer->document);
    update->without_old = explain_need(update);
    choose_size(update);
    update_prepare_results(update);
    update_survey(update);

    const char *name =
        arena_printf(&update->arena, "%s image", update->files.partition ? update->files.partition : "updated");
    update->image = document_add_virtual_file(layer->document, update_view(&update->arena, update, &list->map), name,
                                              "the result of an update", layer->image->path);
    update->image->saved_name = arena_printf(document_arena(layer->document), "%s.img",
                                             update->files.partition ? update->files.partition : "updated");
}

static struct text fingerprint_of(struct arena *arena, const struct layer *layer, const struct update_files *files)
{
    struct text fingerprint = { .arena = arena };

    /* With an origin the list is a slice, rebuilt for each tree. */
    text_add_bytes(&fingerprint, &layer->origin, sizeof layer->origin);
    fingerprint_add(&fingerprint, layer->origin ? layer->image->source : files->list.source);
    fingerprint_add(&fingerprint, files->patches.source);
    fingerprint_add(&fingerprint, files->op_list);
    VEC_EACH (const struct update_file, piece, &files->pieces)
        fingerprint_add(&fingerprint, piece->source);
    return fingerprint;
}

static struct update *build(struct layer *layer, struct new_data *earlier_data)
{
    const struct read_watch watch = read_watch_start();
    struct update *update = memory_alloc(sizeof *update);

    pthread_mutex_init(&update->lock, NULL);
    update->flaws.arena = &update->arena;
    update->files = files_find(&update->arena, layer);
    if (update->files.list.source) {
        list_parse(&update->list, update->files.list.source, &update->flaws);
        list_trace(&update->list);
    } else {
        flaws_add(&update->flaws, OTA_NO_LIST, "", "%s, and only that list says where its blocks belong",
                  update->files.list.absence);
    }
    if (update->list.version)
        assemble(update, layer, earlier_data);
    /* What a cancelled or failed read left behind must not be taken for the truth later. */
    if (read_watch_check(watch, NULL))
        update->fingerprint = fingerprint_of(&update->arena, layer, &update->files);
    return update;
}

static void destroy(struct update *update)
{
    arena_free(&update->arena);
    pthread_mutex_destroy(&update->lock);
    free(update);
}

static void forget_unused(struct document *document, struct update_memory *memory)
{
    for (size_t i = memory->updates.count; i-- > 0;) {
        struct update *update = memory->updates.items[i];

        if (update->image && (file_is_changed(update->image) || document_has_step_for(document, update->image)))
            continue;
        file_set_remove(document_files(document), update->image);
        destroy(update);
        VEC_REMOVE(&memory->updates, i);
    }
}

static void forget_all(void *memory)
{
    VEC_EACH (struct update *, update, &((struct update_memory *)memory)->updates)
        destroy(*update);
}

static void *new_memory(struct layer *layer)
{
    struct update_memory *memory = ARENA_NEW(document_arena(layer->document), struct update_memory);

    arena_defer(document_arena(layer->document), forget_all, memory);
    return memory;
}

struct update *update_open(struct layer *layer)
{
    struct document *document = layer->document;
    struct update_memory *memory = layer_cache(layer, new_memory);
    const struct update_files files = files_find(layer->arena, layer);
    const struct text fingerprint = fingerprint_of(layer->arena, layer, &files);
    struct new_data *earlier_data = NULL;

    VEC_EACH (struct update *, known, &memory->updates) {
        if (fingerprints_match(&(*known)->fingerprint, &fingerprint))
            return *known;
        earlier_data = (*known)->data;
    }

    struct update *update = build(layer, earlier_data);
    forget_unused(document, memory);
    VEC_PUSH(document_arena(document), &memory->updates, update);
    return update;
}
