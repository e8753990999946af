/* Reads keys: first those that were typed while a job ran. */
#include "ui/app.h"

struct key input_read(struct app *app, int32_t timeout_ms)
{
    struct key key = { .code = K_HANGUP };

    if (app->queued_keys.count) {
        key = app->queued_keys.items[0];
        VEC_REMOVE(&app->queued_keys, 0);
    } else if (!app->quitting) {
        key = keyboard_read(timeout_ms);
        app->was_hung_up = key.code == K_HANGUP;
    }
    app->quitting |= key.code == K_HANGUP;
    app->reads = read_watch_start();
    return key;
}

void input_put_back(struct app *app, struct key key)
{
    VEC_PUSH(&app->queued_keys_arena, &app->queued_keys, key);
    memmove(app->queued_keys.items + 1, app->queued_keys.items, (app->queued_keys.count - 1) * sizeof key);
    app->queued_keys.items[0] = key;
}

bool input_is_waiting(const struct app *app)
{
    return app->queued_keys.count || keyboard_has_input();
}
