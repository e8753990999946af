/* A script as a user saves it. Whatever parses must parse the same after it has been written out again. */
#include "ops/script.h"
#include "fuzz.h"

void fuzz_script(struct arena *arena, const uint8_t *bytes, size_t len)
{
    script_command_list commands = { 0 };
    struct error err;

    if (!script_parse(arena, bytes, len, "/a folder", &commands, &err))
        return;
    VEC_EACH (const struct script_command, command, &commands) {
        struct text line = script_begin_line(arena, "name");
        script_command_list again = { 0 };

        REQUIRE(command->words.count && command->line);
        VEC_EACH (const char *const, word, &command->words)
            script_add_option(&line, "word", *word);
        REQUIRE(script_parse(arena, (const uint8_t *)line.chars, line.len, "", &again, &err));
        REQUIRE(again.count == 1 && again.items->words.count == 1 + 2 * command->words.count);
        for (size_t i = 0; i < command->words.count; i++)
            REQUIRE(text_equal(again.items->words.items[2 + 2 * i], command->words.items[i]));
    }
}
