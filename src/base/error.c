#include "base/error.h"

#include <stdarg.h>
#include <stdio.h>

void error_record_with(struct error *err, enum remedy remedy, const char *format, ...)
{
    va_list args;

    if (!err)
        return;

    /* Formatted apart, because an argument may be the error's own text. */
    struct error fresh = { .remedy = remedy };
    va_start(args, format);
    vsnprintf(fresh.text, sizeof fresh.text, format, args);
    va_end(args);
    *err = fresh;
}

void error_prefix(struct error *err, const char *format, ...)
{
    char prefix[sizeof err->text];
    va_list args;

    if (!err)
        return;
    va_start(args, format);
    vsnprintf(prefix, sizeof prefix, format, args);
    va_end(args);

    const struct error cause = *err;
    error_record_with(err, cause.remedy, "%s: %s", prefix, cause.text);
    error_add_remedy(err, cause.cause_remedy, cause.subject);
}

bool error_add_remedy(struct error *err, enum remedy remedy, const char *subject)
{
    if (err) {
        err->cause_remedy = remedy;
        snprintf(err->subject, sizeof err->subject, "%s", subject ? subject : "");
    }
    return false;
}
