#ifndef DROIDISK_FORMATS_PLACED_INTERNAL_H
#define DROIDISK_FORMATS_PLACED_INTERNAL_H

#include "formats/placed/placed.h"

/* The table that the user chose. */
struct placed_table *placed_chosen_table(const struct placed *placed);
/* join.c. Gives each partition of that table its source. */
void placed_join(struct placed *placed);

#endif
