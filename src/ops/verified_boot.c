#include "ops/verified_boot.h"

#include "ops/script.h"

static bool stage_signing(struct document *document, const struct operation *operation, struct error *err)
{
    struct edit *edit = edit_begin(document, "sign");

    edit_set_force(edit, operation->force);
    return edit_finish(edit, avb_sign(edit, operation->request, err), err) || error_wrap(err, "cannot sign");
}

struct operation operation_sign(const signing_key_list *keys)
{
    return (struct operation){ .stage = stage_signing, .request = keys };
}

static bool stage_verity(struct document *document, const struct operation *operation, struct error *err)
{
    const bool is_on = *(const bool *)operation->request;
    struct edit *edit = edit_begin(document, "verity %s", is_on ? "on" : "off");

    edit_set_force(edit, operation->force);
    return edit_finish(edit, avb_set_verity(edit, is_on, err), err) ||
           error_wrap(err, "cannot switch verity %s", is_on ? "on" : "off");
}

static const char *write_verity(struct arena *arena, const void *request)
{
    return SCRIPT_LINE(arena, "verity", *(const bool *)request ? "on" : "off");
}

struct operation operation_verity(const bool *is_on)
{
    return (struct operation){ .stage = stage_verity, .write_line = write_verity, .request = is_on };
}

const char *verdict_name(enum verdict verdict)
{
    static const char *const names[] = {
        [VERDICT_BOOTS] = "boots", [VERDICT_UNKNOWN] = "unknown", [VERDICT_FAILS] = "fails"
    };

    return names[verdict];
}

const char *link_state_name(enum link_state state)
{
    static const char *const names[] = { [LINK_OK] = "ok",
                                         [LINK_UNPROTECTED] = "unprotected",
                                         [LINK_UNCHECKED] = "unchecked",
                                         [LINK_ABSENT] = "absent",
                                         [LINK_STALE] = "stale" };

    return names[state];
}

const char *link_key_text(struct arena *arena, const struct chain_link *link)
{
    return link->key_name ? arena_printf(arena, "%s (%s: anyone can sign with it)", link->key, link->key_name)
                          : link->key;
}

struct problem outcome_advice(const struct boot_outcome *outcome)
{
    return (struct problem){ .advice = outcome->way_out, .remedy = outcome->remedy };
}
