/* The steps that are staged in a document. model/edit/edit.h makes, undoes and redoes them. */
#ifndef DROIDISK_MODEL_TREE_HISTORY_H
#define DROIDISK_MODEL_TREE_HISTORY_H

#include "base/memory.h"

struct step;

struct history {
    VEC(struct step *) steps;
    size_t done; /* those after them are undone, and can be redone */
    bool raw;    /* edits change only the bytes asked for */
};

#endif
