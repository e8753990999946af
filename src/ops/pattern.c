#define PCRE2_CODE_UNIT_WIDTH 8
#include "ops/pattern.h"

#include <pcre2.h>

#include "base/units.h"

struct regex {
    pcre2_code *code;
    pcre2_match_data *match;
};

static void free_regex(void *subject)
{
    struct regex *regex = subject;

    pcre2_match_data_free(regex->match);
    pcre2_code_free(regex->code);
}

static bool parse_regex(struct arena *arena, const char *word, struct pattern *pattern, struct error *err)
{
    struct regex *regex = pattern->regex = ARENA_NEW(arena, struct regex);
    PCRE2_UCHAR why[256];
    PCRE2_SIZE at = 0;
    int code = 0;

    arena_defer(arena, free_regex, regex);
    regex->code =
        pcre2_compile((PCRE2_SPTR)word, PCRE2_ZERO_TERMINATED, PCRE2_MULTILINE | PCRE2_NEVER_UTF, &code, &at, NULL);
    if (!regex->code) {
        pcre2_get_error_message(code, why, sizeof why);
        return error_set(err, "'%s' is not a regular expression: %s", word, (const char *)why);
    }
    /* Where this fails, matching is only slower. */
    pcre2_jit_compile(regex->code, PCRE2_JIT_COMPLETE);
    regex->match = pcre2_match_data_create(1, NULL);
    return regex->match || error_set(err, "there is no memory for the regular expression");
}

static bool parse_hex(struct arena *arena, const char *word, struct pattern *pattern, struct error *err)
{
    char *digits = arena_string(arena, word), *known = arena_string(arena, word);
    struct text bytes, mask;

    for (size_t i = 0; word[i]; i++) {
        const bool starts_prefix = word[i] == '0' && (word[i + 1] | 0x20) == 'x';

        if (word[i] == '?')
            digits[i] = known[i] = '0';
        else if (hex_digit_value(word[i]) >= 0 && !starts_prefix)
            known[i] = 'f';
    }
    if (!text_parse_hex(arena, digits, &bytes, err) || !text_parse_hex(arena, known, &mask, err))
        return strchr(word, '?') && error_set(err, "'%s' is not hex bytes; write it like 53 ?? ef", word);
    pattern->bytes = (const uint8_t *)bytes.chars;
    pattern->mask = strchr(word, '?') ? (const uint8_t *)mask.chars : NULL;
    pattern->len = bytes.len;
    return true;
}

/* Each `unit` bytes in the other order. NULL if that changes nothing. */
static const uint8_t *swap_units(struct arena *arena, const uint8_t *bytes, size_t len, size_t unit)
{
    uint8_t *swapped = arena_alloc(arena, len);

    for (size_t i = 0; i < len; i++)
        swapped[i] = bytes[i ^ (unit - 1)];
    return memcmp(swapped, bytes, len) != 0 ? swapped : NULL;
}

static bool parse_utf16(struct arena *arena, const struct text *text, struct pattern *pattern, struct error *err)
{
    uint8_t *units = arena_alloc(arena, 2 * text->len);

    for (size_t at = 0; at < text->len;) {
        uint32_t point = 0;
        const size_t len = utf8_decode((const uint8_t *)text->chars + at, text->len - at, &point);

        if (!len)
            return error_set(err, "only valid UTF-8 can be searched for as UTF-16");
        if (point > 0xffff) {
            put_le(units + pattern->len, 2, 0xd800 + ((point - 0x10000) >> 10));
            pattern->len += 2;
            point = 0xdc00 + (point & 0x3ff);
        }
        put_le(units + pattern->len, 2, point);
        pattern->len += 2;
        at += len;
    }
    pattern->bytes = units;
    pattern->swapped = swap_units(arena, units, pattern->len, 2);
    return true;
}

