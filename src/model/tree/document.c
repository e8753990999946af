#include "model/tree/document.h"

#include <stdlib.h>

#include "base/io.h"
#include "model/tree/path.h"

struct disk_folder {
    struct folder folder;
    struct doc *doc;
    const char *prefix;
    string_list names;
};

static string_list list_disk_folder(struct folder *folder)
{
    struct disk_folder *disk = (struct disk_folder *)folder;

    if (!disk->names.count)
        disk->names = io_list_folder(&disk->doc->arena, *disk->prefix ? disk->prefix : ".");
    return disk->names;
}

static struct source *open_in_disk_folder(struct folder *folder, const char *name, struct error *err)
{
    const struct disk_folder *disk = (const struct disk_folder *)folder;
    struct file *file = doc_add_file(disk->doc, arena_printf(&disk->doc->tree, "%s%s", disk->prefix, name), err);

    return file ? &file->source : NULL;
}

static struct folder *folder_of(struct doc *doc, const struct file *file)
{
    if (!file->path || !S_ISREG(file->status.st_mode))
        return NULL;

    void **known = doc_memory(doc, "folder", file->path);
    if (!*known) {
        const char *prefix =
            arena_substring(&doc->arena, file->path, (size_t)(file_base_name(file->path) - file->path));
        const struct disk_folder disk = { { list_disk_folder, open_in_disk_folder }, doc, .prefix = prefix };

        *known = arena_copy(&doc->arena, &disk, sizeof disk);
    }
    return *known;
}

void **doc_memory(struct doc *doc, const char *kind, const char *key)
{
    return dict_slot(&doc->memory, arena_printf(&doc->tree, "%s:%s", kind, key));
}

struct file *doc_add_file(struct doc *doc, const char *path, struct error *err)
{
    void **known = doc_memory(doc, "file", path);

    if (!*known) {
        struct file *file = file_open(&doc->arena, path, err);

        if (!file)
            return NULL;
        VEC_PUSH(&doc->arena, &doc->files, file);
        *known = file;
    }
    return *known;
}

struct file *doc_add_virtual_file(struct doc *doc, struct source *original, const char *name, const char *origin,
                                  const char *image_path)
{
    struct file *file = file_over(&doc->arena, original, name, origin);

    file->source.path = file->image_path = arena_string(&doc->arena, image_path);
    VEC_PUSH(&doc->arena, &doc->files, file);
    return file;
}

static struct image *attach_file(struct doc *doc, struct node *node, struct file *file)
{
    struct image *image = image_attach(doc, node);

    node->arena = &doc->tree;
    node->source = &file->source;
    node->size = file->source.size;
    image->file_name = file->source.name;
    image->folder = folder_of(doc, file);
    return image;
}

struct image *doc_add_image(struct doc *doc, struct node *parent, const char *name, const char *path, struct error *err)
{
    struct file *file = doc_add_file(doc, path, err);
    struct node *node = ARENA_NEW(&doc->tree, struct node);

    *node = (struct node){ NODE_MEMBER, arena_printf(&doc->tree, "device %s", name), .parent = parent };
    return file ? attach_file(doc, node, file) : NULL;
}

static struct doc *doc_new(const struct registry *registry, const struct open_options *options)
{
    struct doc *doc = memory_alloc(sizeof *doc);

    doc->registry = registry;
    doc->memory.arena = doc->layer_caches.arena = doc->pins.arena = &doc->arena;
    doc->stale = true;
    doc->reads = read_watch_start();
    if (options)
        doc->options = *options;
    return doc;
}

static struct doc *finish_opening(struct doc *doc, struct error *err)
{
    const struct open_options *options = &doc->options;

    if (doc->first && (!options->as_format || doc_decode_as(doc, "", options->as_format, options->as_offset, err))) {
        doc->name = doc->first->source.name;
        doc->checks_slow_sums = doc->first->source.size <= 16 * MIB;
        return doc;
    }
    doc_close(doc);
    return NULL;
}

struct doc *doc_open(const struct registry *registry, const char *path, const struct open_options *options,
                     struct error *err)
{
    struct doc *doc = doc_new(registry, options);

    doc->first = doc_add_file(doc, path, err);
    return finish_opening(doc, err);
}

struct doc *doc_open_memory(const struct registry *registry, const char *name, const void *bytes, size_t len,
                            const struct open_options *options, struct error *err)
{
    struct doc *doc = doc_new(registry, options);

    doc->first = doc_add_virtual_file(doc, source_memory(&doc->arena, bytes, len), name, "held in memory", "");
    return finish_opening(doc, err);
}

struct doc *doc_open_source(const struct registry *registry, const char *name, struct source *source)
{
    struct doc *doc = doc_new(registry, NULL);

    doc->first = doc_add_virtual_file(doc, source, name, "part of another image", "");
    return finish_opening(doc, NULL);
}

void doc_close(struct doc *doc)
{
    if (!doc)
        return;
    arena_free(&doc->tree);
    VEC_EACH (struct doc *, input, &doc->inputs)
        doc_close(*input);
    arena_free(&doc->arena);
    free(doc);
}

void doc_invalidate(struct doc *doc)
{
    doc->stale = true;
}

void doc_retry_reads(struct doc *doc)
{
    if (!read_watch_failure(doc->reads))
        return;
    doc->reads = read_watch_start();
    read_attempt_begin();
    doc_invalidate(doc);
}

static void add_retried(struct arena *arena, const struct doc *doc, string_list *names)
{
    VEC_EACH (struct file *const, file, &doc->files)
        if (source_needed_retry((*file)->original))
            VEC_PUSH(arena, names, (*file)->source.name);
    VEC_EACH (struct doc *const, input, &doc->inputs)
        add_retried(arena, *input, names);
}

string_list doc_files_retried(struct arena *arena, const struct doc *doc)
{
    string_list names = { 0 };

    add_retried(arena, doc, &names);
    return names;
}

bool doc_is_writable(const struct doc *doc, struct error *err)
{
    return !doc->options.read_only || error_set(err, "the image was opened with --read-only");
}

struct node *doc_root(struct doc *doc)
{
    if (!doc->stale)
        return doc->root;
    arena_free(&doc->tree);
    memset(&doc->layers, 0, sizeof doc->layers);
    memset(&doc->unread_images, 0, sizeof doc->unread_images);
    doc->nested_partitions = 0;
    doc->stale = false;
    doc->generation++;
    doc->root = ARENA_NEW(&doc->tree, struct node);
    doc->root->name = doc->first->source.name;
    attach_file(doc, doc->root, doc->first);
    return doc->root;
}

struct node *doc_resolve(struct arena *arena, struct doc *doc, const char *path, struct error *err)
{
    return path_resolve(arena, doc_root(doc), path ? path : "", err);
}

struct file *doc_find_file(const struct doc *doc, const struct stat *status)
{
    struct file *found = NULL;

    VEC_EACH (struct file *const, file, &doc->files)
        if (file_is_same_on_disk(*file, status))
            return *file;
    for (size_t i = 0; i < doc->inputs.count && !found; i++)
        found = doc_find_file(doc->inputs.items[i], status);
    return found;
}
