#include "model/tree/locate_file.h"

#include "model/tree/filesystem.h"
#include "model/tree/path.h"

struct search {
    struct arena *arena;
    uint64_t offset;  /* in the filesystem's source */
    const char *path; /* of the best match so far */
    bool is_data;
    struct file_place found;
};

static bool test_stored_range(void *context, struct range stored, struct range in_file)
{
    struct search *search = context;

    if (range_holds(stored, search->offset)) {
        search->is_data = true;
        search->found = (struct file_place){ .offset = in_file.start, .unpacked_len = in_file.len };
    }
    return !search->is_data;
}

static bool holds_as_data(struct search *search, const struct walk_entry *entry)
{
    const struct fs_file *file = entry->file;
    struct filesystem *fs = file->filesystem;
    struct source *contents = fs_file_open(entry->arena, file, NULL);
    struct range in_file;

    if (contents && source_find(contents, fs->source, search->offset, &in_file)) {
        search->is_data = true;
        search->found = (struct file_place){ .offset = in_file.start };
    } else if (contents && fs->ops->stored_ranges) {
        fs->ops->stored_ranges(fs, file->inode, test_stored_range, search);
    }
    return search->is_data;
}

static bool holds_in_records(const struct fs_file *file, uint64_t offset)
{
    const struct filesystem_ops *ops = file->filesystem->ops;

    return ops->describe &&
           (range_holds(file->entry, offset) || (ops->has_record_at && ops->has_record_at(file, offset)));
}

static enum walk_step test_file(void *context, const struct walk_entry *entry)
{
    struct search *search = context;

    if (!holds_as_data(search, entry) && !holds_in_records(entry->file, search->offset))
        return WALK_ON;
    search->path = arena_string(search->arena, entry->path);
    /* A folder's records include its entries, and each of those is better named by its own file. */
    return entry->file->status.type == FILE_FOLDER ? WALK_ON : WALK_STOP;
}

/* `top` is the node of the filesystem's top folder. */
static struct file_place search_filesystem(struct arena *arena, struct node *top, struct location *location)
{
    const struct fs_file *root = top->top_folder;
    struct source *source = root->filesystem->source;
    struct range place;

    if (!source_find(source, location->innermost.source, location->innermost.offset, &place))
        return (struct file_place){ .file = NULL };

    struct search search = { .arena = arena, .offset = place.start };
    filesystem_walk(root, "", &(struct file_visitor){ .visit = test_file, .context = &search }, NULL);

    struct node *file = search.path ? path_resolve(arena, top, search.path, NULL) : NULL;
    if (search.is_data) {
        search.found.file = file;
        return search.found;
    }

    struct node *records = file                                  ? node_file_records(file)
                           : holds_in_records(root, place.start) ? node_root_records(top)
                                                                 : NULL;
    struct node *record = records ? record_at(arena, records, source, place.start) : NULL;
    if (record) {
        *location = locate_outward(arena, source, place.start);
        location->node = record;
    }
    return (struct file_place){ .file = NULL };
}

/* True if the file is an image. `location` changes only then. */
static bool enter_file(struct arena *arena, struct node *file, uint64_t offset, struct location *location)
{
    if (!node_count(file) || !file->inner || !file->inner->layers.count)
        return false;
    *location = locate(arena, file, file->source, offset);
    return true;
}

struct file_place locate_in_files(struct arena *arena, struct location *location)
{
    struct node *node = location->node;

    if (node->file && location->innermost.source == node->source)
        enter_file(arena, node, location->innermost.offset, location);
    node = location->node;
    if (!node_is_data(node) || !node_filesystem(node))
        return (struct file_place){ .file = NULL };

    const struct file_place place = search_filesystem(arena, node, location);
    struct location inside;
    if (!place.file || place.unpacked_len || !enter_file(arena, place.file, place.offset, &inside))
        return place;

    const struct file_place deeper = locate_in_files(arena, &inside);
    if (deeper.file || inside.node != place.file)
        *location = inside;
    return deeper.file ? deeper : place;
}
