/* A block OTA as a wrapper: what it holds is the partition after the update. */
#include "formats/ota/ota.h"

#include "formats/ota/update.h"
#include "model/check/verify.h"
#include "model/edit/edit.h"

static enum match probe(const struct probe *probe)
{
    const enum file_role role = probe->file_name ? file_name_parse(probe->file_name).role : FILE_OTHER;
    struct arena arena = { 0 };

    /* Without its list, patch.dat is still worth seeing as a patch; new.dat would only pass for a wrong image. */
    if (role != FILE_OTHER)
        return role != FILE_PATCHES || files_have_list(probe->file_name, probe->folder) ? MATCH_SURE : MATCH_NONE;

    const struct text_file head = text_file_of_head(&arena, probe);
    const bool is_list = list_is_recognised(&head);
    arena_free(&arena);
    return is_list ? MATCH_SURE : MATCH_NONE;
}

static void add_other_source(struct layer *layer, struct source *source)
{
    if (source && source != layer->source)
        VEC_PUSH(layer->arena, &layer->other_sources, source);
}

static void open_update(struct layer *layer)
{
    const struct update *update = layer->state = update_open(layer);
    const struct transfer_list *list = &update->list;

    add_other_source(layer, update->files.list.source);
    add_other_source(layer, update->files.patches.source);
    VEC_EACH (const struct update_file, piece, &update->files.pieces)
        add_other_source(layer, piece->source);
    if (!update->image) {
        layer->failure = update->flaws.list.items[0].message;
        layer->summary = update->files.list.source ? "no readable header" : "no transfer list";
        return;
    }
    layer->inner = &update->image->source;
    layer->inner_is_raw = true;
    layer->summary = arena_printf(layer->arena, "%s update, version %" PRIu32 ", %zu command%s",
                                  list->is_incremental || (update->needs_old && list->is_whole) ? "incremental"
                                  : !list->is_whole                                             ? "unreadable"
                                                                                                : "full",
                                  list->version, list->count, text_plural(list->count));
}

/* The new data's flaw, if it has one and enough of it has been read to tell. */
static bool find_data_flaw(struct arena *arena, const struct update *update, struct flaw *flaw)
{
    const struct new_data *data = update->data;

    if (!data || !data->is_measured || update->files.data_absence)
        return false;
    if (data->damage)
        *flaw = (struct flaw){ .problem = OTA_DATA_CORRUPT, .path = "", .message = data->damage };
    else if (data->length < data->source.size)
        *flaw = (struct flaw){ .problem = OTA_DATA_SHORT, .path = "", .message = data->shortage };
    else if (data->length > data->source.size && update->list.is_whole)
        *flaw = (struct flaw){ .problem = OTA_DATA_SURPLUS,
                               .path = "",
                               .message = arena_printf(arena, "%s holds %s more than the list uses", data->name,
                                                       EXACT_TEXT(data->length - data->source.size)) };
    else
        return false;
    return true;
}

/* An update uses only part of the old image, so reading would not come across all damage to its wrapping. */
static bool verify_old_image(const struct update *update, struct verification *verification, struct error *err)
{
    struct verification of_old = { .effort = verification->effort, .finds_all = true };

    if (update->old.node && !node_verify(update->old.node, &of_old, err))
        return error_wrap(err, "the old image %s", update->old.name);
    if (of_old.skipped)
        verification_wants(verification, of_old.skipped);
    return true;
}

static void check_update(struct check *check)
{
    struct update *update = check->layer->state;
    struct verification verification = { .effort = VERIFY_FULLY };
    struct flaw data_flaw;
    struct error err;

    if (check->thorough && update->image && new_data_measure(update->data, &err) &&
        !(verify_old_image(update, &verification, &err) && update_verify(update, false, &err)) && !job_is_cancelled())
        check_report(check, &ota_problems[OTA_OLD_UNUSABLE], "", "%s", err.text);

    const struct flaws flaws = update_flaws(update);
    VEC_EACH (const struct flaw, flaw, &flaws.list)
        check_report(check, &ota_problems[flaw->problem], flaw->path, "%s", flaw->message);
    if (find_data_flaw(check->arena, update, &data_flaw))
        check_report(check, &ota_problems[data_flaw.problem], data_flaw.path, "%s", data_flaw.message);
}

static void propose_header(struct fixes *fixes, const struct update *update, enum header_line line, uint64_t value)
{
    const struct transfer_list *list = &update->list;
    const char *digits = arena_printf(fixes->arena, "%" PRIu64, value);

    if (!list->text.encoding.is_utf16)
        fix_splice(fixes_add(fixes, EVIDENCE_DERIVED, "set %s to %s, as the commands add up", header_fields[line].name,
                             digits),
                   update->files.list.source, text_file_range(&list->text, list->header[line]), digits, strlen(digits));
}

static void propose(struct fixes *fixes, const struct finding *finding)
{
    const struct update *update = fixes->layer->state;

    if (finding->problem == &ota_problems[OTA_TEXT_FORM])
        text_file_propose_plain(&update->list.text, update->files.list.source, fixes);
    else if (finding->problem == &ota_problems[OTA_TOTAL_ZERO])
        propose_header(fixes, update, HEADER_TOTAL_BLOCKS, update->list.written_blocks);
    else if (finding->problem == &ota_problems[OTA_STASH_BLOCKS])
        propose_header(fixes, update, HEADER_STASH_BLOCKS, update->list.stash_peak);
    /* Each of these takes the commands as they read now. A stray space may be a damaged digit. */
    for (size_t i = 0; i < fixes->list.count && layer_mapping_doubt(fixes->layer); i++)
        fixes->list.items[i]->evidence = EVIDENCE_GUESSED;
}

