/* The A/B slots and the boot command: a menu of what can be done about them. */
#include "ui/actions/bootctl.h"

#include "model/tree/path.h"
#include "ops/bootctl.h"
#include "ui/actions/actions.h"
#include "ui/widgets/dialog.h"

typedef VEC(struct boot_request) request_list;

/* The whole dump counts, unless it holds several states: then the one around the cursor does. */
static const char *find_state(struct app *app, struct boot_state *state)
{
    struct error err;

    if (boot_state_find(app->arena, document_root(app->document), SEARCH_ALL, state, &err))
        return "";
    for (struct node *node = selected(app); node->parent; node = node->parent)
        if (boot_state_find(app->arena, node, SEARCH_OPENED, state, NULL))
            return path_of(app->arena, node);
    say_error(app, &err);
    return NULL;
}

static void offer(struct app *app, struct menu *menu, request_list *requests, struct choice choice,
                  struct boot_request request)
{
    VEC_PUSH(app->arena, &menu->choices, choice);
    VEC_PUSH(app->arena, requests, request);
}

static void offer_slot_changes(struct app *app, const struct boot_state *state, struct menu *menu,
                               request_list *requests)
{
    static const struct {
        const char *verb, *outcome, *effect;
    } words[] = {
        [SLOT_SET_ACTIVE] = { .verb = "Make",
                              .outcome = "active",
                              .effect = "It is started next, with new tries. This also revives a failed slot." },
        [SLOT_MARK_SUCCESSFUL] = { .verb = "Mark",
                                   .outcome = "successful",
                                   .effect = "The bootloader stops counting down its tries." },
        [SLOT_MARK_UNBOOTABLE] = { .verb = "Mark",
                                   .outcome = "unbootable",
                                   .effect = "The bootloader no longer tries it." },
    };

    for (enum slot_change change = SLOT_SET_ACTIVE; change <= SLOT_MARK_UNBOOTABLE; change++)
        for (int32_t slot = 0; slot < (int32_t)state->slots.count; slot++) {
            const bool is_refused = state->table && change == SLOT_SET_ACTIVE && slot != state->slots.active;

            offer(app, menu, requests,
                  (struct choice){
                      .label = arena_printf(app->arena, "%s slot %c %s", words[change].verb, slot_letter(slot),
                                            words[change].outcome),
                      .role = is_refused ? LOOK_DIM : LOOK_TEXT,
                      .more = arena_printf(app->arena, "Now %s. %s", boot_slot_text(app->arena, &state->slots, slot),
                                           is_refused ? "Only a Qualcomm device itself can change its slot."
                                                      : words[change].effect) },
                  (struct boot_request){ .change = change, .slot = slot });
        }
}

void act_bootctl(struct app *app)
{
    struct boot_state state;
    struct menu menu = { .title = "A/B slots and boot command" };
    request_list requests = { 0 };
    const char *path = find_state(app, &state);

    if (!path)
        return;

    const struct misc *misc = state.misc ? state.misc->state : NULL;
    if (misc && (*misc->message.command || *misc->message.recovery))
        offer(app, &menu, &requests,
              (struct choice){ .label = "Clear the boot command",
                               .detail = arena_string(app->arena, misc->message.command),
                               .more = misc->message.wipe ? "Ends a recovery loop, and calls off the pending wipe."
                                                          : "Ends a recovery loop. The slots stay as they are." },
              (struct boot_request){ .clears_command = true });
    offer_slot_changes(app, &state, &menu, &requests);
    if (!requests.count) {
        say_done(app, "misc has no boot command and no A/B block");
        return;
    }
    if (!menu_run(app, &menu) || !may_edit(app))
        return;
    requests.items[menu.current].path = path;
    stage_and_review(app, operation_bootctl(&requests.items[menu.current]));
}
