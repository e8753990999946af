#include "ops/file_names.h"

#include <errno.h>
#include <string.h>
#include <strings.h>

#include "base/bytes.h"
#include "base/digest.h"

enum { LONGEST_EXTENSION = 12, MOST_NAMESAKES = 10000 };

/* Each is tried if the one before it was refused. */
static const struct name_form {
    size_t longest;
    bool only_ascii;
} forms[] = {
    { .longest = 255 },
    { .longest = 255, .only_ascii = true },
    { .longest = 100, .only_ascii = true },
    { .longest = 30, .only_ascii = true },
};

bool is_refusal(int cause)
{
    /* exfat-fuse and SMB shares answer a forbidden character with ENOENT. */
    static const int causes[] = { EEXIST, EINVAL, EILSEQ, ENAMETOOLONG, ENOENT, EPERM, EACCES, ENOSYS, EOPNOTSUPP };

    for (size_t i = 0; i < COUNT_OF(causes); i++)
        if (cause == causes[i])
            return true;
    return false;
}

/* Windows keeps these for devices, with any extension. */
static bool is_device_name(const char *name)
{
    static const char *const plain[] = { "con", "prn", "aux", "nul" };
    const size_t len = strcspn(name, ".");

    for (size_t i = 0; i < COUNT_OF(plain); i++)
        if (len == 3 && strncasecmp(name, plain[i], 3) == 0)
            return true;
    return len == 4 && name[3] >= '0' && name[3] <= '9' &&
           (strncasecmp(name, "com", 3) == 0 || strncasecmp(name, "lpt", 3) == 0);
}

/* What Windows forbids, and bytes that are not UTF-8, become %XX. */
static const char *escaped(struct arena *arena, const char *name, bool only_ascii)
{
    struct text text = { .arena = arena };
    const size_t len = strlen(name);

    for (size_t at = 0; at < len;) {
        uint32_t codepoint = 0;
        const size_t step = utf8_decode((const uint8_t *)name + at, len - at, &codepoint);
        const bool is_allowed = step && !(only_ascii && step > 1) && !strchr("\\:*?\"<>|", name[at]) &&
                                !(at == len - 1 && strchr(". ", name[at])) && !(at == 0 && is_device_name(name));

        if (is_allowed)
            text_add_bytes(&text, name + at, step);
        else
            text_printf(&text, "%%%02X", (uint8_t)name[at]);
        at += is_allowed ? step : 1;
    }
    return text_string(&text);
}

/* The extension stays last. A name that is cut gets a CRC of all of it, so that it differs from its neighbours. */
static const char *fitted(struct arena *arena, const char *name, size_t longest, uint32_t number)
{
    const char *dot = strrchr(name, '.'), *mark = number > 1 ? arena_printf(arena, "~%" PRIu32, number) : "";
    const char *extension = dot && dot != name && strlen(dot) <= LONGEST_EXTENSION ? dot : "";
    size_t stem = strlen(name) - strlen(extension);

    if (strlen(name) + strlen(mark) > longest) {
        mark = arena_printf(arena, "~%08" PRIx32 "%s", crc32_add(0, name, strlen(name)), mark);
        stem = longest - strlen(mark) - strlen(extension);
        while (stem && ((uint8_t)name[stem] & 0xc0) == 0x80)
            stem--;
    }
    return arena_printf(arena, "%.*s%s%s", (int)stem, name, mark, extension);
}

struct created_file create_under_any_name(struct arena *arena, int folder, const char *wanted, file_creator *create,
                                          const void *context)
{
    struct created_file created = { .name = wanted };
    const char *base = wanted;
    size_t form = 0, longest = forms[0].longest;
    uint32_t number = 1;

    while ((created.result = create(folder, created.name, context)) < 0) {
        const int cause = errno;

        if (cause == EEXIST && number < MOST_NAMESAKES) {
            number++;
        } else if (is_refusal(cause) && form < COUNT_OF(forms)) {
            base = escaped(arena, wanted, forms[form].only_ascii);
            longest = forms[form++].longest;
        } else {
            created.cause = cause;
            break;
        }
        created.cause = created.cause ? created.cause : cause;
        created.name = fitted(arena, base, longest, number);
    }
    return created;
}
