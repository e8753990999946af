/* Units, text and digests, against published vectors where there are some. */
#include "base/digest.h"
#include "base/io.h"
#include "base/system.h"
#include "base/units.h"
#include "codec/vendor_crc.h"
#include "support.h"

static void sizes_parse_with_their_units(void **state)
{
    static const struct {
        const char *text;
        uint64_t bytes;
    } sizes[] = { { "4096", 4096 },
                  { "0x1000", 4096 },
                  { "512M", 512 * MIB },
                  { "1.5G", 1536 * MIB },
                  { "2048s", 2048 * 512 },
                  { "0.25K", 256 },
                  { "0", 0 },
                  { "010", 10 },
                  { "2T", 2048 * GIB },
                  { "18446744073709551615", UINT64_MAX } };
    uint64_t bytes = 0;

    (void)state;
    for (size_t i = 0; i < COUNT_OF(sizes); i++) {
        assert_true(units_parse_size(sizes[i].text, &bytes, NULL));
        assert_int_equal(bytes, sizes[i].bytes);
    }
}

static void what_is_no_size_is_refused(void **state)
{
    static const char *const texts[] = {
        "", "M", "-1", "12Q", "1..5G", "0x", "1e3", "18446744073709551616", "1.5", "99999999999T", "nan", "4096 4096"
    };
    uint64_t bytes = 0;

    (void)state;
    for (size_t i = 0; i < COUNT_OF(texts); i++)
        if (units_parse_size(texts[i], &bytes, NULL))
            fail_msg("'%s' was taken as %" PRIu64, texts[i], bytes);
}

static void new_sizes_may_be_relative(void **state)
{
    uint64_t bytes = 0;

    (void)state;
    assert_true(units_parse_new_size("+1M", MIB, GIB, &bytes, NULL) && bytes == 2 * MIB);
    assert_true(units_parse_new_size("-1K", MIB, GIB, &bytes, NULL) && bytes == MIB - KIB);
    assert_true(units_parse_new_size("max", MIB, GIB, &bytes, NULL) && bytes == GIB);
    assert_false(units_parse_new_size("-2M", MIB, GIB, &bytes, NULL));
}

static void sizes_and_dates_print(void **state)
{
    uint64_t seconds = 0;

    (void)state;
    assert_string_equal(SIZE_TEXT(1536 * MIB), "1.5G");
    assert_string_equal(EXACT_TEXT(1536 * MIB), "1610612736 bytes (1.5G)");
    assert_string_equal(DATE_TEXT(1230768000), "2009-01-01 00:00:00 UTC");
    assert_true(units_parse_date("2009-01-01 00:00:01", &seconds));
    assert_int_equal(seconds, 1230768001);
    assert_false(units_parse_date("2009-02-30", &seconds));
}

static void dates_agree_with_the_calendar_far_past_2038(void **state)
{
    static const struct {
        uint64_t seconds;
        const char *text;
    } dates[] = { { 0, "1970-01-01 00:00:00 UTC" },          { 951868799, "2000-02-29 23:59:59 UTC" },
                  { 2147483648, "2038-01-19 03:14:08 UTC" }, { 4107542400, "2100-03-01 00:00:00 UTC" },
                  { 4294967295, "2106-02-07 06:28:15 UTC" }, { 253402300799, "9999-12-31 23:59:59 UTC" } };
    uint64_t seconds = 0;

    (void)state;
    for (size_t i = 0; i < COUNT_OF(dates); i++) {
        assert_string_equal(DATE_TEXT(dates[i].seconds), dates[i].text);
        assert_true(units_parse_date(dates[i].text, &seconds) && seconds == dates[i].seconds);
    }
    for (uint64_t moment = 1; moment <= (uint64_t)system_time_from(20000000000); moment += 1000003) {
        const time_t wide = (time_t)moment;
        struct tm parts;
        char text[64];

        strftime(text, sizeof text, "%Y-%m-%d %H:%M:%S UTC", gmtime_r(&wide, &parts));
        assert_string_equal(DATE_TEXT(moment), text);
        assert_true(units_parse_date(text, &seconds) && seconds == moment);
    }
    assert_false(units_parse_date("2100-02-29", &seconds) || units_parse_date("1969-12-31", &seconds));
    assert_string_equal(DATE_TEXT(UINT64_MAX), "out of range");
}

/* Every pair of names of up to four characters from "01a.9", against the C library's order. */
static void numbered_names_sort_as_glibc_sorts_them(void **state)
{
    (void)state;
    assert_true(io_compare_names("piece.9", "piece.10") < 0 && io_compare_names("09", "1") < 0);
#ifdef __GLIBC__
    enum { NAMES = 6 * 6 * 6 * 6 };
    static char names[NAMES][5];

    for (size_t i = 0; i < NAMES; i++)
        for (size_t at = 0, rest = i; at < 4; at++, rest /= 6)
            names[i][at] = "01a.9"[rest % 6];
    for (size_t a = 0; a < NAMES; a++)
        for (size_t b = 0; b < NAMES; b++)
            assert_int_equal(io_compare_names(names[a], names[b]) < 0, strverscmp(names[a], names[b]) < 0);
#endif
}

