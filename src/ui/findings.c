/* The findings that the screen shows. They are checked again whenever the tree is rebuilt or grows. */
#include "model/check/fix.h"
#include "model/source/glance.h"
#include "model/tree/path.h"
#include "ops/check.h"
#include "ui/views/view.h"

/* The member of an archive that the node is, or lies in; NULL if none. */
static const struct node *member_around(const struct node *node)
{
    while (node && node->kind != NODE_MEMBER)
        node = node->parent;
    return node;
}

static bool has_pending_edits(struct app *app, const struct node *member)
{
    VEC_EACH (struct file *const, file, &document_files(app->document)->list)
        if ((*file)->image_path && path_is_within((*file)->image_path, member->image->path) && file_is_changed(*file))
            return true;
    return false;
}

/* So that a quick check covers them, and an edit that breaks something is counted wherever the cursor is. */
static void open_edited_members(struct app *app)
{
    for (size_t i = 0; i < document_files(app->document)->list.count; i++) {
        const struct file *file = document_files(app->document)->list.items[i];
        const struct node *node = file->image_path && file_is_changed(file)
                                      ? document_resolve(app->arena, app->document, file->image_path, NULL)
                                      : NULL;

        if (node && node->image)
            image_detect(node->image);
    }
}

static bool has_unedited_members(struct app *app, struct node *folder)
{
    for (size_t i = 0; i < node_count(folder); i++) {
        struct node *child = node_child(app->arena, folder, i);

        if (child->kind == NODE_MEMBER ? !has_pending_edits(app, child)
                                       : child->kind == NODE_FOLDER && has_unedited_members(app, child))
            return true;
    }
    return false;
}

/*
 * A quick check sees only those members of an archive that happen to be open, since opening one unpacks it. Counting
 * them would make the total depend on where the user has been, so they are left out until all have been checked.
 */
static struct tally count_findings(struct app *app, const struct check *check)
{
    struct node *root = document_root(app->document);
    struct tally tally = { .omits_members =
                               !check->thorough && image_lists_images(root->image) && has_unedited_members(app, root) };

    VEC_EACH (const struct finding, finding, &check->findings) {
        const struct node *member = !tally.omits_members ? NULL
                                    : finding->layer
                                        ? member_around(finding->layer->image->node)
                                        : member_around(path_resolve_nearest(app->arena, root, finding->path));

        tally.counts[finding->problem->severity] += !member || has_pending_edits(app, member);
    }
    return tally;
}

static const struct check *check_again(struct app *app, bool thorough)
{
    struct findings_state *state = &app->findings;
    struct node *root = document_root(app->document);
    const bool is_new_tree = state->generation != document_tree(app->document)->generation;

    arena_free(&state->arena);
    state->hinted = NULL;
    state->check = (struct check){ 0 };
    state->generation = document_tree(app->document)->generation;
    state->layer_count = SIZE_MAX;
    open_edited_members(app);

    struct check check;
    if (thorough)
        op_check(&state->arena, root, &check, NULL);
    else
        check = check_node(&state->arena, root, false);
    state->check = check;
    if (is_new_tree || thorough)
        state->tally = count_findings(app, &check);
    state->layer_count = document_tree(app->document)->layers.count;
    return &state->check;
}

const struct check *app_findings(struct app *app)
{
    static const struct check none;
    const struct findings_state *state = &app->findings;

    document_root(app->document);
    /* A stand-in lacks nearly all its bytes, and that is no damage. */
    if (glance_has_withheld())
        return &none;
    if (state->generation != document_tree(app->document)->generation ||
        (!state->check.thorough && state->layer_count < document_tree(app->document)->layers.count))
        return check_again(app, false);
    return &state->check;
}

struct tally app_tally(struct app *app)
{
    app_findings(app);
    return glance_has_withheld() ? (struct tally){ 0 } : app->findings.tally;
}

const struct check *app_check_thoroughly(struct app *app)
{
    document_tree(app->document)->checks_slow_sums = true;
    if (app_findings(app)->thorough)
        return &app->findings.check;
    /* The search for remains may add layers to images whose children are already listed. */
    document_invalidate(app->document);
    return check_again(app, true);
}

const struct finding *app_finding_within(struct app *app, const char *path)
{
    const struct finding *worst = NULL;

    VEC_EACH (const struct finding, finding, &app_findings(app)->findings)
        if (path_is_within(finding->path, path) && (!worst || finding->problem->severity < worst->problem->severity))
            worst = finding;
    return worst;
}

bool app_layer_has_problems(struct app *app, const struct node *node)
{
    VEC_EACH (const struct finding, finding, &app_findings(app)->findings)
        if (finding->layer == node->layer && finding->problem->severity != SEVERITY_NOTE)
            return true;
    return false;
}

const struct finding *app_finding_without_hint(struct app *app)
{
    const struct finding *finding =
        !app->focus->shares_selection || !*selected_path(app) ? NULL : app_finding_within(app, selected_path(app));

    return finding && finding != app->findings.hinted && finding->checksum && finding->checksum->rule->digest ? finding
                                                                                                              : NULL;
}

void app_work_out_hint(struct app *app, const struct finding *finding)
{
    const struct fixes fixes = fixes_for(&app->findings.arena, finding);

    app->findings.hinted = finding;
    app->findings.hint =
        fixes.list.count && fixes.list.items[0]->evidence != EVIDENCE_RECOMPUTE ? fixes.list.items[0]->title : NULL;
}
