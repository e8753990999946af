/* One file that stands alone, with what a dump is, its hashes, layouts and findings, and the user's notes. */
#ifndef DROIDISK_OPS_REPORT_H
#define DROIDISK_OPS_REPORT_H

#include "model/tree/document.h"

struct report_request {
    const char *out; /* its ending chooses Markdown or HTML */
    bool overwrite;
};

/* What could not be read is named in the report, and in `warnings`. */
bool op_report(struct arena *arena, struct document *document, const struct report_request *request,
               string_list *warnings, struct error *err);

#endif
