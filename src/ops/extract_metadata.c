#include "ops/extract_metadata.h"

#include <errno.h>

#include "base/io.h"
#include "model/tree/image.h"

static bool begin_list(struct metadata_list *list, struct outputs *outputs, const char *stem, const char *extension,
                       struct error *err)
{
    list->unwritten.arena = outputs->arena;
    list->output = outputs_create(outputs, arena_printf(outputs->arena, "%s.%s", stem, extension), err);
    return list->output;
}

bool metadata_begin(struct metadata *metadata, struct outputs *outputs, const char *folder, struct error *err)
{
    const char *stem = io_without_end_slash(outputs->arena, folder);

    if (text_equal(file_base_name(stem), ".") || text_equal(file_base_name(stem), ".."))
        stem = io_real_path(outputs->arena, stem);
    return begin_list(&metadata->fs_config, outputs, stem, "fs_config", err) &&
           begin_list(&metadata->file_contexts, outputs, stem, "file_contexts", err);
}

/* An image file is named after its partition. A ramdisk, which is no image, is mounted at the root. */
static const char *partition_name(struct arena *arena, const struct node *top)
{
    if (!top->image || top->kind == NODE_FILE)
        return "";

    const char *whole = file_base_name(top->parent ? top->name : document_name(top->image->document));
    char *name = arena_substring(arena, whole, top->kind == NODE_PARTITION ? strlen(whole) : strcspn(whole, "."));
    for (const char *const *suffix = document_registry(top->image->document)->slot_suffixes; *suffix; suffix++)
        if (text_ends_with(name, *suffix))
            return arena_substring(arena, name, strlen(name) - strlen(*suffix));
    return name;
}

const char *metadata_device_path(struct arena *arena, struct node *node, struct filesystem *fs)
{
    const struct fs_file *file = node_file(node);

    if (file && file->filesystem == fs && file->inode != fs->root) {
        const char *parent = metadata_device_path(arena, node->parent, fs);

        return arena_printf(arena, "%s%s%s", parent, *parent ? "/" : "", node->name);
    }

    const char *mount_point = filesystem_mount_point(fs);
    if (!mount_point || !*mount_point)
        return partition_name(arena, node);

    return io_without_end_slash(arena, mount_point + strspn(mount_point, "/"));
}

bool metadata_can_hold(const char *path)
{
    return !strpbrk(path, " \t\n\v\f\r");
}

static bool flush_list(struct metadata_list *list, struct error *err)
{
    const size_t len = list->unwritten.len;

    list->unwritten.len = 0;
    return !len || io_write(list->output->fd, list->unwritten.chars, len) ||
           error_set(err, "cannot write %s: %s", list->output->path, strerror(errno));
}

bool metadata_flush(struct metadata *metadata, struct error *err)
{
    return flush_list(&metadata->fs_config, err) && flush_list(&metadata->file_contexts, err);
}

static void add_context(struct text *text, const char *path, const char *label)
{
    text_add(text, "/");
    for (const char *at = path; *at; at++) {
        if (strchr(".^$*+?()[]{}|\\", *at))
            text_add(text, "\\");
        text_add_bytes(text, at, 1);
    }
    text_printf(text, " %s\n", label);
}

bool metadata_add(struct metadata *metadata, const char *path, const struct file_status *status,
                  const struct file_attributes *attributes, struct error *err)
{
    struct text *config = &metadata->fs_config.unwritten;

    text_printf(config, "%s %" PRIu32 " %" PRIu32 " %04" PRIo32, *path ? path : "/", status->uid, status->gid,
                status->mode);
    if (attributes->capabilities)
        text_printf(config, " capabilities=0x%" PRIx64, attributes->capabilities);
    text_add(config, "\n");
    if (attributes->label && *attributes->label)
        add_context(&metadata->file_contexts.unwritten, path, attributes->label);
    return config->len < 32 * KIB || metadata_flush(metadata, err);
}
