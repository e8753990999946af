#include "model/tree/document.h"

#include <stdlib.h>

#include "base/io.h"
#include "model/tree/path.h"

struct disk_folder {
    struct folder folder;
    struct document *document;
    const char *prefix;
    string_list names;
};

static string_list list_disk_folder(struct folder *folder)
{
    struct disk_folder *disk = (struct disk_folder *)folder;

    if (!disk->names.count)
        disk->names = io_list_folder(&disk->document->arena, *disk->prefix ? disk->prefix : ".");
    return disk->names;
}

static struct source *open_in_disk_folder(struct folder *folder, const char *name, struct error *err)
{
    const struct disk_folder *disk = (const struct disk_folder *)folder;
    struct file *file =
        document_add_file(disk->document, arena_printf(&disk->document->tree, "%s%s", disk->prefix, name), err);

    return file ? &file->source : NULL;
}

static struct folder *folder_of(struct document *document, const struct file *file)
{
    if (!file->path || !S_ISREG(file->status.st_mode))
        return NULL;

    void **known = document_memory(document, "folder", file->path);
    if (!*known) {
        const char *prefix =
            arena_substring(&document->arena, file->path, (size_t)(file_base_name(file->path) - file->path));
        const struct disk_folder disk = { { list_disk_folder, open_in_disk_folder }, document, .prefix = prefix };

        *known = arena_copy(&document->arena, &disk, sizeof disk);
    }
    return *known;
}

void **document_memory(struct document *document, const char *kind, const char *key)
{
    return dict_slot(&document->memory, arena_printf(&document->tree, "%s:%s", kind, key));
}

struct file *document_add_file(struct document *document, const char *path, struct error *err)
{
    void **known = document_memory(document, "file", path);

    if (!*known) {
        struct file *file = file_open(&document->arena, path, err);

        if (!file)
            return NULL;
        VEC_PUSH(&document->arena, &document->files, file);
        *known = file;
    }
    return *known;
}

struct file *document_add_virtual_file(struct document *document, struct source *original, const char *name,
                                       const char *origin, const char *image_path)
{
    struct file *file = file_over(&document->arena, original, name, origin);

    file->source.path = file->image_path = arena_string(&document->arena, image_path);
    VEC_PUSH(&document->arena, &document->files, file);
    return file;
}

static struct image *attach_file(struct document *document, struct node *node, struct file *file)
{
    struct image *image = image_attach(document, node);

    node->arena = &document->tree;
    node->source = &file->source;
    node->size = file->source.size;
    image->file_name = file->source.name;
    image->folder = folder_of(document, file);
    return image;
}

struct image *document_add_image(struct document *document, struct node *parent, const char *name, const char *path,
                                 struct error *err)
{
    struct file *file = document_add_file(document, path, err);
    struct node *node = ARENA_NEW(&document->tree, struct node);

    *node = (struct node){ NODE_MEMBER, arena_printf(&document->tree, "device %s", name), .parent = parent };
    return file ? attach_file(document, node, file) : NULL;
}

static struct document *document_new(const struct registry *registry, const struct open_options *options)
{
    struct document *document = memory_alloc(sizeof *document);

    document->registry = registry;
    document->memory.arena = document->layer_caches.arena = document->pins.arena = &document->arena;
    document->stale = true;
    document->reads = read_watch_start();
    if (options)
        document->options = *options;
    return document;
}

static struct document *finish_opening(struct document *document, struct error *err)
{
    const struct open_options *options = &document->options;

    if (document->first &&
        (!options->as_format || document_decode_as(document, "", options->as_format, options->as_offset, err))) {
        document->name = document->first->source.name;
        document->checks_slow_sums = document->first->source.size <= 16 * MIB;
        return document;
    }
    document_close(document);
    return NULL;
}

struct document *document_open(const struct registry *registry, const char *path, const struct open_options *options,
                               struct error *err)
{
    struct document *document = document_new(registry, options);

    document->first = document_add_file(document, path, err);
    return finish_opening(document, err);
}

struct document *document_open_memory(const struct registry *registry, const char *name, const void *bytes, size_t len,
                                      const struct open_options *options, struct error *err)
{
    struct document *document = document_new(registry, options);

    document->first =
        document_add_virtual_file(document, source_memory(&document->arena, bytes, len), name, "held in memory", "");
    return finish_opening(document, err);
}

struct document *document_open_source(const struct registry *registry, const char *name, struct source *source)
{
    struct document *document = document_new(registry, NULL);

    document->first = document_add_virtual_file(document, source, name, "part of another image", "");
    return finish_opening(document, NULL);
}

void document_close(struct document *document)
{
    if (!document)
        return;
    arena_free(&document->tree);
    VEC_EACH (struct document *, input, &document->inputs)
        document_close(*input);
    arena_free(&document->arena);
    free(document);
}

void document_invalidate(struct document *document)
{
    document->stale = true;
}

void document_retry_reads(struct document *document)
{
    if (!read_watch_failure(document->reads))
        return;
    document->reads = read_watch_start();
    read_attempt_begin();
    document_invalidate(document);
}

static void add_retried(struct arena *arena, const struct document *document, string_list *names)
{
    VEC_EACH (struct file *const, file, &document->files)
        if (source_needed_retry((*file)->original))
            VEC_PUSH(arena, names, (*file)->source.name);
    VEC_EACH (struct document *const, input, &document->inputs)
        add_retried(arena, *input, names);
}

string_list document_files_retried(struct arena *arena, const struct document *document)
{
    string_list names = { 0 };

    add_retried(arena, document, &names);
    return names;
}

bool document_is_writable(const struct document *document, struct error *err)
{
    return !document->options.read_only || error_set(err, "the image was opened with --read-only");
}

struct node *document_root(struct document *document)
{
    if (!document->stale)
        return document->root;
    arena_free(&document->tree);
    memset(&document->layers, 0, sizeof document->layers);
    memset(&document->unread_images, 0, sizeof document->unread_images);
    document->nested_partitions = 0;
    document->stale = false;
    document->generation++;
    document->root = ARENA_NEW(&document->tree, struct node);
    document->root->name = document->first->source.name;
    attach_file(document, document->root, document->first);
    return document->root;
}

struct node *document_resolve(struct arena *arena, struct document *document, const char *path, struct error *err)
{
    return path_resolve(arena, document_root(document), path ? path : "", err);
}

struct file *document_find_file(const struct document *document, const struct stat *status)
{
    struct file *found = NULL;

    VEC_EACH (struct file *const, file, &document->files)
        if (file_is_same_on_disk(*file, status))
            return *file;
    for (size_t i = 0; i < document->inputs.count && !found; i++)
        found = document_find_file(document->inputs.items[i], status);
    return found;
}
