#include "base/blanks.h"

#include <string.h>

#include "base/text.h"

size_t blank_len(const char *text)
{
    /* Also what is pasted from web pages unseen, the mark of a file that was joined on, and DOS's end of file. */
    static const char *const blanks[] = { " ", "\t", "\f", "\x1a", "\u00a0", "\u200b", "\u202f", "\u3000", "\ufeff" };

    for (size_t i = 0; i < COUNT_OF(blanks); i++)
        if (*text == *blanks[i] && text_starts_with(text, blanks[i]))
            return strlen(blanks[i]);
    return 0;
}

const char *skip_blanks(const char *text)
{
    while (blank_len(text))
        text += blank_len(text);
    return text;
}
