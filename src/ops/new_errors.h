/* Checksums follow an edit, so a device would accept a harmful value. Only a check before and after shows it. */
#ifndef DROIDISK_OPS_NEW_ERRORS_H
#define DROIDISK_OPS_NEW_ERRORS_H

#include "model/tree/document.h"

/* Adds to the preview's last step the errors that its steps from `first` on brought about, or else uncovered. */
void warn_of_new_errors(struct document *document, size_t first, bool are_repairs);

#endif
