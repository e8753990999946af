/* What can be wrong with an update, and a list of what is. */
#ifndef DROIDISK_FORMATS_OTA_PROBLEMS_H
#define DROIDISK_FORMATS_OTA_PROBLEMS_H

#include "model/check/finding.h"

enum ota_problem {
    OTA_NO_LIST,
    OTA_BAD_HEADER,
    OTA_SYNTAX,
    OTA_WRONG_VERSION,
    OTA_TOO_LARGE,
    OTA_ABORT,
    OTA_STASH_NOT_LIVE,
    OTA_SIZE_MISMATCH,
    OTA_BAD_TILING,
    OTA_READ_AFTER_WRITE,
    OTA_READ_AFTER_ERASE,
    OTA_PIECE_MISSING,
    OTA_DATA_SHORT,
    OTA_DATA_CORRUPT,
    OTA_PATCH_PAST_END,
    OTA_PATCH_HEADER,
    OTA_PATCH_SIZE,
    OTA_PATCH_CORRUPT,
    OTA_OLD_UNUSABLE,
    OTA_OLD_SHORT,
    OTA_SOURCE_HASH,
    OTA_TARGET_HASH,
    OTA_ROOT_HASH,
    OTA_TEXT_FORM,
    OTA_EMPTY_RANGE,
    OTA_TOTAL_BLOCKS,
    OTA_TOTAL_ZERO,
    OTA_STASH_BLOCKS,
    OTA_WRITTEN_TWICE,
    OTA_STASH_NOT_FREED,
    OTA_UNNAMED_BLOCKS,
    OTA_PARTITION_SIZE,
    OTA_FILE_ABSENT,
    OTA_DATA_SURPLUS,
    OTA_DATA_AMBIGUOUS,
    OTA_NO_HASHES,
    OTA_INCREMENTAL,
    OTA_PROBLEM_COUNT
};

extern const struct problem ota_problems[OTA_PROBLEM_COUNT];

/* A finding that outlives the tree. */
struct flaw {
    enum ota_problem problem;
    const char *path; /* from the @ node */
    const char *message;
};

struct flaws {
    struct arena *arena;
    VEC(struct flaw) list;
    size_t counts[OTA_PROBLEM_COUNT];
};

/* Returns the message; past a number of one kind, only words that stand for them all. */
const char *flaws_add(struct flaws *flaws, enum ota_problem problem, const char *path, const char *format, ...)
    PRINTF_LIKE(4);

#endif
