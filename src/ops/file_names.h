/* Other names for an extracted file, for a destination such as exFAT or NTFS that refuses its own. */
#ifndef DROIDISK_OPS_FILE_NAMES_H
#define DROIDISK_OPS_FILE_NAMES_H

#include "base/text.h"

/* Makes something new, and never opens what exists. Negative, with errno set, on failure. */
typedef int file_creator(int folder, const char *name, const void *context);

struct created_file {
    int result;       /* of the last call of the creator */
    const char *name; /* the last that was tried */
    int cause;        /* the errno of the failure, or else of the refusal of the wanted name; 0 if there was none */
};

/* Tries the wanted name, and then ever plainer ones for as long as the name may be what is refused. */
struct created_file create_under_any_name(struct arena *arena, int folder, const char *wanted, file_creator *create,
                                          const void *context);
/* Whether an errno says that the destination cannot hold such an entry, and not that it is full or failing. */
bool is_refusal(int cause);

#endif
