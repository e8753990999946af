#include "ui/remedies.h"

/* Forcing, overwriting and choosing a member have no entry, because the UI asks about them in a dialog. */
static const char *const wordings[REMEDY_COUNT] = {
    [REMEDY_OLD_IMAGE] = ":source opens it",
    [REMEDY_CERTIFICATE] = ":certificate opens it",
    [REMEDY_DEVICE] = ":device opens its file",
    [REMEDY_SLOT] = "s chooses a slot",
    [REMEDY_FORMAT] = "S scans it, and A decodes it as a format",
    [REMEDY_CHECK] = "! lists the problems",
    [REMEDY_REPAIR] = "F repairs it",
    [REMEDY_GUESS] = "f offers the guess",
    [REMEDY_RECOMPUTE] = "f offers to recompute it",
    [REMEDY_SIGN] = ":sign signs it with your key",
    [REMEDY_SIGN_OR_DISABLE] = ":sign signs it with your key, and :verity switches verification off instead",
    [REMEDY_RENEW_FOOTER] = ":sign computes it again",
    [REMEDY_VERITY_ON] = ":verity switches verification on",
    [REMEDY_VERIFY] = "@ verifies all of it",
    [REMEDY_NEW_FILE] = "W, then n, saves to a new file",
    [REMEDY_IN_PLACE] = "W, then i, saves in place",
    [REMEDY_REVERT] = "U brings back the old bytes",
    [REMEDY_SETTLE_JOURNAL] = "U reverts it, and U, then D, keeps the image as it is",
    [REMEDY_DISCARD_JOURNAL] = "U, then D, removes the journal",
    [REMEDY_WRITABLE] = "start droidisk without --read-only to change it",
    [REMEDY_TO_RAW] = "c converts it to a raw image",
    [REMEDY_TO_SPARSE] = "c converts it to a sparse image",
    [REMEDY_BLOCK_SIZE] = "choose a larger block size",
};

const char *with_remedy(struct arena *arena, const char *cause, enum remedy remedy)
{
    return wordings[remedy] ? arena_printf(arena, "%s; %s", cause, wordings[remedy]) : cause;
}

const char *error_with_remedy(struct arena *arena, const struct error *err)
{
    return with_remedy(arena, with_remedy(arena, err->text, err->cause_remedy), err->remedy);
}

const char *advice_with_remedy(struct arena *arena, const struct problem *problem)
{
    return wordings[problem->remedy] ? arena_printf(arena, "%s %s.", problem->advice, wordings[problem->remedy])
                                     : problem->advice;
}
