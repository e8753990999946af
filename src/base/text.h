/* Building strings, and making text from an image safe to show. */
#ifndef DROIDISK_BASE_TEXT_H
#define DROIDISK_BASE_TEXT_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#include "base/memory.h"

/* A string that grows inside an arena: `struct text text = { .arena = arena };`. */
struct text {
    struct arena *arena;
    char *chars;
    size_t len, capacity;
};

const char *text_string(const struct text *text) __attribute__((returns_nonnull));
void text_add_bytes(struct text *text, const void *bytes, size_t len);
void text_add(struct text *text, const char *string);
void text_printf(struct text *text, const char *format, ...) PRINTF_LIKE(2);
/* Adds `separator` first, unless the text is still empty. */
void text_add_item(struct text *text, const char *separator, const char *item);
void text_add_hex(struct text *text, const uint8_t *bytes, size_t len);
void text_add_codepoint(struct text *text, uint32_t codepoint);
/* Printable UTF-8 passes, with a backslash before any of `special`; every other byte becomes \xNN. */
void text_add_escaped(struct text *text, const void *bytes, size_t len, const char *special);
/* One word for a POSIX shell, whatever it holds. */
void text_add_shell_word(struct text *text, const char *word);
/* Decodes `units` UTF-16 code units, up to a NUL. */
void text_add_utf16(struct text *text, const uint8_t *bytes, size_t units, bool big_endian);

/* How an editor saved a text file. */
struct text_encoding {
    uint32_t mark_size; /* of the byte-order mark */
    bool is_utf16, is_big_endian;
};

struct text_encoding text_encoding_of(const uint8_t *bytes, size_t len);
/* A text file as UTF-8, without its byte-order mark. */
const char *text_decode(struct arena *arena, const uint8_t *bytes, size_t len);

const char *text_safe(struct arena *arena, const char *string);
const char *text_hex(struct arena *arena, const uint8_t *bytes, size_t len);
/* Undoes text_add_escaped. The result may hold NULs, so its length is in the text. */
struct text text_unescape(struct arena *arena, const char *string, size_t len);
/* Hex digits, with optional spaces, colons or dashes between bytes. */
bool text_parse_hex(struct arena *arena, const char *string, struct text *bytes, struct error *err);

/* The length of the valid UTF-8 sequence at `bytes`, or 0. */
size_t utf8_decode(const uint8_t *bytes, size_t len, uint32_t *codepoint);
int hex_digit_value(int character);

bool text_equal(const char *a, const char *b);
bool text_starts_with(const char *string, const char *prefix);
bool text_ends_with(const char *string, const char *suffix);
const char *text_in_lower_case(struct arena *arena, const char *string);
const char *text_plural(uint64_t count);
/* Edit distance, for suggesting the nearest name. */
size_t text_distance(const char *a, const char *b);

/* A name from an image as one harmless file name: no slash, no control character, never "." or "..". */
const char *file_safe_name(struct arena *arena, const char *name);
const char *file_base_name(const char *path);
const char *file_folder_name(struct arena *arena, const char *path);

#endif
