/* A lost GPT: the proposal is previewed in the partition view, where it can be corrected before it is staged. */
#include "ops/rebuild.h"
#include "base/units.h"
#include "ui/actions/actions.h"
#include "ui/widgets/dialog.h"

static bool preview(struct app *app, const struct table_proposal *proposal)
{
    struct operation operation = operation_rebuild_table(proposal);
    struct error err;

    operation.force = true;
    if (stage_draft(app, operation, &err))
        return true;
    say_error(app, &err);
    return false;
}

static struct proposed_partition *partition_at_cursor(struct app *app, const struct table_proposal *proposal)
{
    const struct node *node = current_partition(app);

    VEC_EACH (struct proposed_partition, partition, &proposal->partitions)
        if (node && text_equal(partition->name, node->name))
            return partition;
    return NULL;
}

static bool ask_size(struct app *app, const struct table_proposal *proposal, struct proposed_partition *partition)
{
    const bool is_last = partition == &proposal->partitions.items[proposal->partitions.count - 1];
    const struct source *disk = current_table(app)->source;
    const uint64_t end = is_last ? round_down(sub_floored(disk->size, 20 * KIB), 4 * KIB) : partition[1].range.start;
    const char *text =
        prompt_run(app, &(struct prompt){ .label = arena_printf(app->arena, "Size of %s", partition->name),
                                          .hint = "Write 512M, +64M, or max to reach what follows it." });
    struct error err;

    if (!text)
        return false;
    if (!units_parse_new_size(text, partition->range.len, sub_floored(end, partition->range.start),
                              &partition->range.len, &err)) {
        say_error(app, &err);
        return false;
    }
    partition->size_origin = NULL;
    return true;
}

/* A correction that the table cannot hold is taken back. */
static void correct(struct app *app, struct table_proposal *proposal, struct proposed_partition *partition, int32_t key)
{
    struct table_proposal before = *proposal;
    const char *name = partition->name;

    before.partitions.items =
        arena_copy(app->arena, proposal->partitions.items, proposal->partitions.count * sizeof *partition);
    if (key == 'm' && (name = prompt_run(app, &(struct prompt){ .label = "New name", .initial = partition->name }))) {
        partition->name = name;
        partition->name_origin = "you";
    } else if (key == 'D' || key == K_DELETE) {
        VEC_REMOVE(&proposal->partitions, (size_t)(partition - proposal->partitions.items));
        name = NULL;
    } else if (key != 'r' || !ask_size(app, proposal, partition)) {
        *proposal = before;
        return;
    }
    if (!preview(app, proposal)) {
        *proposal = before;
        preview(app, proposal);
    }
    partition_view_select(app, name);
}

/* Returns whether the user accepts it. */
static bool review(struct app *app, struct table_proposal *proposal)
{
    for (bool has_complaint = false;;) {
        struct proposed_partition *partition = partition_at_cursor(app, proposal);

        if (!has_complaint)
            say_done(app, "%s",
                     partition ? proposed_partition_evidence(app->arena, partition)
                               : "A proposal: nothing is staged yet.");
        draw_frame(app);
        draw_answers("Enter Review|m Rename|r Resize|D Remove");
        screen_show(NULL);

        const struct key key = input_read(app, -1);
        if (key_cancels(key) || key.code == 'q' || key.code == K_ENTER)
            return key.code == K_ENTER;
        clear_message(app);
        if (key.code == K_UP || key.code == 'k' || key.code == K_DOWN || key.code == 'j')
            app->focus->move(app, key.code == K_UP || key.code == 'k' ? -1 : 1);
        else if (partition)
            correct(app, proposal, partition, key.code);
        has_complaint = *owned_text_get(&app->message);
    }
}

void act_rebuild(struct app *app)
{
    struct node *node = selected(app);
    struct table_proposal proposal;
    struct error err;

    if (!node_is_whole_disk(node)) {
        say_problem(app, "select the whole disk first");
        return;
    }
    rebuild_refuse(&err);
    if (!may_edit(app) || !ask_to_force(app, &err, "Going on scans all of the disk, and shows a proposal to correct."))
        return;
    if (!propose_table(app->arena, node->image, &proposal, &err)) {
        say_error(app, &err);
        return;
    }
    if (!preview(app, &proposal))
        return;
    app->is_previewing = true;
    act_partitions(app);

    const bool accepted = review(app, &proposal);
    end_drafts(app);

    struct operation operation = operation_rebuild_table(&proposal);
    operation.force = true;
    if (accepted)
        stage_and_review(app, operation);
}
