#include "ui/words.h"

#include <string.h>

#include "base/text.h"

/* The longer of two phrases that start alike comes first. */
static const struct {
    const char *command, *screen;
} phrases[] = {
    { " with -o", "" },
    { "use -o", "save to a new file" },
    { "--source OLD", "the action :source" },
    { "--source", "the action :source" },
    { "--device NAME=FILE", "the action :device" },
    { "--slot 0 or --slot 1", "s" },
    { "--slot", "s" },
    { "repair --recompute", "C" },
    { "repair --force", "the guess under f" },
    { "with --force", "as a guess" },
    { "need --force", "need a confirmation" },
    { "try scan, or --as FORMAT", "S scans it, and A decodes it as a format" },
    { "or change it with --in-place", "or save in place" },
    { "larger --block-size", "larger block size" },
    { "run check", "press ! for the problems" },
    { "run repair", "press F to repair it" },
    { "revert --discard", "U, then D," },
    { "run revert", "press U to revert" },
};

const char *in_screen_words(struct arena *arena, const char *message)
{
    struct text text = { .arena = arena };

    while (*message) {
        size_t i = 0;

        while (i < COUNT_OF(phrases) && !text_starts_with(message, phrases[i].command))
            i++;
        if (i < COUNT_OF(phrases))
            text_add(&text, phrases[i].screen);
        else
            text_add_bytes(&text, message, 1);
        message += i < COUNT_OF(phrases) ? strlen(phrases[i].command) : 1;
    }
    return text_string(&text);
}
