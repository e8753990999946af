/* The files that unpacking the entries in order leaves behind. */
#include "base/limits.h"
#include "formats/cpio/internal.h"
#include "model/check/finding.h"
#include "model/tree/image.h"
#include "model/tree/path.h"

enum { TOP = 0, IMPLIED_MODE = 0755 };

struct builder {
    struct cpio *cpio;
    struct arena *arena;
    struct dict names, links;
};

static enum file_type type_of(const struct cpio_entry *entry)
{
    return entry ? file_type_of_mode(entry->numbers[CPIO_MODE]) : FILE_FOLDER;
}

static struct cpio_name *add_name(struct builder *builder, const char *text, size_t parent)
{
    struct cpio_name *name = ARENA_NEW(builder->arena, struct cpio_name);

    *name = (struct cpio_name){ .name = text, .number = builder->cpio->names.count, .parent = parent };
    VEC_PUSH(builder->arena, &builder->cpio->names, name);
    return name;
}

static struct cpio_name *step_into(struct builder *builder, struct cpio_name *folder, const char *text, size_t len)
{
    if (len == 1 && *text == '.')
        return folder;
    if (len == 2 && text_starts_with(text, ".."))
        return builder->cpio->names.items[folder->parent];

    void **slot =
        dict_slot(&builder->names, arena_printf(builder->names.arena, "%zu/%.*s", folder->number, (int)len, text));
    if (!*slot) {
        *slot = add_name(builder, arena_substring(builder->arena, text, len), folder->number);
        VEC_PUSH(builder->arena, &folder->children, *slot);
    }
    if (type_of(folder->entry) != FILE_FOLDER) {
        folder->entry = NULL;
        folder->links = NULL;
    }
    return *slot;
}

/* Inode numbers mean something only within one archive. */
static struct cpio_links *links_of(struct builder *builder, const struct cpio_entry *entry)
{
    const uint32_t *numbers = entry->numbers;
    const uint32_t key[] = { entry->archive, numbers[CPIO_INODE], numbers[CPIO_DEV_MAJOR], numbers[CPIO_DEV_MINOR] };

    if (type_of(entry) != FILE_REGULAR || numbers[CPIO_LINKS] < 2)
        return NULL;

    void **slot = dict_slot_of_bytes(&builder->links, key, sizeof key);
    struct cpio_links *links = *slot ? *slot : (*slot = ARENA_NEW(builder->arena, struct cpio_links));
    if (entry->data.len || !links->contents)
        links->contents = entry;
    return links;
}

static struct cpio_name *place_entry(struct builder *builder, const struct cpio_entry *entry)
{
    struct cpio_name *name = builder->cpio->names.items[TOP];

    for (const char *rest = entry->name; *(rest += strspn(rest, "/")); rest += strcspn(rest, "/"))
        name = step_into(builder, name, rest, strcspn(rest, "/"));
    /* The later entry wins, but as in the kernel no file takes the place of a folder that is in use. */
    if (type_of(entry) == FILE_FOLDER || (name->number != TOP && !name->children.count)) {
        name->entry = entry;
        name->links = links_of(builder, entry);
    }
    return name;
}

static const struct cpio_name *name_of(const struct filesystem *fs, uint64_t inode)
{
    return ((const struct cpio *)fs->context)->names.items[inode];
}

static const struct cpio_entry *contents_of(const struct cpio_name *name)
{
    return name->links ? name->links->contents : name->entry;
}

static bool list_folder(struct filesystem *fs, uint64_t folder, entry_fn *visit, void *context, struct error *err)
{
    const struct cpio *cpio = fs->context;

    VEC_EACH (struct cpio_name *const, child, &name_of(fs, folder)->children) {
        const struct cpio_name *name = *child;
        const struct cpio_entry *stored = name->entry;
        const struct folder_entry entry = {
            .name = name->name,
            .name_len = strlen(name->name),
            .inode = name->links ? name->links->inode : name->number,
            .type = type_of(stored),
            .record = stored ? (struct range){ stored->stored.start, stored->data.start - stored->stored.start }
                             : (struct range){ 0 },
        };

        if (!visit(context, &entry))
            return true;
    }
    /* Nothing tells which folder a lost entry was in. */
    if (folder == TOP && (cpio->index.ending == CPIO_TOO_MANY || cpio->has_too_many_names))
        return error_set(err, "the archive has more entries or more damage than the limit, and the rest is not listed");
    if (folder == TOP && (cpio->index.gaps.count || cpio->index.ending == CPIO_CUT_OFF))
        return error_set(err, "the archive is %s, so files may be missing",
                         cpio->index.gaps.count ? "damaged" : "cut off");
    return true;
}

