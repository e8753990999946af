/* Remedies in the words of the command line. */
#include "cli/cli.h"

/* `clause` follows an error's cause, and `sentence` a finding's advice. */
static const struct {
    const char *clause, *sentence;
} wordings[REMEDY_COUNT] = {
    [REMEDY_FORCE] = { .clause = "; --force goes on anyway", .sentence = "--force goes on anyway." },
    [REMEDY_OVERWRITE] = { .clause = ", or add --overwrite", .sentence = "Add --overwrite." },
    [REMEDY_MEMBER] = { .clause = ", or name it with --from", .sentence = "Name it with --from." },
    [REMEDY_OLD_IMAGE] = { .clause = "; give that with --source", .sentence = "Give it with --source." },
    [REMEDY_CERTIFICATE] = { .clause = "; give it with --certificate", .sentence = "Give it with --certificate." },
    [REMEDY_DEVICE] = { .clause = "; give its file with --device NAME=FILE",
                        .sentence = "Give it with --device NAME=FILE." },
    [REMEDY_SLOT] = { .clause = "; choose one with --slot 0 or --slot 1", .sentence = "Choose it with --slot." },
    [REMEDY_FORMAT] = { .clause = "; try scan, or --as FORMAT", .sentence = "Try scan, or --as FORMAT." },
    [REMEDY_LIST] = { .clause = "; ls lists them all", .sentence = "ls lists them all." },
    [REMEDY_CHECK] = { .clause = "; run check", .sentence = "Run check." },
    [REMEDY_REPAIR] = { .clause = "; run repair first", .sentence = "Run repair." },
    [REMEDY_GUESS] = { .clause = "; repair --force guesses", .sentence = "repair --force makes that guess." },
    [REMEDY_RECOMPUTE] = { .clause = "; repair --recompute accepts the bytes as they are",
                           .sentence = "repair --recompute does that." },
    [REMEDY_SIGN] = { .clause = "; sign --key PEM renews it", .sentence = "sign --key PEM does that." },
    [REMEDY_SIGN_OR_DISABLE] = { .clause = "; sign --key PEM renews it, or verity off lets an unlocked device boot",
                                 .sentence =
                                     "sign --key PEM does that; for an unlocked device, verity off is enough." },
    [REMEDY_RENEW_FOOTER] = { .clause = "; sign computes it again", .sentence = "sign does that." },
    [REMEDY_VERITY_ON] = { .clause = "; verity on takes that back", .sentence = "verity on clears the flags." },
    [REMEDY_VERIFY] = { .clause = "; run verify on the result", .sentence = "Run verify." },
    [REMEDY_NEW_FILE] = { .clause = "; save to a new file with -o", .sentence = "Save to a new file with -o." },
    [REMEDY_IN_PLACE] = { .clause = ", or change it with --in-place", .sentence = "Change it with --in-place." },
    [REMEDY_REVERT] = { .clause = "; revert brings back the old bytes", .sentence = "Run revert." },
    [REMEDY_SETTLE_JOURNAL] = { .clause = "; run revert first, or revert --discard to keep the image as it is",
                                .sentence = "Run revert, or revert --discard to keep the image as it is." },
    [REMEDY_DISCARD_JOURNAL] = { .clause = "; revert --discard removes the journal",
                                 .sentence = "revert --discard removes the journal." },
    [REMEDY_WRITABLE] = { .clause = "; leave out --read-only", .sentence = "Leave out --read-only." },
    [REMEDY_TO_RAW] = { .clause = "; convert --to raw writes it whole", .sentence = "convert --to raw does that." },
    [REMEDY_TO_SPARSE] = { .clause = "; use --to sparse", .sentence = "convert --to sparse does that." },
    [REMEDY_RECURSIVE] = { .clause = "; --recursive removes it with all that it holds",
                           .sentence = "--recursive removes it with all that it holds." },
    [REMEDY_BLOCK_SIZE] = { .clause = "; choose a larger --block-size", .sentence = "Choose a larger --block-size." },
};

const char *remedy_clause(struct arena *arena, enum remedy remedy, const char *subject)
{
    if (remedy == REMEDY_DEVICE && subject && *subject)
        return arena_printf(arena, "; give its file with --device %s=FILE", subject);
    return remedy ? wordings[remedy].clause : "";
}

const char *advice_text(struct arena *arena, const struct problem *problem)
{
    return problem->remedy ? arena_printf(arena, "%s %s", problem->advice, wordings[problem->remedy].sentence)
                           : problem->advice;
}

const char *error_text(struct invocation *call)
{
    const struct error *err = &call->err;
    const bool lacks_flag = (err->remedy == REMEDY_FORCE && !command_takes(call->command, OPT_FORCE)) ||
                            (err->remedy == REMEDY_MEMBER && !command_takes(call->command, OPT_FROM));

    return arena_printf(&call->arena, "%s%s%s", err->text, remedy_clause(&call->arena, err->cause_remedy, err->subject),
                        lacks_flag ? "" : remedy_clause(&call->arena, err->remedy, err->subject));
}
