/* Checks a transfer list against its data files and the old image, by sizes and headers alone. */
#include "codec/patch.h"
#include "formats/ota/update.h"
#include "model/source/source_input.h"

static const char *survey_patch(const struct update *update, const struct command *command)
{
    const struct transfer_list *list = &update->list;
    const struct update_file *file = &update->files.patches;
    const struct range patch = command->reading->patch;
    struct bsdiff_header header;
    struct error err;

    if (!range_fits(patch.start, patch.len, file->source->size))
        return command_report(list, command, OTA_PATCH_PAST_END,
                              "its patch ends at byte %" PRIu64 ", but %s has only %s", range_end(patch), file->name,
                              EXACT_TEXT(file->source->size));
    if (command->verb == VERB_IMGDIFF)
        return patch.len >= IMGDIFF_HEADER_SIZE && imgdiff_has_magic(source_input(file->source), patch.start)
                   ? NULL
                   : command_report(list, command, OTA_PATCH_HEADER,
                                    "there is no IMGDIFF2 patch at byte %" PRIu64 " of %s", patch.start, file->name);
    if (!bsdiff_read_header(source_input(file->source), patch, &header, &err))
        return command_report(list, command, OTA_PATCH_HEADER, "at byte %" PRIu64 " of %s, %s", patch.start, file->name,
                              err.text);
    if (header.output_size != range_set_bytes(&command->target))
        return command_report(list, command, OTA_PATCH_SIZE, "its patch gives %s, but its target takes %s",
                              EXACT_TEXT(header.output_size), EXACT_TEXT(range_set_bytes(&command->target)));
    return NULL;
}

static const char *survey_source(const struct update *update, const struct command *command)
{
    const struct range_set *source = &command->reading->source;

    if (range_set_end(source) * OTA_BLOCK <= update->old.source->size)
        return NULL;
    return command_report(&update->list, command, OTA_OLD_SHORT,
                          "it reads %s, but the old image %s has only %" PRIu64 " blocks", SET_TEXT(source),
                          update->old.name, update->old.source->size / OTA_BLOCK);
}

static const char *survey_hash_tree(const struct update *update, const struct command *command)
{
    const struct range_set *covered = &command->reading->source;
    const uint64_t size = max_u64(update->size, update->old.source ? update->old.source->size : 0);

    if (range_set_end(covered) * OTA_BLOCK <= size || (update->needs_old && !update->old.source))
        return NULL;
    return command_report(&update->list, command, OTA_SIZE_MISMATCH,
                          "it covers %s, but the image has only %" PRIu64 " blocks", SET_TEXT(covered),
                          size / OTA_BLOCK);
}

static void survey_commands(struct update *update)
{
    for (size_t i = 0; i < update->list.count; i++) {
        struct command *command = &update->list.commands[i];

        if (!command->fault && command_is_patch(command))
            command->fault = update->files.patches.source ? survey_patch(update, command) : NULL;
        if (!command->fault && command->verb == VERB_HASH_TREE)
            command->fault = survey_hash_tree(update, command);
        if (!command->fault && command_reads_old(command) && update->old.source)
            command->fault = survey_source(update, command);
    }
}

/* A list on its own is not damaged; a set that lacks a file that it needs is. */
static void survey_files(struct update *update)
{
    const struct update_files *files = &update->files;
    const bool has_data = files->pieces.count || files->is_split;
    struct flaws *flaws = &update->flaws;

    if (files->is_split && files->data_absence)
        flaws_add(flaws, OTA_PIECE_MISSING, "", "%s", files->data_absence);
    else if (!has_data)
        flaws_add(flaws, files->patches.source && update->list.new_size ? OTA_DATA_SHORT : OTA_FILE_ABSENT, "", "%s",
                  files->data_absence);
    if (!files->patches.source && files->patches.absence != files->data_absence)
        flaws_add(flaws, has_data && update->list.has_patches ? OTA_PATCH_PAST_END : OTA_FILE_ABSENT, "", "%s",
                  files->patches.absence);
    if (files->unused_data)
        flaws_add(flaws, OTA_DATA_AMBIGUOUS, "", "both %s and %s are there; the first is used", files->data_name,
                  files->unused_data);
}

static void survey_old_image(struct update *update)
{
    const struct old_image *old = &update->old;
    const uint32_t old_end = (uint32_t)(round_up(old->source->size, OTA_BLOCK) / OTA_BLOCK);
    struct span unnamed;

    if (update->list.version < 3 && update->needs_old)
        flaws_add(&update->flaws, OTA_NO_HASHES, "header/version",
                  "a version %" PRIu32 " list carries no hashes, so nothing proves that %s is the right old image%s",
                  update->list.version, old->name, old->mount_evidence);
    if (update_find_unnamed(update, old_end, (uint32_t)(update->size / OTA_BLOCK), &unnamed))
        flaws_add(&update->flaws, old->is_cut_off ? OTA_OLD_SHORT : OTA_UNNAMED_BLOCKS, "blocks",
                  "no command writes %s, and the old image %s %s before them", BLOCKS_TEXT(unnamed.start, unnamed.end),
                  old->name, old->is_cut_off ? "is cut off" : "ends");
}

void update_survey(struct update *update)
{
    survey_files(update);
    survey_commands(update);
    if (update->old.source)
        survey_old_image(update);
    else if (update->needs_old && update->list.is_whole && !update->old.name)
        flaws_add(&update->flaws, OTA_INCREMENTAL, "", "%s", update->without_old);
}