static void control_characters_and_broken_utf8_are_escaped(void **state)
{
    static const char *const pairs[][2] = {
        { "\x1b[2J", "\\x1b[2J" },
        { "caf\xc3\xa9", "caf\xc3\xa9" },
        { "\xc3", "\\xc3" },
        { "\xc2\x9b", "\\xc2\\x9b" },
        { "\xc0\xaf", "\\xc0\\xaf" },
        { "a\nb\x7f", "a\\x0ab\\x7f" },
        { "\xed\xa0\x80", "\\xed\\xa0\\x80" },
        { "\xf4\x90\x80\x80", "\\xf4\\x90\\x80\\x80" },
    };
    struct arena arena = { 0 };

    (void)state;
    for (size_t i = 0; i < COUNT_OF(pairs); i++)
        assert_string_equal(text_safe(&arena, pairs[i][0]), pairs[i][1]);
    arena_free(&arena);
}

static void escaping_loses_nothing(void **state)
{
    static const char tricky[] = "\\x41/=@\xc3\xa9";
    uint64_t seed = 1;

    (void)state;
    for (size_t round = 0; round < 2000; round++) {
        struct arena arena = { 0 };
        struct text plain = { .arena = &arena }, escaped = plain;

        for (uint64_t left = random_below(&seed, 12); left; left--) {
            const uint8_t any = (uint8_t)random_below(&seed, 256);

            text_add_bytes(&plain, random_below(&seed, 3) ? (const void *)&tricky[any % sizeof tricky] : &any, 1);
        }
        text_add_escaped(&escaped, text_string(&plain), plain.len, "\\/=");

        const struct text back = text_unescape(&arena, text_string(&escaped), escaped.len);
        assert_same_bytes(&back, &plain);
        arena_free(&arena);
    }
}

static void file_names_stay_in_their_folder(void **state)
{
    static const char *const names[] = { "", ".", "..", "../x", "/etc/passwd", "a\x1b/b" };
    struct arena arena = { 0 };

    (void)state;
    for (size_t i = 0; i < COUNT_OF(names); i++) {
        const char *safe = file_safe_name(&arena, names[i]);

        assert_true(*safe && !strpbrk(safe, "/\x1b") && !text_equal(safe, ".") && !text_equal(safe, ".."));
    }
    assert_string_equal(file_safe_name(&arena, "system_a"), "system_a");
    arena_free(&arena);
}

/* The check values of the CRC catalogue (CRC-32, CRC-32C, CRC-16/MODBUS) and of FIPS 180. */
static void digests_match_their_check_values(void **state)
{
    struct arena arena = { 0 };
    uint8_t digest[SHA256_SIZE];

    (void)state;
    assert_int_equal(crc32_add(0, "123456789", 9), 0xcbf43926);
    assert_int_equal((uint32_t)~crc32c_add(UINT32_MAX, "123456789", 9), 0xe3069283);
    assert_int_equal(crc_arc_add(UINT16_MAX, "123456789", 9), 0x4b37);
    struct digest *sha1 = digest_open("sha1");
    digest_add(sha1, "abc", 3);
    digest_finish(sha1, digest);
    digest_close(sha1);
    assert_string_equal(text_hex(&arena, digest, SHA1_SIZE), "a9993e364706816aba3e25717850c26c9cd0d89d");
    digest_sha256("abc", 3, digest);
    assert_string_equal(text_hex(&arena, digest, SHA256_SIZE),
                        "ba7816bf8f01cfea414140de5dae2223b00361a396177a9cb410ff61f20015ad");
    arena_free(&arena);
}

static void crc_shortcuts_equal_the_long_way(void **state)
{
    static uint8_t bytes[70000];
    uint64_t seed = 2;

    (void)state;
    for (size_t round = 0; round < 100; round++) {
        const size_t len = (size_t)random_below(&seed, round < 50 ? 40 : sizeof bytes);
        const size_t cut = (size_t)random_below(&seed, len + 1);
        const uint32_t start = (uint32_t)random_below(&seed, UINT32_MAX);

        random_fill(&seed, bytes, 4);
        for (size_t i = 4; i < len; i++)
            bytes[i] = bytes[i % 4];
        assert_int_equal(crc32_add_fill(start, bytes, len), crc32_add(start, bytes, len));
        assert_int_equal(crc32_join(crc32_add(0, bytes, cut), crc32_add(0, bytes + cut, len - cut), len - cut),
                         crc32_add(0, bytes, len));
    }
}

int run_base_tests(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(sizes_parse_with_their_units),
        cmocka_unit_test(what_is_no_size_is_refused),
        cmocka_unit_test(new_sizes_may_be_relative),
        cmocka_unit_test(sizes_and_dates_print),
        cmocka_unit_test(dates_agree_with_the_calendar_far_past_2038),
        cmocka_unit_test(numbered_names_sort_as_glibc_sorts_them),
        cmocka_unit_test(control_characters_and_broken_utf8_are_escaped),
        cmocka_unit_test(escaping_loses_nothing),
        cmocka_unit_test(file_names_stay_in_their_folder),
        cmocka_unit_test(digests_match_their_check_values),
        cmocka_unit_test(crc_shortcuts_equal_the_long_way),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
