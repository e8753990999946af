/* The changes that write a structure anew, chosen by dice. */
#include "fuzz.h"
#include "model/tree/filesystem.h"
#include "model/tree/image.h"
#include "model/tree/path.h"
#include "ops/bootctl.h"
#include "ops/files.h"
#include "ops/resize_filesystem.h"
#include "ops/verified_boot.h"

enum { MOST_REQUESTS = 4, LARGEST_FILE = 70000 };

static bool commit(struct document *document, struct operation operation, struct dice *dice, struct error *err)
{
    operation.force = dice_roll(dice, 2);
    return operations_stage(document, &operation, 1, STAGE_COMMIT, err);
}

/* A partition, a part, a folder or a file, at any depth. */
static const char *any_data_path(struct arena *arena, struct document *document, struct dice *dice)
{
    struct node *node = document_root(document);

    for (size_t tries = 1 + (size_t)dice_roll(dice, 6); tries && node->kind != NODE_FILE && node_count(node); tries--) {
        struct node *child = node_child(arena, node, (size_t)dice_roll(dice, node_count(node)));

        if (node_is_data(child))
            node = child;
    }
    return path_of(arena, node);
}

static struct file_request any_request(struct arena *arena, struct document *document, struct dice *dice)
{
    static const size_t lengths[] = { 0, 1, 60, 4096, 9000, LARGEST_FILE };
    static const char *const names[] = { "a", "new", "zz", "a name that is long enough to move its neighbours" };
    static uint8_t contents[LARGEST_FILE];
    const char *path = any_data_path(arena, document, dice), *name = DICE_PICK(dice, names);
    struct file_request request = { .verb = (enum file_verb)dice_roll(dice, FILES_RENAME + 1),
                                    .bytes = contents,
                                    .len = DICE_PICK(dice, lengths),
                                    .target = name,
                                    .new_name = name,
                                    .recursive = true };
    const bool is_new = request.verb == FILES_MKDIR || request.verb == FILES_SYMLINK ||
                        (request.verb == FILES_PUT && dice_roll(dice, 2));

    for (size_t i = 0; !contents[1] && i < sizeof contents; i++)
        contents[i] = (uint8_t)(i * i % 251 + i / 5000);
    request.path = is_new ? arena_printf(arena, "%s%s%s", path, *path ? "/" : "", name) : path;
    if (request.verb == FILES_ATTR || (is_new && dice_roll(dice, 2))) {
        request.mode = "0750";
        request.owner = dice_roll(dice, 2) ? "70000:2000" : NULL;
        request.label = dice_roll(dice, 2) ? "u:object_r:vendor_file:s0" : NULL;
    }
    return request;
}

static bool change_files(struct arena *arena, struct document *document, struct dice *dice, struct error *err)
{
    struct file_request requests[MOST_REQUESTS];
    struct operation operations[MOST_REQUESTS];
    const size_t count = dice_roll(dice, 2) ? 1 : 1 + (size_t)dice_roll(dice, MOST_REQUESTS);
    const bool force = dice_roll(dice, 2);

    for (size_t i = 0; i < count; i++) {
        requests[i] = any_request(arena, document, dice);
        operations[i] = operation_change_files(&requests[i]);
        operations[i].force = force;
    }
    return operations_stage(document, operations, count, STAGE_COMMIT, err);
}

static bool resize_filesystem(struct document *document, struct dice *dice, struct error *err)
{
    static const char *const sizes[] = { "min", "min", "+4K", "+300K", "+9M", "-4K", "-100K" };
    const struct filesystem_resize request = { "", DICE_PICK(dice, sizes) };

    return commit(document, operation_resize_filesystem(&request), dice, err);
}

static bool change_verified_boot(struct arena *arena, struct document *document, struct dice *dice, struct error *err)
{
    const signing_key_list no_keys = { 0 };
    const bool is_on = dice_roll(dice, 2);
    struct boot_chain chain;

    if (avb_verify(arena, document, &(struct chain_request){ .is_quick = dice_roll(dice, 2) }, &chain, err))
        REQUIRE(verdict_name(chain.locked.verdict) && verdict_name(chain.unlocked.verdict));
    return commit(document, dice_roll(dice, 4) ? operation_sign(&no_keys) : operation_verity(&is_on), dice, err);
}

static bool change_slots(struct document *document, struct dice *dice, struct error *err)
{
    const struct boot_request request = { .clears_command = !dice_roll(dice, 4),
                                          .change = (enum slot_change)dice_roll(dice, COUNT_OF(slot_change_verbs)),
                                          .slot = (int32_t)dice_roll(dice, 2) };

    return commit(document, operation_bootctl(&request), dice, err);
}

static bool root_has(struct document *document, const char *format)
{
    return image_layer(document_root(document)->image, registry_find(document_registry(document), format, NULL));
}

bool exercise_a_writer(struct arena *arena, struct document *document, struct dice *dice, struct error *err)
{
    if (root_has(document, "misc"))
        return change_slots(document, dice, err);
    if ((root_has(document, "avb") || root_has(document, "gpt")) && dice_roll(dice, 4))
        return change_verified_boot(arena, document, dice, err);
    return dice_roll(dice, 6) ? change_files(arena, document, dice, err) : resize_filesystem(document, dice, err);
}
