#include "ops/resize_filesystem.h"

#include "base/units.h"
#include "model/edit/partition_table.h"
#include "model/tree/filesystem.h"
#include "model/tree/parts.h"
#include "ops/files.h"
#include "ops/partition.h"
#include "ops/rewrite.h"
#include "ops/script.h"

static struct filesystem *resizable_filesystem(struct node *node, struct error *err)
{
    struct filesystem *fs = node->image ? node_filesystem(node) : NULL;

    if (!fs && node->image)
        error_record(err, "it holds no filesystem (it is: %s)", image_content(node->image));
    else if (!fs)
        error_record(err, "it is not a partition or an image");
    else if (node_is_part(node) || !fs->layer->format->space.content_size)
        error_record(err, "a %s always has the size of its files", fs->layer->format->title);
    else if (fs->layer->origin)
        error_record(err, "it lies at an offset; convert it to a file of its own first");
    else if (filesystem_can_change(fs, err))
        return fs;
    return NULL;
}

static bool least_size(struct filesystem *fs, uint64_t *size, struct error *err)
{
    *size = fs->layer->format->space.content_size(fs->layer);
    return !fs->ops->least_size || fs->ops->least_size(fs, size, err);
}

static uint64_t room_for(struct node *node, uint64_t filesystem_size)
{
    return round_up(rewrite_size_needed(node->image, filesystem_size), rewrite_granule(node->image));
}

bool filesystem_least_room(struct node *node, uint64_t *size, struct error *err)
{
    struct filesystem *fs = resizable_filesystem(node, err);

    if (!fs || !least_size(fs, size, err))
        return false;
    *size = room_for(node, *size);
    return true;
}

static bool parse_size(struct edit *edit, struct node *node, const char *text, uint64_t *size, struct error *err)
{
    const struct partition_table_ops *table =
        node->kind == NODE_PARTITION ? node->layer->format->contents.partition_table : NULL;
    const uint64_t now = node->image->source->size;
    uint64_t asked = 0;

    if (!units_parse_new_size(text, now, table ? table->largest(node->layer, node->name, NULL) : now, &asked, err))
        return false;
    *size = round_up_with_note(edit, asked, rewrite_granule(node->image));
    return true;
}

static bool resize(struct edit *edit, const struct filesystem_resize *request, struct error *err)
{
    struct document *document = edit_document(edit);
    struct node *node = document_resolve(document_tree_arena(document), document, request->path, err);
    struct filesystem *fs = node ? resizable_filesystem(node, err) : NULL;
    const bool to_least = text_equal(request->size, "min");
    uint64_t size = 0, least = 0;

    if (!fs || (!to_least && !parse_size(edit, node, request->size, &size, err)))
        return false;

    const uint64_t now = fs->layer->format->space.content_size(fs->layer);
    /* Finding the least size reads every inode, and growing has no need of it. */
    if ((to_least || rewrite_room(node->image, size) < now) && !least_size(fs, &least, err))
        return false;
    if (to_least)
        size = room_for(node, least);
    if (rewrite_room(node->image, size) < least)
        return error_set(err, "%s is too small for its files; the smallest size possible is %s", EXACT_TEXT(size),
                         EXACT_TEXT(room_for(node, least)));
    if (!fs->ops->resize)
        edit_note(edit, "the %s has no free space, and keeps its size of %s", fs->layer->format->title, SIZE_TEXT(now));

    struct source *bytes = fs->ops->resize ? fs->ops->resize(fs, edit, rewrite_room(node->image, size), err)
                                           : source_slice(edit_arena(edit), fs->source, 0, now);
    return bytes && rewrite_image_to_size(edit, node->image, bytes, size, err);
}

static bool stage_resize(struct document *document, const struct operation *operation, struct error *err)
{
    const struct filesystem_resize *request = operation->request;
    const char *of = *request->path ? " of " : "";
    struct edit *edit = edit_begin(document, "resize the filesystem%s%s", of, request->path);

    edit_set_force(edit, operation->force);
    return edit_finish(edit, resize(edit, request, err), err) ||
           error_wrap(err, "cannot resize the filesystem%s%s", of, request->path);
}

static const char *write_resize(struct arena *arena, const void *request)
{
    const struct filesystem_resize *resize = request;
    struct text line = script_begin_line(arena, "resize");

    script_add_flag(&line, "filesystem", true);
    return SCRIPT_END_LINE(&line, resize->path, resize->size);
}

struct operation operation_resize_filesystem(const struct filesystem_resize *request)
{
    return (struct operation){ .stage = stage_resize, .write_line = write_resize, .request = request };
}