static bool parse_number(struct arena *arena, const char *word, struct pattern *pattern, struct error *err)
{
    const char *colon = strchr(word, ':'), *type = colon ? colon + 1 : "";
    const bool is_big = text_starts_with(type, "be");
    uint8_t *bytes = arena_alloc(arena, sizeof(uint64_t));
    uint64_t bits = 0;

    if (colon && (!(is_big || text_starts_with(type, "le")) || !units_parse_number(type + 2, &bits) ||
                  (bits != 8 && bits != 16 && bits != 32 && bits != 64)))
        return error_set(err, "'%s' is not a type; write le or be, and 8, 16, 32 or 64: 4096:le16", type);

    const char *number = arena_substring(arena, word, strcspn(word, ":"));
    uint64_t value = 0;
    if (!colon)
        bits = units_parse_integer(number, 32, &value, NULL) ? 32 : 64;
    if (!units_parse_integer(number, (uint32_t)bits, &value, err))
        return false;
    pattern->len = (size_t)bits / 8;
    (is_big ? put_be : put_le)(bytes, pattern->len, value);
    pattern->bytes = bytes;
    pattern->swapped = colon ? NULL : swap_units(arena, bytes, pattern->len, pattern->len);
    return true;
}

bool pattern_parse(struct arena *arena, enum pattern_form form, const char *word, struct pattern *pattern,
                   struct error *err)
{
    const struct text text = text_unescape(arena, word, strlen(word));

    *pattern = (struct pattern){ .form = form };
    if (!*word)
        return error_set(err, "there is nothing to search for");
    if (form == PATTERN_REGEX)
        return parse_regex(arena, word, pattern, err);
    if (form == PATTERN_NUMBER)
        return parse_number(arena, word, pattern, err);
    if (form == PATTERN_UTF16)
        return parse_utf16(arena, &text, pattern, err);
    if (form == PATTERN_HEX)
        return parse_hex(arena, word, pattern, err) &&
               (pattern->len || error_set(err, "there is nothing to search for"));
    pattern->bytes = (const uint8_t *)text.chars;
    pattern->len = text.len;
    return true;
}

struct pattern pattern_of_strings(size_t least)
{
    return (struct pattern){ .form = PATTERN_STRINGS, .len = least };
}

bool pattern_is_fixed(const struct pattern *pattern)
{
    return pattern->bytes;
}

typedef uint8_t lanes __attribute__((vector_size(16)));

static lanes load_lanes(const uint8_t *bytes)
{
    lanes loaded;

    memcpy(&loaded, bytes, sizeof loaded);
    return loaded;
}

static bool matches_at(const uint8_t *bytes, const uint8_t *wanted, const uint8_t *mask, size_t len)
{
    if (!mask)
        return memcmp(bytes, wanted, len) == 0;
    for (size_t i = 0; i < len; i++)
        if ((bytes[i] & mask[i]) != wanted[i])
            return false;
    return true;
}

/*
 * The first start from `at` and below `end`, or else `end`. Two of the pattern's bytes are tested at 32 places at once,
 * which is several times as fast as memmem. They are not zeros if that can be helped, since images are full of those.
 */
static size_t find_fixed(const struct pattern *pattern, const uint8_t *wanted, const uint8_t *bytes, size_t at,
                         size_t end)
{
    enum { LANES = sizeof(lanes), STRIDE = 2 * LANES };
    size_t first = 0, last = pattern->len - 1;

    while (first < last && !wanted[first])
        first++;
    while (last > first && !wanted[last])
        last--;

    const lanes none = { 0 }, head = none + wanted[first], tail = none + wanted[last];
    const lanes head_mask = none + (uint8_t)(pattern->mask ? pattern->mask[first] : 0xff),
                tail_mask = none + (uint8_t)(pattern->mask ? pattern->mask[last] : 0xff);
    while (at < end) {
        for (; end - at >= STRIDE; at += STRIDE) {
            const uint8_t *heads = bytes + at + first, *tails = bytes + at + last;
            const lanes likely =
                (lanes)((((load_lanes(heads) & head_mask) == head) & ((load_lanes(tails) & tail_mask) == tail)) |
                        (((load_lanes(heads + LANES) & head_mask) == head) &
                         ((load_lanes(tails + LANES) & tail_mask) == tail)));
            uint64_t halves[2];

            memcpy(halves, &likely, sizeof halves);
            if (halves[0] | halves[1])
                break;
        }
        for (const size_t stop = min_size(end, at + STRIDE); at < stop; at++)
            if ((bytes[at + first] & head_mask[0]) == head[0] &&
                matches_at(bytes + at, wanted, pattern->mask, pattern->len))
                return at;
    }
    return end;
}

