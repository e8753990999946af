/* A prompt for a passphrase. It shows nothing of what is typed, and keeps it only in the caller's buffer. */

#include <openssl/crypto.h>

#include "ui/widgets/dialog.h"

static void draw_secret_prompt(struct app *app, const char *label, const char *hint)
{
    const struct box screen = screen_box();
    struct pen above = pen_at(screen, screen.height - 3), pen = pen_at(screen, screen.height - 2);

    draw_frame(app);
    pen_put(&above, LOOK_BAR, hint);
    pen_fill(&above, LOOK_BAR, " ", above.end);
    pen_printf(&pen, LOOK_TITLE, "%s: ", label);

    const struct pen caret = pen;
    pen_fill(&pen, LOOK_TEXT, " ", pen.end);
    draw_answers("Enter Accept|Ctrl-U Clear|Esc Cancel");
    screen_show(&caret);
}

bool ask_secret(struct app *app, const char *label, const char *hint, char secret[LONGEST_SECRET])
{
    struct arena arena = { 0 };
    struct text text = { .arena = &arena, .chars = arena_alloc(&arena, LONGEST_SECRET), .capacity = LONGEST_SECRET };
    struct key key = { .code = K_NONE };

    while (key.code != K_ENTER && !key_cancels(key)) {
        if (key.code == K_CONTROL('u'))
            text.len = 0;
        else
            type_into(&text, key);
        draw_secret_prompt(app, label, hint);
        key = input_read(app, -1);
    }

    const size_t len = key.code == K_ENTER ? min_size(text.len, LONGEST_SECRET - 1) : 0;
    memcpy(secret, text.chars, len);
    secret[len] = '\0';
    OPENSSL_cleanse(text.chars, text.capacity);
    arena_free(&arena);
    return key.code == K_ENTER;
}
