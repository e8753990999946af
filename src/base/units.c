#include "base/units.h"

#include <stdio.h>
#include <strings.h>
#include <time.h>

#include "base/bytes.h"
#include "base/text.h"

static const char unit_letters[] = "BKMGTPE";

struct short_text units_size(uint64_t bytes)
{
    struct short_text out;
    uint32_t step = 0;

    while (step < 6 && bytes >> (10 * (step + 1)))
        step++;
    const uint64_t unit = UINT64_C(1) << (10 * step);
    const uint64_t whole = bytes / unit;
    /* Rounded down, so that a size shown as free does fit. */
    const uint64_t tenths = bytes % unit * 10 / unit;

    if (bytes % unit == 0 || whole >= 100)
        snprintf(out.chars, sizeof out.chars, "%" PRIu64 "%c", whole, unit_letters[step]);
    else
        snprintf(out.chars, sizeof out.chars, "%" PRIu64 ".%" PRIu64 "%c", whole, tenths, unit_letters[step]);
    return out;
}

struct short_text units_exact_size(uint64_t bytes)
{
    struct short_text out;

    if (bytes < KIB)
        snprintf(out.chars, sizeof out.chars, "%" PRIu64 " byte%s", bytes, text_plural(bytes));
    else
        snprintf(out.chars, sizeof out.chars, "%" PRIu64 " bytes (%.16s)", bytes, SIZE_TEXT(bytes));
    return out;
}

struct short_text units_date(uint64_t seconds)
{
    struct short_text out = { "out of range" };
    const time_t moment = (time_t)min_u64(seconds, INT64_MAX);
    struct tm parts;

    if (gmtime_r(&moment, &parts))
        strftime(out.chars, sizeof out.chars, "%Y-%m-%d %H:%M:%S UTC", &parts);
    return out;
}

/* Returns what follows the number, or NULL. */
static const char *scan_number(const char *text, uint64_t *value)
{
    const bool hex = strncasecmp(text, "0x", 2) == 0;
    const int base = hex ? 16 : 10;
    const char *const first = hex ? text + 2 : text;
    const char *at = first;

    *value = 0;
    for (int digit; (digit = hex_digit_value(*at)) >= 0 && digit < base; at++)
        if (__builtin_mul_overflow(*value, (uint64_t)base, value) ||
            __builtin_add_overflow(*value, (uint64_t)digit, value))
            return NULL;
    return at == first ? NULL : at;
}

bool units_parse_number(const char *text, uint64_t *value)
{
    const char *rest = scan_number(text, value);

    return rest && !*rest;
}

static uint64_t unit_named(const char *name)
{
    if (!*name)
        return 1;
    if (strcasecmp(name, "s") == 0)
        return SECTOR;

    const char *letter = strchr(unit_letters, *name & ~0x20);
    if (!letter || !*letter || (name[1] && strcasecmp(name + 1, "B") != 0 && strcasecmp(name + 1, "iB") != 0))
        return 0;
    return UINT64_C(1) << (10 * (letter - unit_letters));
}

bool units_parse_size(const char *text, uint64_t *bytes, struct error *err)
{
    uint64_t whole = 0, fraction = 0, scale = 1;
    const char *rest = scan_number(text, &whole);

    if (rest && *rest == '.')
        for (rest++; *rest >= '0' && *rest <= '9' && scale < 1000000; rest++, scale *= 10)
            fraction = fraction * 10 + (uint64_t)(*rest - '0');

    const uint64_t unit = rest ? unit_named(rest + (*rest == ' ')) : 0;
    if (!unit || (fraction && unit == 1))
        return error_set(err, "'%s' is not a size; write it like 4096, 0x1000, 512M, 1.5G or 2048s", text);
    if (__builtin_mul_overflow(whole, unit, bytes) ||
        __builtin_add_overflow(*bytes, unit / scale * fraction + unit % scale * fraction / scale, bytes))
        return error_set(err, "'%s' does not fit in 64 bits", text);
    return true;
}

bool units_parse_new_size(const char *text, uint64_t current, uint64_t largest, uint64_t *bytes, struct error *err)
{
    const bool relative = *text == '+' || *text == '-';
    uint64_t amount = 0;

    if (strcasecmp(text, "max") == 0) {
        *bytes = largest;
        return true;
    }
    if (!units_parse_size(text + relative, &amount, err))
        return false;
    if (*text == '-' && amount > current)
        return error_set(err, "cannot take %s from %s", EXACT_TEXT(amount), EXACT_TEXT(current));
    *bytes = !relative ? amount : *text == '+' ? add_capped(current, amount) : current - amount;
    return true;
}

bool units_parse_date(const char *text, uint64_t *seconds)
{
    struct tm parts = { 0 };
    const char *rest = strptime(text, "%Y-%m-%d", &parts);

    if (rest && (*rest == ' ' || *rest == 'T'))
        rest = strptime(rest + 1, "%H:%M:%S", &parts);
    if (!rest || (*rest && !text_equal(rest, " UTC") && !text_equal(rest, "Z")))
        return false;

    const int day = parts.tm_mday;
    const time_t moment = timegm(&parts);
    *seconds = (uint64_t)moment;
    /* timegm turns 31 February into March. */
    return moment >= 0 && parts.tm_mday == day;
}
