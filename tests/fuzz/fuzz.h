/* The fuzz targets, and the parts that they share. */
#ifndef DROIDISK_TESTS_FUZZ_H
#define DROIDISK_TESTS_FUZZ_H

#include "model/tree/document.h"

/* A broken promise is a fault, like a crash. */
#define REQUIRE(condition) ((condition) ? (void)0 : fuzz_fail(#condition, __FILE__, __LINE__))
_Noreturn void fuzz_fail(const char *condition, const char *file, int line);

/* Chooses the target that DROIDISK_FUZZ_TARGET names, or lists the targets and exits. */
void fuzz_start(void);
void fuzz_one(const uint8_t *bytes, size_t len);

struct dice {
    uint64_t state;
};

/* A number below `bound`. */
static inline uint64_t dice_roll(struct dice *dice, uint64_t bound)
{
    dice->state = dice->state * UINT64_C(6364136223846793005) + UINT64_C(1442695040888963407);
    return bound ? (dice->state >> 24) % bound : 0;
}

#define DICE_PICK(dice, array) ((array)[dice_roll(dice, COUNT_OF(array))])

struct bundle_file {
    const char *name;
    struct source *content;
};

/* One input: the files of an image, and the dice that decide what is done with it. */
struct bundle {
    struct arena *arena;
    struct dice dice;
    VEC(struct bundle_file) files; /* at least one */
};

struct bundle bundle_unpack(struct arena *arena, const uint8_t *bytes, size_t len);
/* Makes the current folder hold these files and no others. */
void bundle_write(const struct bundle *bundle);

/* Lists, checks and exports; then edits and repairs, and looks again. The edits stay staged. */
void exercise(struct document *document, struct dice *dice);
/* Only such changes as the next, and several of them. */
void exercise_writers(struct document *document, struct dice *dice);
/* One change of the kinds that write anew: to files, a filesystem's size, verified boot or the slots. */
bool exercise_a_writer(struct arena *arena, struct document *document, struct dice *dice, struct error *err);
/* Undoing every edit gives the bytes that were opened. */
void exercise_undo(struct document *document);
/* A save in place gives the staged bytes, and revert the old ones. */
void exercise_save(struct document *document);

/* The bytes as deflate blocks, as their puffed form, and as a patch. */
void fuzz_puffin(const uint8_t *bytes, size_t len);

/* Text as a user types it. */
void fuzz_typed(struct arena *arena, const uint8_t *bytes, size_t len);
void fuzz_bookmarks(struct arena *arena, const uint8_t *bytes, size_t len);
void fuzz_script(struct arena *arena, const uint8_t *bytes, size_t len);

#endif
