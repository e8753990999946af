#include "model/tree/document.h"

#include <errno.h>
#include <stdlib.h>
#include <unistd.h>

#include "base/io.h"
#include "model/tree/path.h"

struct document {
    const struct registry *registry;
    struct open_options options;
    struct read_watch reads; /* since they were last tried again */
    /* Pointers, so that a part stays writable however the document was passed. */
    struct file_set *files;
    struct history *history;
    struct tree *tree;
    struct format_options *format_options;
    struct arena *arena;
};

struct file_set *document_files(const struct document *document)
{
    return document->files;
}

struct history *document_history(const struct document *document)
{
    return document->history;
}

struct tree *document_tree(const struct document *document)
{
    return document->tree;
}

struct format_options *document_format_options(const struct document *document)
{
    return document->format_options;
}

struct arena *document_arena(const struct document *document)
{
    return document->arena;
}

struct arena *document_tree_arena(const struct document *document)
{
    return &document->tree->arena;
}

const struct registry *document_registry(const struct document *document)
{
    return document->registry;
}

const char *document_name(const struct document *document)
{
    return document->files->first->source.name;
}

const struct open_options *document_options(const struct document *document)
{
    return &document->options;
}

void document_skip_verifying(struct document *document, bool skips)
{
    document->options.no_verify = skips;
}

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
        disk->names = io_list_folder(disk->document->arena, *disk->prefix ? disk->prefix : ".");
    return disk->names;
}

static struct source *open_in_disk_folder(struct folder *folder, const char *name, struct error *err)
{
    const struct disk_folder *disk = (const struct disk_folder *)folder;
    struct file *file =
        document_add_file(disk->document, arena_printf(&disk->document->tree->arena, "%s%s", disk->prefix, name), err);

    return file ? &file->source : NULL;
}

static struct folder *folder_of(struct document *document, const struct file *file)
{
    if (!file->path || !S_ISREG(file->status.st_mode))
        return NULL;

    void **known = dict_slot(&document->files->folders_by_file, file->path);
    if (!*known) {
        const char *prefix =
            arena_substring(document->arena, file->path, (size_t)(file_base_name(file->path) - file->path));
        const struct disk_folder disk = { .folder = { .list = list_disk_folder, .open = open_in_disk_folder },
                                          .document = document,
                                          .prefix = prefix };

        *known = arena_copy(document->arena, &disk, sizeof disk);
    }
    return *known;
}

struct file *document_add_file(struct document *document, const char *path, struct error *err)
{
    void **known = dict_slot(&document->files->files_by_path, path);

    if (!*known) {
        struct file *file = file_open(document->arena, path, err);

        if (!file)
            return NULL;
        file_set_add(document->files, document->arena, file);
        *known = file;
    }
    return *known;
}

struct file *document_add_virtual_file(struct document *document, struct source *original, const char *name,
                                       const char *origin, const char *image_path)
{
    struct file *file = file_over(document->arena, original, name, origin);

    file->source.path = file->image_path = arena_string(document->arena, image_path);
    file_set_add(document->files, document->arena, file);
    return file;
}

static struct image *attach_file(struct document *document, struct node *node, struct file *file)
{
    struct image *image = image_attach(document, node);

    node->arena = &document->tree->arena;
    node->source = &file->source;
    node->size = file->source.size;
    image->file_name = S_ISDIR(file->status.st_mode) ? NULL : file->source.name;
    image->folder = folder_of(document, file);
    return image;
}

struct image *document_add_image(struct document *document, struct node *parent, const char *name, const char *path,
                                 struct error *err)
{
    struct file *file = document_add_file(document, path, err);
    struct node *node = ARENA_NEW(&document->tree->arena, struct node);

    *node = (struct node){ .kind = NODE_MEMBER,
                           .name = arena_printf(&document->tree->arena, "device %s", name),
                           .parent = parent };
    return file ? attach_file(document, node, file) : NULL;
}

static struct document *document_new(const struct registry *registry, const struct open_options *options)
{
    struct document *document = memory_alloc(sizeof *document);
    struct arena *arena = memory_alloc(sizeof *arena);

    *document = (struct document){
        .registry = registry,
        .options = options ? *options : (struct open_options){ .read_only = false },
        .reads = read_watch_start(),
        .files = ARENA_NEW(arena, struct file_set),
        .history = ARENA_NEW(arena, struct history),
        .tree = ARENA_NEW(arena, struct tree),
        .format_options = ARENA_NEW(arena, struct format_options),
        .arena = arena,
    };
    *document->format_options = document->options.formats;
    document->format_options->error = NULL;

