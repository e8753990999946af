/* verify, sign and verity. */
#include <fcntl.h>
#include <openssl/crypto.h>
#include <termios.h>
#include <unistd.h>

#include "base/io.h"
#include "cli/batch.h"
#include "cli/cli.h"
#include "ops/verified_boot.h"

enum { LONGEST_PASSPHRASE = 1024 };

static void json_chain(struct invocation *call, const struct boot_chain *chain)
{
    const struct problem locked = outcome_advice(&chain->locked), unlocked = outcome_advice(&chain->unlocked);
    struct json *json = &call->json;

    json_open_object(json, NULL);
    json_string(json, "locked", verdict_name(chain->locked.verdict));
    json_string(json, "locked_reason", chain->locked.reason);
    json_string_or_null(json, "locked_advice", advice_text(&call->arena, &locked));
    json_string(json, "unlocked", verdict_name(chain->unlocked.verdict));
    json_string(json, "unlocked_reason", chain->unlocked.reason);
    json_string_or_null(json, "unlocked_advice", advice_text(&call->arena, &unlocked));
    json_string_or_null(json, "key", chain->links.items[0]->key);
    json_string_or_null(json, "key_name", chain->links.items[0]->key_name);
    json_string_or_null(json, "slot", chain->slot);
    json_open_array(json, "partitions");
    VEC_EACH (struct chain_link *const, link, &chain->links) {
        json_open_object(json, NULL);
        json_string(json, "name", (*link)->name);
        json_string(json, "state", link_state_name((*link)->state));
        json_string(json, "reason", (*link)->reason);
        json_string_or_null(json, "path", (*link)->path);
        json_string(json, "kind", (*link)->kind);
        json_string_or_null(json, "key", (*link)->key);
        json_string_or_null(json, "key_name", (*link)->key_name);
        json_close_object(json);
    }
    json_close_array(json);
    json_close_object(json);
}

static void print_outcome(struct invocation *call, const char *label, const struct boot_outcome *outcome)
{
    const struct problem advice = outcome_advice(outcome);

    say(stdout, "%-9s %s: %s", label, verdict_name(outcome->verdict), outcome->reason);
    if (outcome->way_out)
        say(stdout, "%-9s %s", "", advice_text(&call->arena, &advice));
}

static void print_chain(struct invocation *call, const struct boot_chain *chain)
{
    int width = 0;

    VEC_EACH (struct chain_link *const, link, &chain->links)
        width = (int)max_u64((uint64_t)width, 2 * (size_t)(*link)->depth + strnlen((*link)->name, 40));
    if (chain->slot)
        say(stdout, "slot %s", chain->slot);
    VEC_EACH (struct chain_link *const, entry, &chain->links) {
        const struct chain_link *link = *entry;
        const int indent = 2 * (int)link->depth;

        say(stdout, "%*s%-*s  %-9s  %-11s  %s", indent, "", width - indent, link->name, link->kind,
            link_state_name(link->state), link->reason);
        if (link->key)
            say(stdout, "%*s  key %s", width, "", link_key_text(&call->arena, link));
    }
    putchar('\n');
    print_outcome(call, "locked:", &chain->locked);
    print_outcome(call, "unlocked:", &chain->unlocked);
    puts(NOT_TRIED_ON_A_DEVICE);
}

enum status run_verify(struct invocation *call)
{
    struct chain_request request = { 0 };
    struct boot_chain chain;

    if (call->keys.count > 1)
        return status_of(error_set(&call->err, "verify takes one key: the one that the device trusts"));
    if (call->keys.count && !(request.trusted = avb_key_load_public(&call->arena, call->keys.items[0], &call->err)))
        return STATUS_FAILED;
    if (!avb_verify(&call->arena, call->document, &request, &chain, &call->err) ||
        !read_watch_check(call->reads, &call->err))
        return STATUS_FAILED;
    call->options[OPT_JSON] ? json_chain(call, &chain) : print_chain(call, &chain);
    return chain.locked.verdict == VERDICT_BOOTS && chain.unlocked.verdict == VERDICT_BOOTS ? STATUS_OK : STATUS_FOUND;
}

