#include "ui/term/terminal_type.h"

#include <curses.h>
#include <stdlib.h>
#include <string.h>
#include <term.h>
#include <unistd.h>

#include "base/text.h"

/* newterm would tell too, but it leaks memory each time that it fails. */
static bool is_known(const char *type)
{
    int status = 0;

    if (!*type || setupterm(type, STDOUT_FILENO, &status) != OK)
        return false;
    del_curterm(cur_term);
    return true;
}

bool terminal_type_choose(void)
{
    struct arena arena = { 0 };
    const char *given = getenv("TERM"), *type = arena_string(&arena, given ? given : "");
    const char *family = arena_substring(&arena, type, strcspn(type, "-."));
    const char *const candidates[] = {
        type, arena_printf(&arena, "%s-256color", family), family, "xterm-256color", "xterm", "vt100",
    };
    bool is_chosen = false;

    for (size_t i = 0; !is_chosen && i < COUNT_OF(candidates) && !text_equal(candidates[i], "dumb"); i++)
        is_chosen = is_known(candidates[i]) && setenv("TERM", candidates[i], 1) == 0;
    arena_free(&arena);
    return is_chosen;
}
