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

/* Dates are worked out here, because a 32-bit time_t ends in 2038. */
enum { FIRST_YEAR = 1970, SECONDS_PER_DAY = 86400, DAYS_IN_400_YEARS = 146097 };

static uint32_t days_in_month(uint64_t year, uint32_t month)
{
    static const uint8_t days[] = { 31, 28, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31 };
    const bool is_leap = year % 4 == 0 && (year % 100 != 0 || year % 400 == 0);

    return days[month] + (month == 1 && is_leap ? 1U : 0U);
}

static uint32_t days_in_year(uint64_t year)
{
    return 365 - 28 + days_in_month(year, 1);
}

struct short_text units_date(uint64_t seconds)
{
    struct short_text out = { .chars = "out of range" };
    const uint32_t in_day = (uint32_t)(seconds % SECONDS_PER_DAY);
    uint64_t year = FIRST_YEAR + seconds / SECONDS_PER_DAY / DAYS_IN_400_YEARS * 400;
    uint32_t day = (uint32_t)(seconds / SECONDS_PER_DAY % DAYS_IN_400_YEARS), month = 0;

    while (day >= days_in_year(year))
        day -= days_in_year(year++);
    while (day >= days_in_month(year, month))
        day -= days_in_month(year, month++);
    if (year <= INT32_MAX)
        snprintf(out.chars, sizeof out.chars,
                 "%" PRIu64 "-%02" PRIu32 "-%02" PRIu32 " %02" PRIu32 ":%02" PRIu32 ":%02" PRIu32 " UTC", year,
                 month + 1, day + 1, in_day / 3600, in_day / 60 % 60, in_day % 60);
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

/* Sums of products, with parentheses. Nothing in it is ever negative, but a sum may take away before it adds. */
struct formula {
    const char *text, *at;
    bool has_units;
    uint32_t depth;
    struct error *err;
};

struct sum {
    uint64_t added, taken;
};

static bool is_malformed(const struct formula *formula)
{
    return error_set(formula->err, "'%s' is not a size; write it like 4096, 0x1000, 512M, 1.5G or 2048s",
                     formula->text);
}

static bool is_too_large(const struct formula *formula)
{
    return error_set(formula->err, "'%s' does not fit in 64 bits", formula->text);
}

static bool read_size(struct formula *formula, uint64_t *bytes)
{
    char text[80] = { 0 };
    size_t len = strcspn(formula->at, "+-*/()");

    while (len && formula->at[len - 1] == ' ')
        len--;
    if (len >= sizeof text)
        return is_malformed(formula);
    memcpy(text, formula->at, len);
    formula->at += len;
    if (!formula->has_units)
        return units_parse_number(text, bytes) || is_malformed(formula);

    uint64_t whole = 0, fraction = 0, scale = 1;
    const char *rest = scan_number(text, &whole);

    if (rest && *rest == '.')
        for (rest++; *rest >= '0' && *rest <= '9' && scale < 1000000; rest++, scale *= 10)
            fraction = fraction * 10 + (uint64_t)(*rest - '0');

    const uint64_t unit = rest ? unit_named(rest + (*rest == ' ')) : 0;
    if (!unit || (fraction && unit == 1))
        return is_malformed(formula);
    if (__builtin_mul_overflow(whole, unit, bytes) ||
        __builtin_add_overflow(*bytes, unit / scale * fraction + unit % scale * fraction / scale, bytes))
        return is_too_large(formula);
    return true;
}

/* Takes the next sign if it is one of these, and returns it; else 0. */
static char take_sign(struct formula *formula, const char *signs)
{
    formula->at += strspn(formula->at, " ");
    return (char)(*formula->at && strchr(signs, *formula->at) ? *formula->at++ : 0);
}

static bool read_total(struct formula *formula, uint64_t *value);

static bool read_factor(struct formula *formula, uint64_t *value)
{
    enum { DEEPEST = 32 };

    if (!take_sign(formula, "("))
        return read_size(formula, value);
    if (++formula->depth > DEEPEST)
        return is_malformed(formula);
    if (!read_total(formula, value))
        return false;
    formula->depth--;
    return take_sign(formula, ")") || is_malformed(formula);
}

static bool read_product(struct formula *formula, uint64_t *value)
{
    if (!read_factor(formula, value))
        return false;
    for (char sign; (sign = take_sign(formula, "*/"));) {
        uint64_t factor = 0;

        if (!read_factor(formula, &factor))
            return false;
        if (sign == '/' && !factor)
            return error_set(formula->err, "'%s' divides by zero", formula->text);
        if (sign == '/')
            *value /= factor;
        else if (__builtin_mul_overflow(*value, factor, value))
            return is_too_large(formula);
    }
    return true;
}

/* `sign` is that of the first term. */
static bool read_sum(struct formula *formula, char sign, struct sum *sum)
{
    for (; sign; sign = take_sign(formula, "+-")) {
        uint64_t term = 0, *side = sign == '+' ? &sum->added : &sum->taken;

        if (!read_product(formula, &term))
            return false;
        if (__builtin_add_overflow(*side, term, side))
            return is_too_large(formula);
    }
    return formula->depth || !*formula->at || is_malformed(formula);
}

static bool read_total(struct formula *formula, uint64_t *value)
{
    struct sum sum = { 0 };

    if (!read_sum(formula, '+', &sum))
        return false;
    *value = sum.added - sum.taken;
    return sum.added >= sum.taken || error_set(formula->err, "'%s' goes below zero", formula->text);
}

bool units_parse_size(const char *text, uint64_t *bytes, struct error *err)
{
    return read_total(&(struct formula){ .text = text, .at = text, .has_units = true, .err = err }, bytes);
}

bool units_parse_formula(const char *text, uint64_t *value)
{
    return read_total(&(struct formula){ .text = text, .at = text }, value);
}

static bool parse_signed(const char *text, struct sum *sum, struct error *err)
{
    struct formula formula = { .text = text, .at = text, .has_units = true, .err = err };

    return read_sum(&formula, take_sign(&formula, "+-") == '-' ? '-' : '+', sum);
}

bool units_parse_integer(const char *text, uint32_t bits, uint64_t *value, struct error *err)
{
    const uint64_t largest = UINT64_MAX >> (64 - bits);
    struct sum sum = { 0 };

    if (!parse_signed(text, &sum, NULL))
        return error_set(err, "'%s' is not a number; write it like 4096, -1, 0x1000 or 0x400+5*8", text);
    *value = (sum.added - sum.taken) & largest;
    return (sum.added >= sum.taken ? sum.added - sum.taken <= largest : sum.taken - sum.added <= largest / 2 + 1) ||
           error_set(err, "'%s' does not fit in %" PRIu32 " bits", text, bits);
}

bool units_parse_new_size(const char *text, uint64_t current, uint64_t largest, uint64_t *bytes, struct error *err)
{
    struct sum sum = { 0 };

    if (strcasecmp(text, "max") == 0) {
        *bytes = largest;
        return true;
    }
    if (*text != '+' && *text != '-')
        return units_parse_size(text, bytes, err);
    if (!parse_signed(text, &sum, err))
        return false;
    if (sub_floored(sum.taken, sum.added) > current)
        return error_set(err, "cannot take %s from %s", EXACT_TEXT(sum.taken - sum.added), EXACT_TEXT(current));
    *bytes = sum.added >= sum.taken ? add_capped(current, sum.added - sum.taken) : current - (sum.taken - sum.added);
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

    const uint32_t year = (uint32_t)(1900 + parts.tm_year), month = (uint32_t)parts.tm_mon;
    uint64_t days = (uint64_t)parts.tm_mday - 1;

    if (year < FIRST_YEAR || days >= days_in_month(year, month))
        return false;
    for (uint32_t earlier = FIRST_YEAR; earlier < year; earlier++)
        days += days_in_year(earlier);
    for (uint32_t earlier = 0; earlier < month; earlier++)
        days += days_in_month(year, earlier);
    *seconds = days * SECONDS_PER_DAY + (uint64_t)(parts.tm_hour * 3600 + parts.tm_min * 60 + parts.tm_sec);
    return true;
}
