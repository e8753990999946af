#include "model/tree/magic.h"

#include <magic.h>
#include <pthread.h>
#include <stdio.h>
#include <string.h>
#include <unistd.h>

#include "base/io.h"
#include "base/system.h"

/* Each cookie maps the system's rules anew, which is several MiB. */
enum { MOST_COOKIES = 4 };

/* A cookie holds its last answer, so each thread that asks needs one of its own. They are loaded as needed. */
struct cookies {
    int flags;
    bool has_system_rules;
    magic_t idle[MOST_COOKIES];
    size_t idle_count, loaded;
};

static pthread_mutex_t cookie_lock = PTHREAD_MUTEX_INITIALIZER;
static pthread_cond_t cookie_returned = PTHREAD_COND_INITIALIZER;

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

static magic_t take_cookie(struct cookies *cookies, const char *rules)
{
    pthread_mutex_lock(&cookie_lock);
    while (!cookies->idle_count && cookies->loaded == MOST_COOKIES)
        pthread_cond_wait(&cookie_returned, &cookie_lock);
    if (!cookies->idle_count) {
        /* The second argument asks for the default list, without looking in the home folder. */
        const char *system_rules = cookies->has_system_rules ? magic_getpath(NULL, 1) : NULL;

        cookies->idle[cookies->idle_count++] = load(rules, cookies->flags, system_rules ? system_rules : "");
        cookies->loaded++;
    }

    magic_t cookie = cookies->idle[--cookies->idle_count];
    pthread_mutex_unlock(&cookie_lock);
    return cookie;
}

static const char *ask(struct arena *arena, struct cookies *cookies, const char *rules, const uint8_t *bytes,
                       size_t len)
{
    magic_t cookie = take_cookie(cookies, rules);
    const char *answer = cookie ? magic_buffer(cookie, bytes, len) : NULL;
    const char *words = arena_string(arena, answer ? answer : "data");

    pthread_mutex_lock(&cookie_lock);
    cookies->idle[cookies->idle_count++] = cookie;
    pthread_cond_broadcast(&cookie_returned);
    pthread_mutex_unlock(&cookie_lock);
    return words;
}

const char *magic_name(struct arena *arena, const char *rules, const uint8_t *bytes, size_t len)
{
    static struct cookies cookies = { .flags = MAGIC_NO_CHECK_TEXT | MAGIC_NO_CHECK_ENCODING | MAGIC_NO_CHECK_TAR |
                                               MAGIC_NO_CHECK_JSON };
    const char *words = ask(arena, &cookies, rules, bytes, len);

    return strcmp(words, "data") == 0 ? "" : words;
}

const char *magic_describe(struct arena *arena, const char *rules, const uint8_t *bytes, size_t len)
{
    static struct cookies cookies = { .flags = MAGIC_NONE, .has_system_rules = true };

    return ask(arena, &cookies, rules, bytes, len);
}

const char *magic_describe_roughly(struct arena *arena, const char *rules, const uint8_t *bytes, size_t len)
{
    static struct cookies cookies = { .flags = MAGIC_NONE };

    return ask(arena, &cookies, rules, bytes, len);
}
