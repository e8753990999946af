#include "model/tree/magic.h"

#include <magic.h>
#include <pthread.h>
#include <stdio.h>
#include <string.h>
#include <unistd.h>

#include "base/io.h"
#include "base/system.h"

/* A cookie holds its last answer, so only one thread may use it at a time. */
static pthread_mutex_t cookie_lock = PTHREAD_MUTEX_INITIALIZER;

/* libmagic reads rule text only from a file, so the embedded rules go through a temporary one. */
static magic_t load(const char *rules, int flags, const char *system_rules)
{
    magic_t cookie = magic_open(flags | MAGIC_NO_CHECK_COMPRESS | MAGIC_NO_CHECK_ELF | MAGIC_NO_CHECK_CDF);
    struct temporary_file file = { 0 };
    const bool is_open = system_open_temporary(&file);
    char list[2 * sizeof file.path];

    snprintf(list, sizeof list, "%s%s%s", file.path, *system_rules ? ":" : "", system_rules);
    if (cookie && (!is_open || !io_write(file.fd, rules, strlen(rules)) || magic_load(cookie, list) != 0))
        magic_load(cookie, NULL);
    if (is_open) {
        system_unlink_temporary(&file);
        close(file.fd);
    }
    return cookie;
}

static const char *ask(struct arena *arena, magic_t cookie, const uint8_t *bytes, size_t len)
{
    const char *words = cookie ? magic_buffer(cookie, bytes, len) : NULL;

    return arena_string(arena, words ? words : "data");
}

const char *magic_name(struct arena *arena, const char *rules, const uint8_t *bytes, size_t len)
{
    static magic_t cookie;

    pthread_mutex_lock(&cookie_lock);
    if (!cookie)
        cookie =
            load(rules, MAGIC_NO_CHECK_TEXT | MAGIC_NO_CHECK_ENCODING | MAGIC_NO_CHECK_TAR | MAGIC_NO_CHECK_JSON, "");

    const char *words = ask(arena, cookie, bytes, len);
    pthread_mutex_unlock(&cookie_lock);
    return strcmp(words, "data") == 0 ? "" : words;
}

const char *magic_describe(struct arena *arena, const char *rules, const uint8_t *bytes, size_t len)
{
    static magic_t cookie;

    pthread_mutex_lock(&cookie_lock);
    if (!cookie) {
        /* The second argument asks for the default list, without looking in the home folder. */
        const char *system_rules = magic_getpath(NULL, 1);

        cookie = load(rules, MAGIC_NONE, system_rules ? system_rules : "");
    }

    const char *words = ask(arena, cookie, bytes, len);
    pthread_mutex_unlock(&cookie_lock);
    return words;
}

const char *magic_describe_roughly(struct arena *arena, const char *rules, const uint8_t *bytes, size_t len)
{
    static magic_t cookie;

    if (!cookie)
        cookie = load(rules, MAGIC_NONE, "");
    return ask(arena, cookie, bytes, len);
}
