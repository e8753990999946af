/* Why an operation could not be done. Damage inside an image is a finding instead (model/finding.h). */
#ifndef DROIDISK_BASE_ERROR_H
#define DROIDISK_BASE_ERROR_H

#include <stdbool.h>

#define PRINTF_LIKE(format_index) __attribute__((format(printf, format_index, (format_index) + 1)))

struct error {
    char text[2048];
    bool forceable; /* a refusal that protects data, which the user may override */
};

/* All three accept NULL. Use them through the macros, which are always false: `return error_set(err, ...)`. */
void error_record(struct error *err, const char *format, ...) PRINTF_LIKE(2);
void error_record_refusal(struct error *err, const char *format, ...) PRINTF_LIKE(2);
void error_prefix(struct error *err, const char *format, ...) PRINTF_LIKE(2);

static inline bool error_false(void)
{
    return false;
}

#define error_set(...) (error_record(__VA_ARGS__), error_false())
#define error_refuse(...) (error_record_refusal(__VA_ARGS__), error_false())
#define error_wrap(...) (error_prefix(__VA_ARGS__), error_false())

#endif
