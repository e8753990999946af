/* Why an operation could not be done. Damage inside an image is a finding instead (model/check/finding.h). */
#ifndef DROIDISK_BASE_ERROR_H
#define DROIDISK_BASE_ERROR_H

#include <stdbool.h>

#define PRINTF_LIKE(format_index) __attribute__((format(printf, format_index, (format_index) + 1)))

/*
 * What the user could do about an error, a finding or missing bytes. Messages below the fronts name no flag and no key:
 * they end with the cause, and each front adds the remedy in its own words (cli/remedies.c, ui/remedies.c).
 */
enum remedy {
    REMEDY_NONE,
    REMEDY_FORCE,           /* the refusal protects data, and may be overridden */
    REMEDY_OVERWRITE,       /* an output exists */
    REMEDY_MEMBER,          /* an input holds several images */
    REMEDY_OLD_IMAGE,       /* give the image that an update applies to */
    REMEDY_CERTIFICATE,     /* give the certificate that an update was signed with */
    REMEDY_DEVICE,          /* give the file of another device */
    REMEDY_SLOT,            /* choose a slot */
    REMEDY_FORMAT,          /* scan for a format, or name one */
    REMEDY_LIST,            /* list the names that there are */
    REMEDY_CHECK,           /* list the problems */
    REMEDY_REPAIR,          /* repair first */
    REMEDY_GUESS,           /* let a repair guess */
    REMEDY_RECOMPUTE,       /* recompute a checksum over the bytes as they are */
    REMEDY_SIGN,            /* sign the firmware again, with a key */
    REMEDY_SIGN_OR_DISABLE, /* the same, or switch verification off for an unlocked device */
    REMEDY_RENEW_FOOTER,    /* compute a hash tree and its error correction again */
    REMEDY_VERITY_ON,       /* switch verification on */
    REMEDY_VERIFY,          /* follow the chain of verified boot through all data */
    REMEDY_NEW_FILE,        /* save to a new file */
    REMEDY_IN_PLACE,        /* save in place */
    REMEDY_REVERT,          /* bring back the bytes from before a save */
    REMEDY_SETTLE_JOURNAL,  /* revert an interrupted save, or keep what it left */
    REMEDY_DISCARD_JOURNAL, /* remove the undo journal */
    REMEDY_WRITABLE,        /* open the image so that it can be changed */
    REMEDY_TO_RAW,          /* convert to a raw image */
    REMEDY_TO_SPARSE,       /* convert to a sparse image */
    REMEDY_BLOCK_SIZE,      /* choose a larger block size */
    REMEDY_RECURSIVE,       /* remove a folder with what it holds */
    REMEDY_COUNT,
};

struct error {
    char text[2048];
    enum remedy remedy;
    enum remedy cause_remedy; /* for a refusal that can be forced: what would make that needless */
    char subject[80];         /* what a remedy is about, such as a device's name; may be empty */
};

/* Both accept NULL. */
void error_record_with(struct error *err, enum remedy remedy, const char *format, ...) PRINTF_LIKE(3);
void error_prefix(struct error *err, const char *format, ...) PRINTF_LIKE(2);
/* Sets `cause_remedy` in an error that is recorded already. `err` and `subject` may be NULL. Always false. */
bool error_add_remedy(struct error *err, enum remedy remedy, const char *subject);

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
