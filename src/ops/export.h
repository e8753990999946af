/* Getting bytes out. Missing or unproven bytes stop an export, unless it is forced. */
#ifndef DROIDISK_OPS_EXPORT_H
#define DROIDISK_OPS_EXPORT_H

#include "formats/registry.h"
#include "model/check/verify.h"
#include "model/source/salvage.h"

struct export
{
    struct arena *arena;
    bool force, overwrite;
    string_list warnings;
    string_list written; /* the files and folders that were made */
};

/* The node's bytes, if they may be exported. When forced, missing ones read as zeros, and `warnings` list them. */
struct source *export_source(struct arena *arena, struct node *node, bool force, string_list *warnings,
                             struct error *err);
/* The same for part of them. */
struct source *export_part(struct arena *arena, struct node *node, struct range range, bool force,
                           string_list *warnings, struct error *err);
/* The same, verified as the caller wishes. */
struct source *export_verified(struct node *node, struct range range, struct verification *verification,
                               struct error *err);
/* An image as it is stored, with its wrappers on. */
struct source *export_stored(struct arena *arena, struct image *image, bool force, string_list *warnings,
                             struct error *err);
/* Part of any source, which nothing proves. */
struct source *export_range(struct arena *arena, struct source *source, struct range range, bool force,
                            string_list *warnings, struct error *err);

/* One copy of a source, from export_begin_copy to export_end_copy. */
struct export_copy {
    struct source *source; /* read this one: when forced, zeros stand in for what turns out to be unreadable */
    struct gaps *gaps;     /* NULL unless it is forced */
    struct read_watch reads;
};

struct export_copy export_begin_copy(const struct export *export, struct arena *arena, struct source *source);
/* Lists in the export's warnings where zeros stood in. If it is not forced, a failed read refuses the copy. */
bool export_end_copy(struct export *export, const struct export_copy *copy, bool ok, struct error *err);

/* Whether the form would lose the larger headers of the sparse image that the node is in. Notes their sizes. */
bool export_has_headers_to_keep(const struct node *node, const char *form, struct encode_options *options);
/* Any thread may run it. */
bool op_convert(struct export *export, const struct document *document, struct source *source, const char *form,
                const struct encode_options *options, const char *out, struct error *err);

#endif
