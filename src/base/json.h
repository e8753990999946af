/* A streaming JSON writer. `key` is NULL for array items and the top value. */
#ifndef DROIDISK_BASE_JSON_H
#define DROIDISK_BASE_JSON_H

#include <stdbool.h>
#include <stdint.h>
#include <stdio.h>

struct json {
    FILE *out;
    uint32_t depth;
    bool needs_comma;
};

void json_open_object(struct json *json, const char *key);
void json_close_object(struct json *json);
void json_open_array(struct json *json, const char *key);
void json_close_array(struct json *json);
/* Always valid UTF-8: a byte that is not becomes the four characters \xNN. NULL leaves the key out. */
void json_string(struct json *json, const char *key, const char *value);
void json_string_or_null(struct json *json, const char *key, const char *value);
void json_bool(struct json *json, const char *key, bool value);
void json_number(struct json *json, const char *key, uint64_t value);
/* `literal` is already JSON: true, false, null or a signed number. */
void json_literal(struct json *json, const char *key, const char *literal);

#endif
