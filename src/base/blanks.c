#include "base/blanks.h"

#include <string.h>

#include "base/text.h"

static size_t match_any(const char *text, const char *const *choices, size_t count)
{
    for (size_t i = 0; i < count; i++)
        if (*text == *choices[i] && text_starts_with(text, choices[i]))
            return strlen(choices[i]);
    return 0;
}

size_t blank_len(const char *text)
{
    /* Also what is pasted from web pages unseen, the mark of a file that was joined on, and DOS's end of file. */
    static const char *const blanks[] = { " ", "\t", "\f", "\x1a", "\u00a0", "\u200b", "\u202f", "\u3000", "\ufeff" };

    return match_any(text, blanks, COUNT_OF(blanks));
}

size_t curly_quote_len(const char *text)
{
    static const char *const quotes[] = { "\u201c", "\u201d", "\u201e", "\u2018", "\u2019" };

    return match_any(text, quotes, COUNT_OF(quotes));
}

const char *skip_blanks(const char *text)
{
    while (blank_len(text))
        text += blank_len(text);
    return text;
}
