/* What all dialogs do alike: typed and pasted text, and the line of answers. */
#include "ui/widgets/dialog.h"

bool key_cancels(struct key key)
{
    return key.code == K_ESCAPE || key.code == K_CONTROL('c') || key.code == K_HANGUP;
}

/* Line breaks and tabs become spaces, but for those at either end. A backslash that continues a line goes too. */
static void add_as_one_line(struct text *text, const char *pasted)
{
    static const char BREAKS[] = "\r\n\t";

    for (const char *at = pasted + strspn(pasted, BREAKS); *at;) {
        const size_t breaks = strspn(at, BREAKS);
        const bool continues_line = at[0] == '\\' && (at[1] == '\r' || at[1] == '\n');

        if (breaks && at[breaks])
            text_add(text, " ");
        else if ((uint8_t)*at >= ' ' && *at != K_BACKSPACE && !continues_line)
            text_add_bytes(text, at, 1);
        at += breaks ? breaks : 1;
    }
}

bool key_is_text(struct key key)
{
    return key.code == K_PASTE ? key.text != NULL : key.code >= ' ' && key.code < K_UP && key.code != K_BACKSPACE;
}

bool type_into(struct text *text, struct key key)
{
    if (key.code == K_BACKSPACE) {
        while (text->len && (text->chars[--text->len] & 0xc0) == 0x80)
            continue;
        text_add(text, "");
    } else if (!key_is_text(key)) {
        return false;
    } else if (key.code == K_PASTE) {
        add_as_one_line(text, key.text);
    } else {
        text_add_codepoint(text, (uint32_t)key.code);
    }
    return true;
}

void draw_answers(const char *answers)
{
    const struct box screen = screen_box();
    struct pen pen = pen_at(screen, screen.height - 1);

    for (const char *at = answers; *at; at += *at == '|') {
        const int key = (int)strcspn(at, " "), all = (int)strcspn(at, "|");

        if (pen.x + all <= pen.end) {
            pen_printf(&pen, LOOK_KEY, "%.*s", key, at);
            pen_printf(&pen, LOOK_BAR, "%.*s", all - key, at + key);
            pen_fill(&pen, LOOK_BAR, " ", pen.x + 2);
        }
        at += all;
    }
    pen_fill(&pen, LOOK_BAR, " ", pen.end);
}
