/* The adapter that makes nodes of a filesystem's files. */
#include "model/tree/document.h"
#include "model/tree/filesystem.h"
#include "model/tree/layer_cache.h"
#include "model/tree/path.h"

static const char RECORDS[] = "records";

static struct source *load_file(struct node *node, struct error *err)
{
    struct document *document = node->layer->document;
    struct source *contents = fs_file_open(node->arena, node->file, err);

    if (!contents) {
        error_prefix(err, "cannot read %s", node->name);
        return NULL;
    }

    struct source *source = layer_cache_handle(document, contents);
    source->name = arena_string(document_arena(document), node->name);
    source->path = arena_string(document_arena(document), path_of(node->arena, node));
    source->read_only = IN_FILESYSTEM_IS_READ_ONLY;
    return source;
}

static void expand_records(struct node *group)
{
    group->file_described->filesystem->ops->describe(group->file_described, group);
}

struct node *file_add_records(const struct fs_file *file, struct node *parent, const char *name)
{
    struct filesystem *fs = file->filesystem;

    if (!fs->ops->describe)
        return NULL;

    struct node *group = node_add_group(parent, name,
                                        "How the filesystem stores this file or folder: the records that hold its "
                                        "name, its owner and mode, and the places of its bytes.");
    group->layer = fs->layer;
    group->context = fs->layer->state;
    group->source = fs->source;
    group->file_described = file;
    group->expand = expand_records;
    return group;
}

static void add_entries(const struct fs_file *folder, struct node *node);

static void expand_entry(struct node *node)
{
    if (node->kind == NODE_FOLDER && !node->failure)
        add_entries(node->file, node);
    if (node->kind == NODE_FILE && !node->file->status.is_encrypted && node->size)
        image_open_file(node);
    file_add_records(node->file, node, RECORDS);
}

static enum node_kind kind_of(enum file_type type)
{
    return type == FILE_FOLDER                            ? NODE_FOLDER
           : type == FILE_LINK                            ? NODE_SYMLINK
           : type == FILE_REGULAR || type == FILE_UNKNOWN ? NODE_FILE
                                                          : NODE_SPECIAL;
}

static void add_entry(struct node *parent, const struct fs_file *file, uint32_t depth)
{
    struct filesystem *fs = file->filesystem;
    struct node *node = node_add(parent, kind_of(file->status.type), file->name);

    node->layer = fs->layer;
    node->file = file;
    node->mode = file->status.mode;
    node->summary = file_summary(node->arena, file);
    if (node->kind == NODE_FOLDER)
        node->failure = file->damage ? file->damage : folder_refusal(&fs->listed_folders, file, depth);
    if (node->kind == NODE_FILE || node->kind == NODE_SYMLINK) {
        node->size = file->status.size;
        node->load = load_file;
    }
    if (node->kind == NODE_FOLDER || node->kind == NODE_FILE || fs->ops->describe)
        node->expand = expand_entry;
}

static void add_entries(const struct fs_file *folder, struct node *node)
{
    uint32_t depth = 1;
    file_list files;
    struct error err;

    for (const struct node *above = node; above->kind == NODE_FOLDER; above = above->parent)
        depth++;
    if (!folder_list(node->arena, folder, &files, &err))
        node->failure = arena_string(node->arena, err.text);
    VEC_EACH (const struct fs_file, file, &files)
        add_entry(node, file, depth);
}

void filesystem_attach(struct filesystem *fs, struct node *node)
{
    const struct fs_file root = filesystem_root(node->arena, fs);

    fs->listed_folders = (struct dict){ .arena = node->arena };
    node->top_folder = arena_copy(node->arena, &root, sizeof root);
    add_entries(node->top_folder, node);
}

const struct fs_file *node_file(const struct node *node)
{
    return node->file;
}

const struct fs_file *node_folder(struct node *node)
{
    if (node->file && node->kind == NODE_FOLDER)
        return node->file;
    if (node_is_data(node))
        node_count(node);
    return node->top_folder;
}

struct filesystem *node_filesystem(struct node *node)
{
    const struct fs_file *folder = node->kind == NODE_FOLDER && node->file ? NULL : node_folder(node);

    return folder ? folder->filesystem : NULL;
}

struct node *node_file_records(struct node *node)
{
    struct node *last = node->file && node_stored_count(node) ? node->children.items[node->children.count - 1] : NULL;

    return last && last->file_described ? last : NULL;
}

struct node *node_root_records(struct node *node)
{
    struct node *group = node_filesystem(node) ? file_add_records(node->top_folder, node, ROOT_RECORDS_NAME) : NULL;

    node->children.count -= group != NULL;
    return group;
}
