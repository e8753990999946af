/* Builds a super image from the flags of AOSP's lpmake. */
#ifndef DROIDISK_FORMATS_SUPER_LPMAKE_H
#define DROIDISK_FORMATS_SUPER_LPMAKE_H

#include "base/dict.h"
#include "model/tree/format.h"

struct lpmake_flag {
    const char *name;
    char letter;
    const char *value, *help;
};

/* Ends with an empty row. */
extern const struct lpmake_flag lpmake_flags[];

bool lpmake_run(struct arena *arena, const struct registry *registry, const string_list *words, string_list *written,
                string_list *warnings, struct error *err);
/* The first device's image, with `contents` by partition name in place of --image. No file is read or written. */
struct source *lpmake_image(struct arena *arena, const string_list *words, struct dict contents, struct error *err);
/* Only the metadata that the flags give. No file is read. */
bool lpmake_table(struct arena *arena, const string_list *words, struct text *encoded, struct error *err);

#endif
