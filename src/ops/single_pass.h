/* Reading all of a compressed image once, front to back, with no cache file and before its size is known. */
#ifndef DROIDISK_OPS_SINGLE_PASS_H
#define DROIDISK_OPS_SINGLE_PASS_H

#include "model/source/copy.h"
#include "model/tree/node.h"

struct single_pass;

/* NULL unless the node is a compressed file that holds a raw image, or one whole sparse image. `node` may be NULL. */
struct single_pass *single_pass_plan(struct arena *arena, struct node *node);
/*
 * Gives the visitor each stretch of the image, as source_visit does. False if the visitor fails, and also if the file
 * proves not to be plain and sound. `err` need not say why then: reading it as a source does.
 */
bool single_pass_visit(struct single_pass *pass, copy_visitor *visitor, void *context, struct error *err);

#endif