/* Reading the last byte of packed data checks the stream's end, but only if the image has that byte. */
static bool export_reads_last_byte(const struct update *update)
{
    const struct transfer_list *list = &update->list;
    struct span span;

    for (size_t i = list->count; i-- > 0 && !file_is_changed(update->image);) {
        const struct range_set *target = &list->commands[i].target;

        if (list->commands[i].verb != VERB_NEW || !target->blocks)
            continue;

        const uint32_t end = target->ranges[target->count - 1].start + target->ranges[target->count - 1].count;
        return block_map_find(&list->map, end - 1, end, &span) && span.command == i;
    }
    return false;
}

/* A cut-off new.dat spoils only the blocks that it lacks. With a piece absent, all after it may be shifted. */
static bool blocks_export(const struct update *update, const struct flaw *flaw, bool whole)
{
    return ota_problems[flaw->problem].severity == SEVERITY_ERROR &&
           (whole || flaw->problem != OTA_DATA_SHORT || update->files.is_split);
}

static bool refuse_flaws(struct update *update, bool whole, struct error *err)
{
    const struct flaws flaws = update_flaws(update);
    struct arena arena = { 0 };
    struct flaw data_flaw;

    VEC_EACH (const struct flaw, flaw, &flaws.list)
        if (blocks_export(update, flaw, whole))
            return error_refuse(err, "%s: %s", update->files.list.name, flaw->message);

    const bool is_blocked = find_data_flaw(&arena, update, &data_flaw) && blocks_export(update, &data_flaw, whole);
    if (is_blocked)
        error_record_refusal(err, "%s", data_flaw.message);
    arena_free(&arena);
    return !is_blocked;
}

static bool needs_measuring(const struct update *update, struct verification *verification)
{
    const struct source *read = verification->to_be_read;

    if (update->data->is_measured ||
        (verification->is_whole && read && read->size == update->size && export_reads_last_byte(update)))
        return false;
    return verification_wants(verification, "the end of the update's packed data");
}

static bool verify(struct layer *layer, struct verification *verification, struct error *err)
{
    struct update *update = layer->state;
    const bool whole = verification->is_whole,
               finds_all = verification->finds_all || document_tree(layer->document)->checks_slow_sums;

    if (update->old.failure)
        return error_set(err, "%s", update->old.failure);
    if (!finds_all && !(refuse_flaws(update, whole, err) && verify_old_image(update, verification, err)))
        return false;
    if ((finds_all || needs_measuring(update, verification)) && !new_data_measure(update->data, err))
        return false;
    if ((update->old.source || !update->needs_old) && !update_verify(update, finds_all, err))
        return false;
    if (!refuse_flaws(update, whole, err) || !verify_old_image(update, verification, err))
        return false;
    return !whole || !update->needs_old || update->old.source || error_refuse(err, "%s", update->without_old);
}

/* An edited image is saved whole, and so needs the same proof as an export. */
static bool list_save_targets(struct layer *layer, struct save_targets *targets, struct error *err)
{
    const struct update *update = layer->state;
    struct verification verification = verification_for(layer->document, NULL, false, NULL);

    (void)targets;
    if (!update->image || !file_is_changed(update->image) || node_verify(layer->image->node, &verification, err))
        return true;
    return error_set(err, "%s; export the image with convert first, and edit that", err->text);
}

static bool guard(struct layer *layer, struct edit *edit, struct source *source, struct range range, struct error *err)
{
    const struct update *update = layer->state;

    (void)range;
    if (update->image && file_is_changed(update->image))
        return error_set(err, "the update's image has changes, which this would lose; save or undo them first");
    if (source == update->files.list.source)
        return text_file_allow_edit(&update->list.text, err);
    if (source == update->files.patches.source && update->list.version >= 3)
        edit_warn(edit, "the hashes in %s do not follow a change to a patch", update->files.list.name);
    return true;
}

/* A wrong digit in a range often shows only as one of these warnings. */
static bool doubts_mapping(const struct finding *finding)
{
    const ptrdiff_t problem = finding->problem - ota_problems;

    return finding->problem->severity == SEVERITY_ERROR || problem == OTA_EMPTY_RANGE || problem == OTA_TOTAL_BLOCKS ||
           problem == OTA_WRITTEN_TWICE || problem == OTA_DATA_SURPLUS || problem == OTA_DATA_AMBIGUOUS;
}

static const struct record *const records[] = { &list_header_record, &list_command_record, NULL };

const struct format ota_format = {
    .name = "ota",
    .title = "block OTA update",
    .help = "A partition's update: a transfer list of commands on 4096-byte blocks, with new data and patches in files "
            "beside it. A full update writes every block; an incremental one changes an old image in place.",
    .role = ROLE_WRAPPER,
    .records = records,
    .open = open_update,
    .describe = update_describe,
    .detection.goes_by_file_name = true,
    .detection.probe = probe,
    .checking.problems = ota_problems,
    .checking.problem_count = OTA_PROBLEM_COUNT,
    .checking.check = check_update,
    .checking.propose = propose,
    .evidence.doubts_mapping = doubts_mapping,
    .reading.verify = verify,
    .editing.guard = guard,
    .editing.list_save_targets = list_save_targets,
};
