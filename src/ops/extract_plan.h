/* Turns what is to be extracted into a writer's steps. A filesystem is walked, with no node for any of its files. */
#ifndef DROIDISK_OPS_EXTRACT_PLAN_H
#define DROIDISK_OPS_EXTRACT_PLAN_H

#include "ops/extract_metadata.h"
#include "ops/extract_writer.h"

struct extract_plan {
    struct export *export;
    struct extract_writer *writer;
    struct metadata *metadata; /* NULL unless it is wanted */
    struct dict hard_links;
    uint64_t encrypted_files;
};

/* The name that a node is written under. */
const char *plan_name_for(struct arena *arena, const struct node *node);
/* A member keeps its stored form, since it keeps its name. */
struct source *plan_stored_bytes(struct extract_plan *plan, struct arena *arena, struct node *node, struct error *err);
/* A node with all that it holds. */
bool plan_node(struct extract_plan *plan, struct node *node, struct error *err);
/* The entries of `folder`, which are the children of `node`. */
bool plan_folder_contents(struct extract_plan *plan, struct node *node, const struct fs_file *folder,
                          struct error *err);
/* A file that was asked for by name, whose contents go into an output. `step` gets its time. */
bool plan_describe_output(struct extract_plan *plan, struct node *node, struct write_step *step, struct error *err);

#endif
