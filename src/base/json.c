#include "base/json.h"

#include "base/bytes.h"
#include "base/text.h"

static void put_quoted(FILE *out, const char *string)
{
    const uint8_t *bytes = (const uint8_t *)string;
    const size_t len = strlen(string);

    fputc('"', out);
    for (size_t i = 0; i < len;) {
        uint32_t c = 0;
        const size_t step = utf8_decode(bytes + i, len - i, &c);

        if (step == 0)
            fprintf(out, "\\\\x%02x", bytes[i]);
        else if (c == '"' || c == '\\')
            fprintf(out, "\\%c", bytes[i]);
        else if (c < 0x20 || (c >= 0x7f && c < 0xa0) || (c >= 0x2000 && c < 0x2070))
            fprintf(out, "\\u%04" PRIx32, c);
        else
            fwrite(bytes + i, 1, step, out);
        i += step ? step : 1;
    }
    fputc('"', out);
}

static void begin_value(struct json *json, const char *key)
{
    if (json->needs_comma)
        fputs(", ", json->out);
    if (key) {
        put_quoted(json->out, key);
        fputs(": ", json->out);
    }
    json->needs_comma = true;
}

static void end_value(const struct json *json)
{
    if (json->depth == 0)
        fputc('\n', json->out);
}

static void open_with(struct json *json, const char *key, char bracket)
{
    begin_value(json, key);
    fputc(bracket, json->out);
    json->depth++;
    json->needs_comma = false;
}

static void close_with(struct json *json, char bracket)
{
    fputc(bracket, json->out);
    json->depth--;
    json->needs_comma = true;
    end_value(json);
}

void json_open_object(struct json *json, const char *key)
{
    open_with(json, key, '{');
}

void json_close_object(struct json *json)
{
    close_with(json, '}');
}

void json_open_array(struct json *json, const char *key)
{
    open_with(json, key, '[');
}

void json_close_array(struct json *json)
{
    close_with(json, ']');
}

void json_string(struct json *json, const char *key, const char *value)
{
    if (!value)
        return;
    begin_value(json, key);
    put_quoted(json->out, value);
    end_value(json);
}

void json_number(struct json *json, const char *key, uint64_t value)
{
    begin_value(json, key);
    fprintf(json->out, "%" PRIu64, value);
    end_value(json);
}

void json_literal(struct json *json, const char *key, const char *literal)
{
    begin_value(json, key);
    fputs(literal, json->out);
    end_value(json);
}

void json_string_or_null(struct json *json, const char *key, const char *value)
{
    value ? json_string(json, key, value) : json_literal(json, key, "null");
}

void json_bool(struct json *json, const char *key, bool value)
{
    json_literal(json, key, value ? "true" : "false");
}
