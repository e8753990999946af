/* Scripts and bookmarks as a user saves them. Whatever parses must parse the same after it is written out again. */
#include "ops/script.h"
#include "fuzz.h"
#include "ops/bookmarks.h"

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

void fuzz_bookmarks(struct arena *arena, const uint8_t *bytes, size_t len)
{
    struct bookmarks first = { 0 }, again = { 0 };
    struct error err;

    if (!bookmarks_parse(arena, text_decode(arena, bytes, len), &first, &err) || !first.image || !first.stamp)
        return;
    REQUIRE(bookmarks_parse(arena, bookmarks_format(arena, &first), &again, &err));
    REQUIRE(again.marks.count == first.marks.count && text_equal(again.image, first.image));
    for (size_t i = 0; i < first.marks.count; i++) {
        const struct mark *before = &first.marks.items[i], *after = &again.marks.items[i];

        REQUIRE(text_equal(after->path, before->path) && text_equal(after->note, before->note));
        REQUIRE(after->has_offset == before->has_offset && after->offset == before->offset);
    }
}
