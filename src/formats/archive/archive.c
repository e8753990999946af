/* zip and tar, Samsung's .tar.md5 among them, as containers. */
#include "formats/archive/archive.h"

#include "base/job.h"
#include "formats/archive/checksums.h"
#include "model/check/finding.h"
#include "model/tree/layer_cache.h"

enum { DAMAGED, BAD_CHECKSUM, UNSUPPORTED };

static const struct problem problems[] = {
    [DAMAGED] = { "archive.damaged", SEVERITY_ERROR, "Later members are lost.", "Copy or download the archive again." },
    [BAD_CHECKSUM] = { "archive.checksum", SEVERITY_ERROR, "Flashing tools refuse the archive.",
                       "Copy or download the archive again." },
    [UNSUPPORTED] = { "archive.unsupported", SEVERITY_ERROR,
                      "The member may be sound, but it cannot be read or checked here.",
                      "Unpack it with another program, such as 7z, and open the result." },
};

static enum match probe_archive(const struct probe *probe)
{
    return archive_kind_of(probe->source) == KIND_UNKNOWN ? MATCH_NONE : MATCH_SURE;
}

static void *read_listing(struct layer *layer)
{
    return listing_read(layer);
}

static void open_archive(struct layer *layer)
{
    if (layer->origin) {
        layer->failure = "an archive can be opened only at the start of a file";
        return;
    }

    struct listing *listing = layer_cache(layer, read_listing);
    layer->source->read_only = "an archive's own bytes cannot be edited; edit one of its members";
    layer->state = listing;
    layer->failure = listing->damage;
    layer->summary = arena_printf(layer->arena, "%s, %zu member%s", listing->is_zip ? "zip" : "tar", listing->count,
                                  text_plural(listing->count));
}

static struct source *load_member(struct node *node, struct error *err)
{
    return member_source(node->context, err);
}

static void expand_folder(struct node *node);

static void add_members(struct layer *layer, struct node *parent, struct member *folder)
{
    VEC_EACH (struct member *const, entry, &folder->children) {
        struct member *member = *entry;
        struct node *node = member->kind == NODE_MEMBER ? image_add_member(layer, parent, member->name, &folder->folder)
                                                        : node_add(parent, member->kind, member->name);

        node->layer = layer;
        node->context = member;
        node->mode = member->mode;
        if (member->kind == NODE_MEMBER) {
            node->load = load_member;
            node->image->is_unsupported = member->unsupported;
            node->size = member->file ? member->file->source.size : member->size;
        } else if (member->kind == NODE_FOLDER) {
            node->expand = expand_folder;
            node->failure = member->listing->damage;
        } else if (member->kind == NODE_SYMLINK) {
            node->size = strlen(member->link_target);
            node->source = source_memory(node->arena, member->link_target, (size_t)node->size);
            node->summary = arena_printf(node->arena, "-> %s", member->link_target);
        }
    }
}

static void expand_folder(struct node *node)
{
    add_members(node->layer, node, node->context);
}

static void list_archive(struct layer *layer, struct node *parent)
{
    struct listing *listing = layer->state;

    if (listing)
        add_members(layer, parent, &listing->root);
}

static void check_archive(struct check *check)
{
    struct listing *listing = check->layer->state;
    struct error err;

    if (!listing)
        return;
    /* A later entry of the same name may have taken a member's place. */
    VEC_EACH (struct member *const, member, &listing->unsupported)
        if ((*member)->unsupported)
            check_report(check, &problems[UNSUPPORTED], "", "%s %s", (*member)->name, (*member)->unsupported);
    if (listing->damage)
        check_report(check, &problems[DAMAGED], "", "%s", listing->damage);
    else if (check->thorough && !listing->is_zip && listing_test_md5(listing, NULL) && listing->md5_damage)
        check_report(check, &problems[BAD_CHECKSUM], "", "%s", listing->md5_damage);
    else if (check->thorough && listing->is_zip && !listing_test_crcs(listing, &err) && !job_is_cancelled())
        check_report(check, &problems[BAD_CHECKSUM], "", "%s", err.text);
}

const struct format zip_or_tar_format = {
    .name = "archive",
    .title = "zip or tar archive",
    .help =
        "An archive's members are listed by name. One that is stored as it is gets read in place; a compressed one is "
        "unpacked as far as it is read. Split sets and updates find their other files inside the archive.",
    .role = ROLE_CONTENT,
    .open = open_archive,
    .detection.never_in_partition = true,
    .detection.probe = probe_archive,
    .contents.list = list_archive,
    .contents.is_archive = true,
    .checking.problems = problems,
    .checking.problem_count = COUNT_OF(problems),
    .checking.check = check_archive,
};
