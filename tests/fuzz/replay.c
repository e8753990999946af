/*
 * usage: fuzz-replay MUTANTS FILE...
 * Runs each file through a target, and then that many seeded mutants of it. Paths must be absolute. The input being
 * run is in ../current, seen from the scratch folder.
 */
#include <stdio.h>
#include <stdlib.h>

#include "fuzz.h"

static void mutate(uint8_t *bytes, size_t *len, struct dice *dice)
{
    static const uint8_t edges[] = { 0, 1, 0x7f, 0x80, 0xff, '9', ',', '\n' };

    bytes[0] = (uint8_t)dice_roll(dice, 256);
    for (uint64_t count = dice_roll(dice, 6); count; count--) {
        /* Headers come first, so early bytes are likelier. */
        const size_t at = (size_t)dice_roll(dice, 1 + dice_roll(dice, *len));
        const uint64_t kind = dice_roll(dice, 16);

        if (kind == 0)
            *len -= (size_t)dice_roll(dice, *len);
        else if (kind < 4)
            memset(bytes + at, 0xff, min_size(*len - at, 4));
        else
            bytes[at] = kind < 10 ? DICE_PICK(dice, edges) : (uint8_t)dice_roll(dice, 256);
    }
}

static void run(const uint8_t *bytes, size_t len)
{
    FILE *current = fopen("../current", "we");

    REQUIRE(current && fwrite(bytes, 1, len, current) == len && fclose(current) == 0);
    fuzz_one(bytes, len);
}

int main(int argc, char **argv)
{
    const unsigned long mutants = argc > 1 ? strtoul(argv[1], NULL, 10) : 0;
    size_t runs = 0;

    fuzz_start();
    for (int i = 2; i < argc; i++) {
        struct arena arena = { 0 };
        struct file *file = file_open(&arena, argv[i], NULL);
        const uint8_t *seed = file ? source_load(&arena, &file->source, 0, file->source.size) : NULL;

        REQUIRE(seed && file->source.size);
        for (unsigned long round = 0; round <= mutants; round++, runs++) {
            size_t len = (size_t)file->source.size;
            uint8_t *bytes = arena_copy(&arena, seed, len);
            struct dice dice = { round * len };

            if (round)
                mutate(bytes, &len, &dice);
            run(bytes, len);
        }
        arena_free(&arena);
    }
    printf("%zu inputs\n", runs);
    return 0;
}