/* From the terminal itself, without echo, whatever standard input is. */
static bool ask_passphrase(struct invocation *call, const char *path, char passphrase[LONGEST_PASSPHRASE])
{
    const int terminal = open("/dev/tty", O_RDWR | O_CLOEXEC | O_NOCTTY);
    struct termios usual;

    if (terminal >= 0)
        io_close_with(&call->arena, terminal);
    if (terminal < 0 || tcgetattr(terminal, &usual) != 0)
        return error_set(&call->err, "the key %s is encrypted, and there is no terminal to ask for its passphrase on",
                         path);

    /* The UI, which runs this script, has the terminal. */
    if (is_script_line(call) && !(usual.c_lflag & ICANON))
        return error_set(&call->err,
                         "the key %s is encrypted; run this script with batch, which asks for its passphrase", path);

    struct termios silent = usual;
    silent.c_lflag = (silent.c_lflag & ~(tcflag_t)ECHO) | ICANON;
    if (tcsetattr(terminal, TCSANOW, &silent) != 0)
        return error_set(&call->err, "the terminal would show the passphrase of %s", path);
    dprintf(terminal, "Passphrase for %s: ", text_safe(&call->arena, path));

    const ssize_t len = read(terminal, passphrase, LONGEST_PASSPHRASE - 1);
    tcsetattr(terminal, TCSANOW, &usual);
    dprintf(terminal, "\n");
    passphrase[len > 0 ? len : 0] = '\0';
    passphrase[strcspn(passphrase, "\n")] = '\0';
    return len > 0 || error_set(&call->err, "no passphrase was given for %s", path);
}

static const struct avb_key *load_key(struct invocation *call, const char *path)
{
    bool needs_passphrase = false;
    const struct avb_key *key = avb_key_load(&call->arena, path, NULL, &needs_passphrase, &call->err);
    char passphrase[LONGEST_PASSPHRASE];

    if (needs_passphrase && ask_passphrase(call, path, passphrase))
        key = avb_key_load(&call->arena, path, passphrase, &needs_passphrase, &call->err);
    OPENSSL_cleanse(passphrase, sizeof passphrase);
    return key;
}

static bool load_keys(struct invocation *call, signing_key_list *keys)
{
    struct dict by_path = { .arena = &call->arena }, named = { .arena = &call->arena };

    VEC_EACH (const char *const, word, &call->keys) {
        const size_t len = strcspn(*word, "=/\n ");
        const bool has_name = len && (*word)[len] == '=' && !io_exists(*word);
        const char *path = has_name ? *word + len + 1 : *word;
        struct signing_key key = { .partition = has_name ? arena_substring(&call->arena, *word, len) : NULL };
        const struct signing_key *same = *dict_slot(&by_path, path);

        if (!dict_add(&named, has_name ? key.partition : ""))
            return error_set(&call->err, "two keys are given for %s; write --key NAME=PEM for a chained vbmeta",
                             has_name ? key.partition : "the root");
        key.key = same ? same->key : load_key(call, path);
        if (!key.key)
            return false;
        *dict_slot(&by_path, path) = arena_copy(&call->arena, &key, sizeof key);
        VEC_PUSH(&call->arena, keys, key);
    }
    return true;
}

enum status run_sign(struct invocation *call)
{
    signing_key_list keys = { 0 };
    struct operation operation = operation_sign(&keys);

    return load_keys(call, &keys) ? stage_operations(call, &operation, 1) : STATUS_FAILED;
}

enum status run_verity(struct invocation *call)
{
    const bool is_on = text_equal(call->words.items[0], "on");
    struct operation operation = operation_verity(&is_on);

    if (!is_on && !text_equal(call->words.items[0], "off"))
        return status_of(error_set(&call->err, "write on or off, not '%s'", call->words.items[0]));
    return stage_operations(call, &operation, 1);
}
