/* The built-in sample dump, and the tour of it. */
#ifndef DROIDISK_DEMO_DEMO_H
#define DROIDISK_DEMO_DEMO_H

#include "ui/ui.h"

/* A tar archive in memory. */
struct document *demo_open(struct error *err);
extern const char demo_welcome[];
extern const struct lesson demo_tour[];

#endif
