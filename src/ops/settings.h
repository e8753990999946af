/* Adding to and removing from a list of named values, such as U-Boot's variables. */
#ifndef DROIDISK_OPS_SETTINGS_H
#define DROIDISK_OPS_SETTINGS_H

#include "ops/operation.h"

/* Whether `path` names an entry of such a list. */
bool path_is_setting(struct document *document, const char *path);
/* As operation_set, but an entry that such a list lacks is added. */
struct operation operation_set_or_create(const string_list *assignments);
struct operation operation_remove_setting(const char *path);

#endif
