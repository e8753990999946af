#include "base/error.h"

#include <stdarg.h>
#include <stdio.h>
#include <string.h>

__attribute__((format(printf, 3, 0))) static void record(struct error *err, bool forceable, const char *format,
                                                         va_list args)
{
    /* Formatted apart, because an argument may be the error's own text. */
    struct error fresh = { .forceable = forceable };

    if (!err)
        return;
    vsnprintf(fresh.text, sizeof fresh.text, format, args);
    *err = fresh;
}

void error_record(struct error *err, const char *format, ...)
{
    va_list args;

    va_start(args, format);
    record(err, false, format, args);
    va_end(args);
}

void error_record_refusal(struct error *err, const char *format, ...)
{
    va_list args;

    va_start(args, format);
    record(err, true, format, args);
    va_end(args);
}

void error_prefix(struct error *err, const char *format, ...)
{
    struct error prefix;
    va_list args;

    if (!err)
        return;
    va_start(args, format);
    record(&prefix, false, format, args);
    va_end(args);

    const bool forceable = err->forceable;
    error_record(err, "%s: %s", prefix.text, err->text);
    err->forceable = forceable;
}
