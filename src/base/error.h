/* Why an operation could not be done. Damage inside an image is a finding instead (model/check/finding.h). */
#ifndef DROIDISK_BASE_ERROR_H
#define DROIDISK_BASE_ERROR_H

#include <stdbool.h>

#define PRINTF_LIKE(format_index) __attribute__((format(printf, format_index, (format_index) + 1)))

/* What the user could allow or name, so that it works. A command offers a flag for it, and the UI asks. */
enum remedy {
    REMEDY_NONE,
    REMEDY_FORCE,     /* the refusal protects data, and may be overridden */
    REMEDY_OVERWRITE, /* an output exists */
    REMEDY_MEMBER,    /* an input holds several images */
};

struct error {
    char text[2048];
    enum remedy remedy;
};

/* Both accept NULL. */
void error_record_with(struct error *err, enum remedy remedy, const char *format, ...) PRINTF_LIKE(3);
void error_prefix(struct error *err, const char *format, ...) PRINTF_LIKE(2);

#define error_record(err, ...) error_record_with(err, REMEDY_NONE, __VA_ARGS__)
#define error_record_refusal(err, ...) error_record_with(err, REMEDY_FORCE, __VA_ARGS__)

static inline bool error_false(void)
{
    return false;
}

/* These are always false: `return error_set(err, ...)`. */
#define error_set(...) (error_record(__VA_ARGS__), error_false())
#define error_set_with(...) (error_record_with(__VA_ARGS__), error_false())
#define error_refuse(...) (error_record_refusal(__VA_ARGS__), error_false())
#define error_wrap(...) (error_prefix(__VA_ARGS__), error_false())

#endif