    struct file_set *files = document->files;
    struct tree *tree = document->tree;
    pthread_mutex_init(&files->lock, NULL);
    files->files_by_path.arena = files->inputs_by_path.arena = files->folders_by_file.arena = arena;
    tree->pins.arena = tree->layer_caches.arena = tree->byte_searches.arena = arena;
    tree->stale = true;
    return document;
}

static struct document *finish_opening(struct document *document, struct error *err)
{
    const struct open_options *options = &document->options;

    if (document->files->first &&
        (!options->as_format || document_decode_as(document, "", options->as_format, options->as_offset, err))) {
        document->tree->checks_slow_sums = document->files->first->source.size <= 16 * MIB;
        return document;
    }
    document_close(document);
    return NULL;
}

/* It has no bytes, and is not listed among the files: a format lists what is in it. */
static struct file *open_folder(struct arena *arena, const char *path, struct error *err)
{
    const char *real = io_real_path(arena, path);
    struct file *file = file_over(arena, source_memory(arena, "", 0), real[1] ? file_base_name(real) : real, NULL);

    if (access(path, R_OK | X_OK) != 0 || stat(path, &file->status) != 0) {
        error_record(err, "cannot open %s: %s", path, strerror(errno));
        return NULL;
    }
    file->path = io_without_end_slash(arena, path);
    file->source.read_only = FOLDER_HAS_NO_BYTES;
    return file;
}

bool document_is_folder(const struct document *document)
{
    return S_ISDIR(document->files->first->status.st_mode);
}

struct document *document_open(const struct registry *registry, const char *path, const struct open_options *options,
                               struct error *err)
{
    struct document *document = document_new(registry, options);

    document->files->first = !text_equal(path, "-") && io_is_folder(path) ? open_folder(document->arena, path, err)
                                                                          : document_add_file(document, path, err);
    return finish_opening(document, err);
}

struct document *document_open_memory(const struct registry *registry, const char *name, const void *bytes, size_t len,
                                      const struct open_options *options, struct error *err)
{
    struct document *document = document_new(registry, options);

    document->files->first =
        document_add_virtual_file(document, source_memory(document->arena, bytes, len), name, "held in memory", "");
    return finish_opening(document, err);
}

struct document *document_open_source(const struct registry *registry, const char *name, struct source *source)
{
    struct document *document = document_new(registry, NULL);

    document->files->first = document_add_virtual_file(document, source, name, "part of another image", "");
    return finish_opening(document, NULL);
}

void document_close(struct document *document)
{
    if (!document)
        return;
    arena_free(&document->tree->arena);
    VEC_EACH (struct document *, input, &document->files->inputs)
        document_close(*input);
    pthread_mutex_destroy(&document->files->lock);
    arena_free(document->arena);
    free(document->arena);
    free(document);
}

void document_invalidate(struct document *document)
{
    document->tree->stale = true;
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
    VEC_EACH (struct file *const, file, &document->files->list)
        if (source_needed_retry((*file)->original))
            VEC_PUSH(arena, names, (*file)->source.name);
    VEC_EACH (struct document *const, input, &document->files->inputs)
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
    return !document->options.read_only || error_set_with(err, REMEDY_WRITABLE, "the image was opened read-only");
}

struct node *document_root(struct document *document)
{
    if (!document->tree->stale)
        return document->tree->root;
    arena_free(&document->tree->arena);
    memset(&document->tree->layers, 0, sizeof document->tree->layers);
    memset(&document->tree->unread_images, 0, sizeof document->tree->unread_images);
    document->tree->nested_partitions = 0;
    document->tree->stale = false;
    document->tree->generation++;
    document->tree->root = ARENA_NEW(&document->tree->arena, struct node);
    document->tree->root->name = document->files->first->source.name;
    attach_file(document, document->tree->root, document->files->first);
    return document->tree->root;
}

struct node *document_resolve(struct arena *arena, struct document *document, const char *path, struct error *err)
{
    return path_resolve(arena, document_root(document), path ? path : "", err);
}

struct file *document_find_file(const struct document *document, const struct stat *status)
{
    struct file_set *files = document->files;
    struct file *found = NULL;

    pthread_mutex_lock(&files->lock);
    for (size_t i = 0; i < files->list.count && !found; i++)
        found = file_is_same_on_disk(files->list.items[i], status) ? files->list.items[i] : NULL;
    for (size_t i = 0; i < files->inputs.count && !found; i++)
        found = document_find_file(files->inputs.items[i], status);
    pthread_mutex_unlock(&files->lock);
    return found;
}
