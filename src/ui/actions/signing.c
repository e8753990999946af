/* Signing a firmware, and switching its verification off and on. */

#include <openssl/crypto.h>

#include "base/io.h"
#include "ops/script.h"
#include "ui/actions/actions.h"
#include "ui/views/boot_chain.h"
#include "ui/widgets/dialog.h"

/* NULL if the user gives up, or has been told what is wrong. Adds the key's file to the command `line`. */
static const struct avb_key *ask_for_key(struct app *app, const char *label, const char *partition, struct text *line)
{
    const char *path = ask_file(app, label, NULL), *hint = "The key is encrypted. What you type is not shown.";
    bool needs_passphrase = false;
    struct error err;

    if (!path)
        return NULL;

    const char *real_path = io_real_path(app->arena, path);
    script_add_option(line, "key", partition ? arena_printf(app->arena, "%s=%s", partition, real_path) : real_path);

    const struct avb_key *key = avb_key_load(app->arena, path, NULL, &needs_passphrase, &err);
    for (char passphrase[LONGEST_SECRET]; needs_passphrase; hint = "That passphrase does not open the key.") {
        if (!ask_secret(app, "Passphrase", hint, passphrase))
            return NULL;
        key = avb_key_load(app->arena, path, passphrase, &needs_passphrase, &err);
        OPENSSL_cleanse(passphrase, sizeof passphrase);
    }
    if (!key)
        say_error(app, &err);
    return key;
}

/* Asks which chained vbmetas get a key of their own, and for those keys. */
static bool add_chained_keys(struct app *app, signing_key_list *keys, struct text *line)
{
    struct menu menu = { .title = "Which of them get a key of their own?", .has_ticks = true };
    struct boot_chain chain;

    if (!avb_verify(app->arena, app->document, &(struct chain_request){ .is_quick = true }, &chain, NULL))
        return false;
    VEC_EACH (struct chain_link *const, link, &chain.links)
        if ((*link)->path && text_equal((*link)->kind, "chained"))
            VEC_PUSH(app->arena, &menu.choices, (struct choice){ .label = (*link)->name, .detail = (*link)->key });
    if (menu.choices.count && !menu_run(app, &menu))
        return false;
    VEC_EACH (const struct choice, choice, &menu.choices) {
        const struct avb_key *key =
            choice->is_ticked
                ? ask_for_key(app, arena_printf(app->arena, "Key for %s", choice->label), choice->label, line)
                : NULL;

        if (choice->is_ticked && !key)
            return false;
        if (key)
            VEC_PUSH(app->arena, keys, (struct signing_key){ .partition = choice->label, .key = key });
    }
    return true;
}

void act_sign(struct app *app)
{
    enum { ONE_KEY, SEVERAL_KEYS, NO_KEY };
    static const struct choice choices[] = {
        [ONE_KEY] = { .label = "With one key", .detail = "for the root, and every chained vbmeta that changes" },
        [SEVERAL_KEYS] = { .label = "With several keys", .detail = "chained vbmetas get keys of their own" },
        [NO_KEY] = { .label = "Without a key", .detail = "renew only what is unsigned, such as footers" },
    };
    struct menu menu = { .title = "Sign" };
    struct text line = script_begin_line(app->arena, "sign");
    signing_key_list keys = { 0 };
    struct operation operation = operation_sign(&keys);

    for (size_t i = 0; i < COUNT_OF(choices); i++)
        VEC_PUSH(app->arena, &menu.choices, choices[i]);
    if (!may_edit(app) || !menu_run(app, &menu))
        return;
    if (menu.current != NO_KEY) {
        const struct signing_key root = { .key = ask_for_key(app, "Private key of the root (PEM)", NULL, &line) };

        if (!root.key)
            return;
        VEC_PUSH(app->arena, &keys, root);
    }
    if (menu.current == SEVERAL_KEYS && !add_chained_keys(app, &keys, &line))
        return;
    operation.command_line = text_string(&line);
    stage_and_review(app, operation);
}

void act_verity(struct app *app)
{
    struct menu menu = { .title = "Verification, in the root vbmeta" };

    VEC_PUSH(app->arena, &menu.choices,
             (struct choice){ .label = "Off", .detail = "edited partitions boot, on an unlocked device only" });
    VEC_PUSH(app->arena, &menu.choices, (struct choice){ .label = "On", .detail = "as the firmware came" });
    if (!may_edit(app) || !menu_run(app, &menu))
        return;

    const bool is_on = menu.current == 1;
    stage_and_review(app, operation_verity(&is_on));
}