static bool stat_file(struct filesystem *fs, uint64_t inode, struct file_status *status, struct error *err)
{
    const struct cpio_name *name = name_of(fs, inode);
    const struct cpio_entry *entry = contents_of(name);

    if (!entry) {
        *status = (struct file_status){ .type = FILE_FOLDER, .mode = IMPLIED_MODE, .links = 1 };
        return true;
    }
    *status = (struct file_status){
        .type = type_of(entry),
        .mode = entry->numbers[CPIO_MODE] & CPIO_PERMISSION_BITS,
        .uid = entry->numbers[CPIO_UID],
        .gid = entry->numbers[CPIO_GID],
        .links = name->links ? name->links->count : 1,
        .size = entry->data.len,
        .mtime = entry->numbers[CPIO_MTIME],
        .device_major = entry->numbers[CPIO_RDEV_MAJOR],
        .device_minor = entry->numbers[CPIO_RDEV_MINOR],
    };
    if (entry->has_wrong_size)
        return error_set(err, "its size of %" PRIu64 " bytes runs past the end of the archive", entry->data.len);
    return status->type != FILE_UNKNOWN || error_set(err, "its mode names no type of file");
}

static struct source *open_file(struct filesystem *fs, uint64_t inode, struct arena *arena, struct error *err)
{
    const struct cpio_entry *entry = contents_of(name_of(fs, inode));

    if (entry && !entry->has_wrong_size)
        return source_slice(arena, fs->source, entry->data.start, entry->data.len);
    error_record(err, entry ? "its size is damaged" : "it is a folder");
    return NULL;
}

static void describe_file(const struct fs_file *file, struct node *parent)
{
    const struct cpio *cpio = file->filesystem->context;
    const struct cpio_entry *entries = cpio->index.entries.items;

    if (!file->entry.len)
        return;
    FIND_LAST(index, cpio->index.entries.count, entries[index].stored.start <= file->entry.start);
    cpio_describe_entry(node_add(parent, NODE_STRUCT, "entry"), &entries[index]);
}

/* Its own findings name the damaged entries already. */
static bool doubts_files(const struct finding *finding)
{
    return finding->problem->severity == SEVERITY_ERROR;
}

void cpio_open_files(struct cpio *cpio, struct layer *layer)
{
    static const struct filesystem_ops ops = { .doubts_files = doubts_files,
                                               .list = list_folder,
                                               .stat = stat_file,
                                               .open = open_file,
                                               .describe = describe_file,
                                               .check_writable = cpio_check_writable,
                                               .apply = cpio_apply };
    struct arena scratch = { 0 };
    struct builder builder = {
        .cpio = cpio, .arena = layer->arena, .names = { .arena = &scratch }, .links = { .arena = &scratch }
    };

    cpio->filesystem =
        (struct filesystem){ .ops = &ops, .layer = layer, .source = layer->source, .root = TOP, .context = cpio };
    cpio->entry_names = ARENA_ARRAY(layer->arena, struct cpio_name *, cpio->index.entries.count);
    add_name(&builder, "", TOP);
    for (size_t i = 0; i < cpio->index.entries.count && !cpio->has_too_many_names; i++) {
        if (!cpio->index.entries.items[i].is_trailer)
            cpio->entry_names[i] = place_entry(&builder, &cpio->index.entries.items[i]);
        cpio->has_too_many_names = cpio->names.count > LIMIT_MEMBERS;
    }
    VEC_EACH (struct cpio_name *const, name, &cpio->names)
        if ((*name)->links && (*name)->links->count++ == 0)
            (*name)->links->inode = (*name)->number;
    arena_free(&scratch);
}

static void add_path(struct text *path, const struct cpio *cpio, const struct cpio_name *name)
{
    if (name->number == TOP)
        return;
    add_path(path, cpio, cpio->names.items[name->parent]);
    text_add_item(path, "/", path_escape(path->arena, name->name));
}

const char *cpio_path_of(struct arena *arena, const struct cpio *cpio, size_t entry)
{
    struct text path = { .arena = arena };

    text_add(&path, cpio->filesystem.layer->image->path);
    if (cpio->entry_names[entry])
        add_path(&path, cpio, cpio->entry_names[entry]);
    return text_string(&path);
}
