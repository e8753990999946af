/* A folder on disk, whose files are members as those of an archive are. */
#include "formats/folder/folder.h"

#include <errno.h>
#include <limits.h>
#include <unistd.h>

#include "base/io.h"
#include "base/limits.h"
#include "model/save/output.h"
#include "model/tree/layer_cache.h"
#include "model/tree/path.h"

/* A file or a subfolder. It lasts as long as the document. */
struct entry {
    struct folder folder; /* for a folder: its members, as siblings */
    struct document *document;
    enum node_kind kind;
    const char *name, *disk_path, *tree_path;
    const char *link_target;
    const char *failure;
    uint32_t mode, depth;
    uint64_t size;
    struct file *file;
    bool is_listed;
    VEC(struct entry *) children;
};

static string_list list_siblings(struct folder *folder);
static struct source *open_sibling(struct folder *folder, const char *name, struct error *err);

/* A link to a plain file stands for that file. No other link is followed, so none can lead in a circle. */
static void identify(struct arena *arena, struct entry *entry)
{
    struct stat own, target;
    char text[PATH_MAX];

    /* Opening it will say what is wrong. */
    entry->kind = NODE_MEMBER;
    if (lstat(entry->disk_path, &own) != 0)
        return;
    if (stat(entry->disk_path, &target) == 0 && S_ISREG(target.st_mode)) {
        entry->size = (uint64_t)target.st_size;
        own = target;
    } else if (S_ISLNK(own.st_mode)) {
        const ssize_t len = readlink(entry->disk_path, text, sizeof text);

        entry->kind = NODE_SYMLINK;
        entry->link_target = arena_substring(arena, text, len > 0 ? (size_t)len : 0);
    } else {
        entry->kind = S_ISDIR(own.st_mode) ? NODE_FOLDER : NODE_SPECIAL;
    }
    entry->mode = own.st_mode & 07777U;
}

static void add_child(struct arena *arena, struct entry *parent, const char *name)
{
    struct entry *child = ARENA_NEW(arena, struct entry);

    *child = (struct entry){ .folder = { .list = list_siblings, .open = open_sibling },
                             .document = parent->document,
                             .name = name,
                             .disk_path = arena_printf(arena, "%s/%s", parent->disk_path, name),
                             .tree_path = path_join(arena, parent->tree_path, path_escape(arena, name)),
                             .depth = parent->depth + 1 };
    identify(arena, child);
    VEC_PUSH(arena, &parent->children, child);
}

static void read_children(struct entry *folder)
{
    struct arena *arena = document_arena(folder->document);
    const struct read_watch watch = read_watch_start();

    if (folder->is_listed)
        return;
    if (folder->depth >= LIMIT_FOLDER_DEPTH / 2)
        folder->failure = arena_printf(arena, "it lies more than %u folders deep", LIMIT_FOLDER_DEPTH / 2);
    else if (access(folder->disk_path, R_OK | X_OK) != 0)
        folder->failure = arena_printf(arena, "cannot list the folder %s: %s", folder->disk_path, strerror(errno));

    const string_list names = folder->failure ? (string_list){ 0 } : io_list_folder(arena, folder->disk_path);
    if (read_watch_failure(watch))
        return;
    folder->is_listed = true;
    VEC_EACH (const char *const, name, &names)
        if (!output_is_hidden_name(*name))
            add_child(arena, folder, *name);
}

static struct source *entry_source(struct entry *entry, struct error *err)
{
    if (!entry->file && (entry->file = document_add_file(entry->document, entry->disk_path, err)))
        entry->file->source.path = entry->file->image_path = entry->tree_path;
    return entry->file ? &entry->file->source : NULL;
}

static string_list list_siblings(struct folder *folder)
{
    const struct entry *parent = (const struct entry *)folder;
    string_list names = { 0 };

    VEC_EACH (struct entry *const, child, &parent->children)
        if ((*child)->kind == NODE_MEMBER)
            VEC_PUSH(document_tree_arena(parent->document), &names, (*child)->name);
    return names;
}

static struct source *open_sibling(struct folder *folder, const char *name, struct error *err)
{
    const struct entry *parent = (const struct entry *)folder;

    VEC_EACH (struct entry *const, child, &parent->children)
        if ((*child)->kind == NODE_MEMBER && text_equal((*child)->name, name))
            return entry_source(*child, err);
    error_record(err, "the folder %s has no %s", parent->disk_path, name);
    return NULL;
}

static struct source *load_member(struct node *node, struct error *err)
{
    return entry_source(node->context, err);
}

static void expand_subfolder(struct node *node);

static void add_entries(struct layer *layer, struct node *parent, struct entry *folder)
{
    read_children(folder);
    parent->failure = folder->failure;
    VEC_EACH (struct entry *const, child, &folder->children) {
        struct entry *entry = *child;
        struct node *node = entry->kind == NODE_MEMBER ? image_add_member(layer, parent, entry->name, &folder->folder)
                                                       : node_add(parent, entry->kind, entry->name);

        node->layer = layer;
        node->context = entry;
        node->mode = entry->mode;
        if (entry->kind == NODE_MEMBER) {
            node->load = load_member;
            node->size = entry->file ? entry->file->source.size : entry->size;
        } else if (entry->kind == NODE_FOLDER) {
            node->expand = expand_subfolder;
        } else if (entry->kind == NODE_SYMLINK) {
            node->size = strlen(entry->link_target);
            node->source = source_memory(node->arena, entry->link_target, (size_t)node->size);
            node->summary = arena_printf(node->arena, "-> %s", entry->link_target);
        }
    }
}

static void expand_subfolder(struct node *node)
{
    add_entries(node->layer, node, node->context);
}

static bool is_folder(struct source *source)
{
    const struct file *file = file_of(source);

    return file && S_ISDIR(file->status.st_mode);
}

static enum match probe_folder(const struct probe *probe)
{
    return is_folder(probe->source) ? MATCH_SURE : MATCH_NONE;
}

static void *new_root(struct layer *layer)
{
    struct entry *root = ARENA_NEW(document_arena(layer->document), struct entry);

    *root = (struct entry){ .folder = { .list = list_siblings, .open = open_sibling },
                            .document = layer->document,
                            .kind = NODE_FOLDER,
                            .disk_path = file_of(layer->source)->path,
                            .tree_path = "" };
    return root;
}

static void open_folder(struct layer *layer)
{
    if (!is_folder(layer->source)) {
        layer->failure = "it is not a folder";
        return;
    }

    struct entry *root = layer->state = layer_cache(layer, new_root);
    read_children(root);
    layer->summary =
        arena_printf(layer->arena, "%zu member%s", root->children.count, text_plural(root->children.count));
}

static void list_folder(struct layer *layer, struct node *parent)
{
    if (layer->state)
        add_entries(layer, parent, layer->state);
}

const struct format folder_format = {
    .name = "folder",
    .title = "folder of images",
    .help = "A folder opens as one firmware. Its files are listed by name, split sets and updates among them open "
            "whole, and one save changes all of them or none.",
    .role = ROLE_CONTENT,
    .open = open_folder,
    .detection.goes_by_file_name = true,
    .detection.never_in_partition = true,
    .detection.probe = probe_folder,
    .contents.list = list_folder,
    .contents.is_archive = true,
};
