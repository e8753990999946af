/* Damage is a finding, not an error: it has a stable id, a severity and a path, and decoding goes on. */
#ifndef DROIDISK_MODEL_CHECK_FINDING_H
#define DROIDISK_MODEL_CHECK_FINDING_H

#include "model/tree/document.h"

enum severity { SEVERITY_ERROR, SEVERITY_WARNING, SEVERITY_NOTE };

/* A kind of finding. Its id never changes once released. */
struct problem {
    const char *id;
    enum severity severity;
    const char *effect; /* what a device would do about it */
    const char *advice; /* what can be done */
    enum remedy remedy; /* how to do it, which each front words itself */
};

struct finding {
    const struct problem *problem;
    const char *path;
    const char *message;
    struct layer *layer;             /* NULL for those about the file itself */
    const struct checksum *checksum; /* the one that fails, if that is the trouble */
    uint64_t argument;               /* for the format's `propose` */
};

/* Findings point into the tree, and are good only as long as it is. */
struct check {
    struct arena *arena;
    struct layer *layer; /* the one being checked */
    bool thorough;       /* may read the whole image; otherwise it must be quick enough for every keystroke */
    VEC(struct finding) findings;
    size_t counts[3];    /* by severity */
    string_list skipped; /* a line for each thing that it could not look at */
};

/* The problems that belong to no one format. */
enum file_problem {
    PROBLEM_EMPTY,
    PROBLEM_INTERRUPTED,
    PROBLEM_UNREADABLE,
    PROBLEM_READ_ERROR,
    PROBLEM_CONTENT_TOO_LARGE,
    PROBLEM_PARTITION_CUT_OFF,
    PROBLEM_DAMAGED_INODE,
    PROBLEM_DAMAGED_FOLDER,
    PROBLEM_DAMAGED_FILE,
    PROBLEM_UNSUPPORTED_FILE
};

extern const struct problem file_problems[];
extern const size_t file_problem_count;

/* `path` is from the layer's @ node, with table entries by number. The result is good until the next report. */
struct finding *check_report(struct check *check, const struct problem *problem, const char *path, const char *format,
                             ...) PRINTF_LIKE(4);
/* Reports it if it is bad, as "`what` is X, but the bytes give Y". Returns the finding, or NULL. */
struct finding *check_checksum(struct check *check, const struct problem *problem, const char *path,
                               const struct checksum *checksum, const char *what);
/* Reports a file that is shorter than `needed`. A partition that is gets partition.too_small by itself. */
void check_file_length(struct check *check, const struct problem *problem, const char *path, uint64_t needed);
/* For a package's check: the findings of the wrappers of a member that is not among the images that a check visits. */
void check_wrappers(struct check *check, struct image *member);
/* Reports a failed read, unless it is listed already. `path` is from the root. */
void check_read_error(struct check *check, const char *path, const char *failure);
/* A path for check_report, good as long as the check. */
const char *check_path(struct check *check, const char *format, ...) PRINTF_LIKE(2);

/* Every finding at or under the node. A quick check leaves out members of archives that are not yet open. */
struct check check_node(struct arena *arena, struct node *node, bool thorough);
/* Only the layers that the node's bytes pass through, quickly. */
struct check check_route(struct arena *arena, struct node *node);
const char *severity_name(enum severity severity);

#endif
