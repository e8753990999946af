#include "ops/firmware_path.h"

#include <fnmatch.h>

#include "base/job.h"
#include "model/tree/package.h"
#include "model/tree/path.h"

enum { MOST_FOLDER_DEPTH = 3, MOST_MEMBERS = 2000, MOST_ARCHIVE_DEPTH = 3 };

/* A list that places its neighbours is smaller than this. */
#define LARGEST_LIST MIB

struct candidates {
    struct arena *arena;
    node_list packages, archives, images;
    size_t seen;
};

static bool matches_any(const char *name, const char *const *patterns)
{
    while (*patterns && fnmatch(*patterns, name, 0) != 0)
        patterns++;
    return *patterns;
}

static void sort_member(struct candidates *found, struct node *member)
{
    static const char *const archives[] = { "*.zip", "*.tar", "*.tar.*", "*.tgz", NULL };
    static const char *const images[] = {
        "*.img*", "*.bin", "*.simg", "*.dat", "*.dat.br", "*.pac.*", "*.app.*", NULL
    };
    /* These lie beside the archive of a Pixel's images. */
    static const char *const companions[] = { "bootloader-*.img", "radio-*.img", "avb_pkmd.bin", NULL };
    const char *name = text_in_lower_case(found->arena, member->name);

    /* macOS leaves such a file beside each one that it copies. */
    if (text_starts_with(name, "._"))
        return;
    if (image_is_package(member->image))
        VEC_PUSH(found->arena, &found->packages, member);
    else if (matches_any(name, archives))
        VEC_PUSH(found->arena, &found->archives, member);
    else if (matches_any(name, images) && !matches_any(name, companions))
        VEC_PUSH(found->arena, &found->images, member);
}

static void collect(struct candidates *found, struct node *folder, uint32_t depth)
{
    for (size_t i = 0; i < node_stored_count(folder) && found->seen < MOST_MEMBERS && !job_is_cancelled(); i++) {
        struct node *child = folder->children.items[i];

        found->seen++;
        if (child->kind == NODE_MEMBER)
            sort_member(found, child);
        else if (child->kind == NODE_FOLDER && depth < MOST_FOLDER_DEPTH)
            collect(found, child, depth + 1);
    }
}

/* How many of its partitions it fills from the files beside it. */
static size_t count_placed(struct node *package)
{
    size_t count = 0;

    for (size_t i = 0; i < node_stored_count(package); i++) {
        const struct image *partition = package->children.items[i]->image;

        count += partition && partition->made_from && partition->made_from->folder;
    }
    return count;
}

/* The lists of one folder describe the same files: the one that shows most of them is taken. NULL if none is. */
static struct node *choose_package(const node_list *packages)
{
    struct node *best = NULL;
    size_t most = 0;

    if (packages->count == 1)
        return packages->items[0];
    VEC_EACH (struct node *const, package, packages) {
        if ((*package)->size > LARGEST_LIST || (*package)->parent != packages->items[0]->parent)
            return NULL;
        if (count_placed(*package) > most) {
            best = *package;
            most = count_placed(best);
        }
    }
    return best;
}

static struct node *find_in(struct arena *arena, struct node *archive, uint32_t depth)
{
    struct candidates found = { .arena = arena };

    if (depth == MOST_ARCHIVE_DEPTH || !image_is_archive(archive->image))
        return archive;
    collect(&found, archive, 0);
    if (found.packages.count) {
        struct node *package = choose_package(&found.packages);

        return package ? package : archive;
    }
    if (found.seen == MOST_MEMBERS || found.archives.count + found.images.count != 1)
        return archive;
    if (found.archives.count)
        return find_in(arena, found.archives.items[0], depth + 1);
    return image_lists_images(found.images.items[0]->image) ? found.images.items[0] : archive;
}

const char *firmware_path(struct arena *arena, struct document *document)
{
    const struct node *node = find_in(arena, document_root(document), 0);

    return job_is_cancelled() ? "" : path_of(arena, node);
}
