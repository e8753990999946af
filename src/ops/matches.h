/* Every match of a pattern in a source, in one pass. */
#ifndef DROIDISK_OPS_MATCHES_H
#define DROIDISK_OPS_MATCHES_H

#include "model/source/salvage.h"
#include "ops/pattern.h"

struct pattern_match {
    uint64_t offset;
    const uint8_t *bytes; /* good only during the visit */
    size_t len;
    size_t before, after; /* how many bytes around it may be read too */
};

/* Returns false when it wants no more. That is no failure. */
typedef bool match_fn(void *context, const struct pattern_match *match);

struct match_search {
    const struct pattern *pattern;
    match_fn *visit;
    void *context;
    struct job *job;
    bool is_stopped;    /* by `visit` */
    bool is_too_costly; /* the failure was the pattern's, and not the source's */
};

/* Holes and zero fills are passed over. So is what is missing or unreadable, and that is added to `gaps`. */
bool matches_visit(struct match_search *search, struct source *source, struct range range, struct gaps *gaps,
                   struct error *err);
/* The first match at or after `from`, as a job of its own; UINT64_MAX if there is none. */
bool matches_first(struct source *source, uint64_t from, const struct pattern *pattern, uint64_t *found,
                   struct gaps *gaps, struct error *err);
/* The match in its surroundings, safe to print: its line if it is text, and else hex with the match in brackets. */
const char *match_context(struct arena *arena, const struct pattern *pattern, const struct pattern_match *match);

#endif
