/* The fastboot commands for what a save changes. */
#include "model/tree/package.h"
#include "model/tree/path.h"
#include "ops/verified_boot.h"

struct script {
    struct arena *arena;
    string_list physical, logical;
    struct dict seen;
};

/* These lie in super on a device that has one, and its bootloader cannot write there. */
static bool may_be_logical(const char *name)
{
    static const char *const names[] = { "system", "vendor", "product", "odm", "my_", "mi_ext" };

    for (size_t i = 0; i < COUNT_OF(names); i++)
        if (text_starts_with(name, names[i]))
            return !strstr(name, "_boot");
    return false;
}

static void add_flash(struct script *script, const char *name, const char *file)
{
    struct text line = { .arena = script->arena };

    /* A name from an image must not become an option. */
    if (!name || *name == '-' || text_equal(name, "super_empty") || !text_equal(name, text_safe(script->arena, name)))
        return;
    text_add(&line, "fastboot flash ");
    text_add_shell_word(&line, name);
    text_add(&line, " ");
    text_add_shell_word(&line, *file == '-' ? arena_printf(script->arena, "./%s", file) : file);
    if (dict_add(&script->seen, text_string(&line)))
        VEC_PUSH(script->arena, may_be_logical(name) ? &script->logical : &script->physical, text_string(&line));
}

/* A package's loader is flashed to no partition, and what a list places is not in the file that is saved. */
static bool can_be_extracted_and_flashed(const struct image *partition)
{
    return !partition->export_name && !(partition->made_from && partition->made_from->folder);
}

/* The partitions of a disk that the steps have changed, to be extracted first. */
static void add_partitions(struct script *script, struct image *disk)
{
    const struct history *history = document_history(disk->document);

    for (size_t i = 0; i < history->done; i++)
        VEC_EACH (const char *const, path, &history->steps.items[i]->changed_images) {
            const struct node *node = document_resolve(script->arena, disk->document, *path, NULL);

            if (node && node->image && node->kind == NODE_PARTITION && image_outer(node->image) == disk &&
                can_be_extracted_and_flashed(node->image))
                add_flash(script, node->name,
                          arena_printf(script->arena, "%s.img", file_safe_name(script->arena, node->name)));
        }
}

static bool is_block_ota(const char *file)
{
    return strstr(file, ".new.dat") || text_ends_with(file, ".patch.dat") || text_ends_with(file, ".transfer.list");
}

string_list fastboot_commands(struct arena *arena, const struct save_plan *plan)
{
    struct script script = { .arena = arena, .seen = { .arena = arena } };
    struct image *image = NULL;
    string_list lines = { 0 };

    for (size_t i = 0; plan->mode != SAVE_NOTHING && i < plan->paths.count; i++) {
        const struct save_target *target = &plan->targets.list.items[i];
        const char *file = plan->paths.items[i];
        const size_t before = script.physical.count + script.logical.count;

        /* The further pieces of a set belong to the image of the first. */
        if (target->file && target->file->image_path) {
            const struct node *node = document_resolve(arena, plan->document, target->file->image_path, NULL);

            image = node ? node_image(node) : NULL;
        }
        if (!image || !target->content || is_block_ota(file) || image_fragment_of(image))
            continue;
        if (!image_table(image) || text_equal(image_content(image), "super")) {
            add_flash(&script, image_table(image) ? "super" : avb_partition_name(arena, image), file);
            continue;
        }
        add_partitions(&script, image);
        if (script.physical.count + script.logical.count > before)
            VEC_PUSH(arena, &lines,
                     arena_printf(arena, "# extract these from %s first; they do not carry its partition table",
                                  text_safe(arena, file)));
    }
    VEC_EACH (const char *const, line, &script.physical)
        VEC_PUSH(arena, &lines, *line);
    if (script.logical.count)
        VEC_PUSH(arena, &lines, "fastboot reboot fastboot  # only if the device has a super partition");
    VEC_EACH (const char *const, line, &script.logical)
        VEC_PUSH(arena, &lines, *line);
    return lines;
}