/* Among zeros, a little-endian value also reads as a big-endian one a byte or so away. That is no second match. */
static size_t find_swapped(const struct pattern *pattern, const uint8_t *bytes, size_t len, size_t at, size_t end)
{
    for (; (at = find_fixed(pattern, pattern->swapped, bytes, at, end)) < end; at++) {
        const size_t reach = pattern->form == PATTERN_UTF16 ? 1 : pattern->len - 1;
        const size_t stop = min_size(at + reach, len - pattern->len) + 1;

        if (find_fixed(pattern, pattern->bytes, bytes, (size_t)sub_floored(at, reach), stop) == stop)
            break;
    }
    return at;
}

bool pattern_is_printable(uint8_t byte)
{
    return (byte >= ' ' && byte <= '~') || byte == '\t';
}

static struct range find_string(size_t least, const uint8_t *bytes, size_t len, size_t at, size_t end)
{
    while (at < end && least <= len - at) {
        /* From the back, so that one byte which is no text rules out all the starts before it. */
        size_t start = at + least, stop = start;

        while (start > at && pattern_is_printable(bytes[start - 1]))
            start--;
        if (start > at) {
            at = start;
            continue;
        }
        while (stop < len && pattern_is_printable(bytes[stop]))
            stop++;
        return (struct range){ at, stop - at };
    }
    return (struct range){ 0 };
}

static bool find_regex(const struct regex *regex, const uint8_t *bytes, size_t len, struct range starts,
                       struct range *match, struct error *err)
{
    const size_t from = (size_t)starts.start;
    int result = pcre2_match(regex->code, bytes, len, from, PCRE2_NOTEMPTY, regex->match, NULL);
    PCRE2_UCHAR why[256];

    if (result == PCRE2_ERROR_JIT_STACKLIMIT)
        result = pcre2_match(regex->code, bytes, len, from, PCRE2_NOTEMPTY | PCRE2_NO_JIT, regex->match, NULL);
    if (result < 0 && result != PCRE2_ERROR_NOMATCH) {
        pcre2_get_error_message(result, why, sizeof why);
        return error_set(err, "the regular expression is too costly to match: %s", (const char *)why);
    }

    const PCRE2_SIZE *found = pcre2_get_ovector_pointer(regex->match);
    if (result >= 0 && range_holds(starts, found[0]) && found[1] > found[0])
        *match = (struct range){ found[0], found[1] - found[0] };
    return true;
}

bool pattern_find(const struct pattern *pattern, const uint8_t *bytes, size_t len, struct range starts,
                  struct range *match, struct error *err)
{
    const size_t from = (size_t)starts.start,
                 end = min_size(range_end(starts), (size_t)sub_floored(len + 1, pattern->len));

    *match = (struct range){ 0 };
    if (from >= end)
        return true;
    if (pattern->regex)
        return find_regex(pattern->regex, bytes, len, starts, match, err);
    if (!pattern_is_fixed(pattern)) {
        *match = find_string(pattern->len, bytes, len, from, end);
        return true;
    }

    size_t at = find_fixed(pattern, pattern->bytes, bytes, from, end);
    if (pattern->swapped)
        at = find_swapped(pattern, bytes, len, from, at);
    if (at < end)
        *match = (struct range){ at, pattern->len };
    return true;
}
