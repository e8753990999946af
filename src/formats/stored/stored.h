/*
 * A package that is a table of stored members. Its reader fills in a `struct stored`: where each member lies, and
 * which checksums cover what. Listing, checking, verifying and editing are the same for all of them.
 */
#ifndef DROIDISK_FORMATS_STORED_STORED_H
#define DROIDISK_FORMATS_STORED_STORED_H

#include "formats/flaws.h"
#include "model/check/fix.h"
#include "model/edit/partition_table.h"

/* A CRC, stored little-endian, or a digest, stored as hex digits. */
struct sum_kind {
    struct checksum_rule rule;
    uint32_t (*add)(uint32_t crc, const void *bytes, size_t len);
    uint32_t first_value, last_xor;
    const char *digest;
};

bool stored_compute_sum(const struct checksum *checksum, uint8_t *out);

#define SUM_RULE(title, bytes) \
    { \
        .name = (title), .size = (bytes), .cover = checksum_cover_record, .compute = stored_compute_sum \
    }

/* One checksum, or a row of them with one for each block. A field that lies in what it covers counts as zeros. */
struct stored_sum {
    const struct sum_kind *kind;
    const struct problem *problem;
    const char *what, *path; /* the path of its field, from the @ node */
    uint64_t field;
    struct range covered;
    uint32_t block_size; /* 0 for one checksum */
    uint8_t *states;     /* of each block, in the edit under way */
};

struct stored_member {
    const char *name;
    const char *alias; /* what the vendor's tools call it; may be NULL */
    bool is_partition;
    const char *entry; /* the path of its record */
    size_t index;      /* for the reader */
    range_list ranges; /* several for the pieces of a sparse image */
    const char *flaw;  /* why it cannot be read */

    /* Set when the members are first wanted. */
    struct source *bytes, *contents; /* as stored, and expanded */
    struct image *sparse;
};

/* The first rows of each package's problems. */
enum { STORED_BAD_TABLE, STORED_BAD_MEMBER, STORED_CUT_OFF, STORED_PROBLEM_COUNT };

#define STORED_REFUSED "The flashing tool refuses the package."
#define STORED_DOWNLOAD "Copy or download the package again."
#define STORED_PROBLEMS(prefix) \
    [STORED_BAD_TABLE] = { .id = prefix ".table", \
                           .severity = SEVERITY_ERROR, \
                           .effect = "Members cannot be found.", \
                           .advice = "Correct the field, or download the package again." }, \
    [STORED_BAD_MEMBER] = { .id = prefix ".member", \
                            .severity = SEVERITY_ERROR, \
                            .effect = "The member cannot be flashed.", \
                            .advice = "Correct its offset or size, or download the package again." }, \
    [STORED_CUT_OFF] = { .id = prefix ".cut_off", \
                         .severity = SEVERITY_ERROR, \
                         .effect = "The last members are incomplete.", \
                         .advice = STORED_DOWNLOAD }

struct stored;

struct stored_vendor {
    void (*read)(struct stored *stored);
    /* Optional, both or neither. They end with stored_read_again. `replaced` counts from the member's start. */
    bool (*splice)(struct stored *stored, struct edit *edit, size_t member, struct range replaced,
                   struct source *content, struct error *err);
    /* Before a member gets a new file: sees to it that no other member changes with it. */
    bool (*prepare)(struct stored *stored, struct edit *edit, size_t member, struct source *file, struct error *err);
};

/* The layer's state. */
struct stored {
    struct layer *layer;
    struct arena *arena;
    struct source *source;
    const struct stored_vendor *vendor;

    /* The reader's. */
    void *state;
    uint64_t size;       /* that the package claims */
    uint64_t data_start; /* no member lies before it */
    const char *title;   /* the product or version that it names */
    VEC(struct stored_member) members;
    VEC(struct stored_sum) sums; /* each comes after those whose fields it covers */
    struct flaw_list flaws;
    const struct problem *magic_problem;
    struct signature magic; /* what it should be, if it is wrong */

    struct node *sparse_group;
    bool is_following;
};

/* For readers. The result is good until the next is added. */
struct stored_member *stored_add_member(struct stored *stored, const char *name, const char *entry, struct range range);
void stored_add_sum(struct stored *stored, struct stored_sum sum);
/* How many of `count` entries may be read; a flaw at `path` if that is not all. */
size_t stored_count_entries(struct stored *stored, uint64_t count, uint64_t start, uint64_t entry_size,
                            const char *path);
void stored_expect_magic(struct stored *stored, const struct problem *problem, const char *path,
                         struct signature magic);

/* For `describe`: shows the state of the checksum that lies in that field, and adds the members' stored bytes. */
void stored_show_sum(struct node *record, const char *field);
void stored_describe_members(struct node *node);

/* For `splice` and `prepare`. Before the bytes change: the checksums over them have to follow. */
void stored_touch(struct stored *stored, struct edit *edit, struct range range);
/* After members have moved. */
void stored_read_again(struct stored *stored);

void stored_open(struct layer *layer, const struct stored_vendor *vendor);
void stored_list(struct layer *layer, struct node *parent);
void stored_check(struct check *check);
void stored_propose(struct fixes *fixes, const struct finding *finding);
bool stored_doubts_mapping(const struct finding *finding);
bool stored_verify(struct layer *layer, struct verification *verification, struct error *err);
bool stored_guard(struct layer *layer, struct edit *edit, struct source *source, struct range range, struct error *err);
uint64_t stored_size(const struct layer *layer);
extern const struct partition_table_ops stored_table;

#define STORED_HOOKS \
    .role = ROLE_CONTENT, .contents.list = stored_list, .contents.is_package = true, \
    .contents.partition_table = &stored_table, .checking.check = stored_check, .checking.propose = stored_propose, \
    .evidence.doubts_mapping = stored_doubts_mapping, .reading.verify = stored_verify, \
    .space.content_size = stored_size

#endif
