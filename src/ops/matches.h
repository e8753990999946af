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

/* A part of a source. It is clear if it can be read in full and holds no match. */
struct match_piece {
    struct source *source;
    struct range range;
    bool is_clear;
};

/* The data that is worth one worker's turn. */
enum { MATCH_PIECE_SIZE = 2 << 20 };

/*
 * Finds out on every core which pieces are clear, so that one thread need search only the others, in order. It may
 * overlook some, and with one core it overlooks all. False only after a cancel.
 */
bool matches_find_clear(const struct match_search *search, struct match_piece *pieces, size_t count, struct error *err);
/* Holes and zero fills are passed over. So is what is missing or unreadable, and that is added to `gaps`. */
bool matches_visit(struct match_search *search, struct source *source, struct range range, struct gaps *gaps,
                   struct error *err);
/* The first match at or after `from`, as a job of its own; UINT64_MAX if there is none. */
bool matches_first(struct source *source, uint64_t from, const struct pattern *pattern, uint64_t *found,
                   struct gaps *gaps, struct error *err);
/* The match in its surroundings, safe to print: its line if it is text, and else hex with the match in brackets. */
const char *match_context(struct arena *arena, const struct pattern *pattern, const struct pattern_match *match);

#endif
