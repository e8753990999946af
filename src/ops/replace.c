#include "ops/replace.h"

#include "base/units.h"
#include "codec/compressed_file.h"
#include "formats/sparse/sparse.h"
#include "model/source/runlist.h"
#include "model/source/source_input.h"
#include "model/tree/parts.h"
#include "model/tree/path.h"
#include "ops/command_lines.h"
#include "ops/export.h"
#include "ops/host_file.h"
#include "ops/partition.h"
#include "ops/rewrite.h"
#include "ops/trailer.h"

static struct source *padded_with_zeros(struct arena *arena, struct source *content, uint64_t size)
{
    struct runlist *padded = runlist_new(arena);

    runlist_add_written(padded, content, 0, content->size);
    runlist_add(padded, run_zeros(size - content->size));
    return &padded->source;
}

static struct source *new_contents(struct edit *edit, const struct replacement *replacement, struct node *input,
                                   struct error *err)
{
    struct arena *arena = edit_arena(edit);
    string_list warnings = { 0 };
    struct verification verification = verification_for(edit_document(edit), arena, replacement->force, &warnings);

    /* Staged bytes are read at the save, when it is too late to find them damaged. */
    verification.finds_all = true;
    struct source *content = export_verified(input, (struct range){ 0, UINT64_MAX }, &verification, err);
    const char *what = NULL;

    if (!content)
        return NULL;
    VEC_EACH (const char *const, warning, &warnings)
        edit_warn(edit, "%s", *warning);

    const uint64_t needed = input->image ? image_content_size(input->image, &what) : 0;
    if ((needed > content->size || !content->size) && !replacement->force) {
        error_record_refusal(err, "%s has %s, but %s", replacement->file, EXACT_TEXT(content->size),
                             needed ? arena_printf(arena, "its %s needs %s: it is cut off", what, EXACT_TEXT(needed))
                                    : "an image is expected");
        return NULL;
    }
    return content;
}

/* A file goes in as it is, and not seen through its wrappers: a compressed kernel keeps its compression. */
static bool replace_part(struct edit *edit, struct node *node, const struct replacement *replacement, struct error *err)
{
    struct host_copies copies = { .arena = edit_arena(edit) };
    struct source *bytes = NULL;

    if (replacement->keep_size)
        return error_set(err, "a part of an image always takes the size of its contents");
    if (replacement->member) {
        struct node *input =
            document_open_input(edit_document(edit), replacement->file, replacement->member, NULL, err);

        bytes = input ? new_contents(edit, replacement, input, err) : NULL;
        if (bytes && node_is_part(input))
            bytes = image_stored(input->image, err);
    } else {
        bytes = host_file_copy(&copies, replacement->file, err);
    }
    return bytes && rewrite_part_from_file(edit, node, bytes, err);
}

/*
 * What a package is to store for the input. A file goes in as it is, sparse or raw, as with the vendor's packer. It
 * stays compressed only where the member was so, as Amlogic's device trees are.
 */
static struct source *as_file(struct node *partition, struct node *input, struct source *content)
{
    struct image *image = input->kind == NODE_PARTITION ? NULL : input->image;
    struct source *stored = image ? image_stored(image, NULL) : NULL;
    struct range missing;
    const char *why = NULL;

    if (!stored || source_find_missing(stored, (struct range){ 0, stored->size }, &missing, &why))
        return content;

    const char *packing = codec_name(source_input(stored));
    if (packing && text_equal(packing, codec_name(source_input(partition->source))))
        return stored;
    VEC_EACH (struct layer *const, layer, &image->layers)
        if (sparse_is_single(*layer))
            return (*layer)->source;
    return content;
}

static bool replace(struct edit *edit, const struct replacement *replacement, struct error *err)
{
    struct document *document = edit_document(edit);
    struct arena *arena = edit_arena(edit);
    struct table_change change = { .verb = TABLE_RESIZE };
    struct node *node = document_resolve(arena, document, replacement->path, NULL);

    if (node && part_named_by(node))
        return replace_part(edit, node, replacement, err);
    if (!table_change_aim(arena, document, replacement->path, &change, err))
        return false;

    struct node *input = document_open_input(document, replacement->file, replacement->member, change.name, err);
    struct source *content = input ? new_contents(edit, replacement, input, err) : NULL;
    struct node *partition = document_resolve(arena, document, replacement->path, err);
    if (!content || !partition)
        return false;

    const struct trailer trailer = input->image ? trailer_of(arena, input->image) : (struct trailer){ 0 };
    struct layer *layer = partition->layer;
    const char *path = path_of(arena, partition);
    const struct partition_table_ops *table = layer->format->contents.partition_table;
    if (table->put_file && !replacement->keep_size) {
        struct source *file = as_file(partition, input, content);

        edit_note(edit, "%s gets the %s of %s", change.name, EXACT_TEXT(file->size), replacement->file);
        edit_renew(edit, (struct renewal){ .path = path });
        return table->put_file(partition, edit, file, err);
    }

    const uint64_t size = replacement->keep_size ? partition->size : round_up(content->size, table->granule(layer));
    const struct table_request request = { .verb = TABLE_RESIZE, .name = change.name, .size = size };
    if (content->size > size)
        return error_set(err, "it has %s, and the new contents have %s", EXACT_TEXT(size), EXACT_TEXT(content->size));
    if (partition->image->unproven)
        return error_set(err, "%s", partition->image->unproven);
    if (!table_apply(layer, edit, &request, err))
        return false;
    edit_note(edit, "%s gets the %s of %s%s%s%s", change.name, EXACT_TEXT(content->size), path_of(arena, input),
              input->parent ? " in " : "", replacement->file, size > content->size ? ", and then zeros" : "");
    edit_renew(edit, (struct renewal){ .path = path });
    partition = partition_after_edit(edit, path, err);
    return partition && edit_write_source(edit, partition->source, 0, padded_with_zeros(arena, content, size), err) &&
           trailer_carry(edit, partition->source, &trailer, err);
}

bool op_replace(struct document *document, const struct replacement *replacement, struct error *err)
{
    struct edit *edit = edit_begin(document, "replace %s", replacement->path);

    edit_set_force(edit, replacement->force);
    return edit_finish(edit, replace(edit, replacement, err), err) ||
           error_wrap(err, "cannot replace %s", replacement->path);
}

static bool stage_replacement(struct document *document, const struct operation *operation, struct error *err)
{
    struct replacement replacement = *(const struct replacement *)operation->request;

    replacement.force |= operation->force;
    return op_replace(document, &replacement, err);
}

static const char *write_replacement(struct arena *arena, const void *request)
{
    return replacement_line(arena, request);
}

struct operation operation_replace(const struct replacement *replacement)
{
    return (struct operation){ .stage = stage_replacement, .write_line = write_replacement, .request = replacement };
}
