/* A transfer list: its header and commands (list.c), and what follows from running them in order (trace.c). */
#ifndef DROIDISK_FORMATS_OTA_LIST_H
#define DROIDISK_FORMATS_OTA_LIST_H

#include "formats/ota/block_map.h"
#include "formats/ota/problems.h"
#include "formats/ota/range_set.h"

#define LIMIT_RANGES 16000000U /* in all range sets of one list */
#define LIMIT_HASH_TREES 16U   /* compute_hash_tree commands of one list */

enum { OTA_NEWEST_VERSION = 4 };

enum verb {
    VERB_UNREADABLE,
    VERB_ERASE,
    VERB_ZERO,
    VERB_NEW,
    VERB_MOVE,
    VERB_BSDIFF,
    VERB_IMGDIFF,
    VERB_STASH,
    VERB_FREE,
    VERB_HASH_TREE,
    VERB_ABORT,
    VERB_COUNT
};

/* What a word of a line is. These index `list_fields`. */
enum part {
    PART_LINE,
    PART_COMMAND,
    PART_TARGET,
    PART_SOURCE,
    PART_SOURCE_BLOCKS,
    PART_SOURCE_PLACES,
    PART_STASH_USE,
    PART_STASH_ID,
    PART_HASH,
    PART_SOURCE_HASH,
    PART_TARGET_HASH,
    PART_PATCH_OFFSET,
    PART_PATCH_LENGTH,
    PART_DATA,
    PART_ALGORITHM,
    PART_SALT,
    PART_ROOT_HASH,
    PART_COUNT
};

enum header_line { HEADER_VERSION, HEADER_TOTAL_BLOCKS, HEADER_STASH_ENTRIES, HEADER_STASH_BLOCKS, HEADER_LINES };

extern const struct field list_fields[PART_COUNT], header_fields[HEADER_LINES];

/* One supplier of a command's source buffer: the command's own source ranges, or a stash. */
struct supply {
    struct word stash_id;             /* empty for its own ranges */
    struct range_set places;          /* in the buffer */
    const struct command *taken_from; /* the command whose `source` it is; set by the trace */
};

/* A stretch of the source buffer. */
struct tile {
    struct block_range place; /* `position` counts blocks of `from` */
    const struct range_set *from;
};

/* What only the commands that read have. */
struct reading {
    struct range_set source; /* for compute_hash_tree, the data that it covers */
    uint32_t blocks;         /* of the buffer */
    struct supply *supplies;
    struct tile *tiles; /* in order; set by the trace */
    size_t supply_count, tile_count;
    struct word stash_id;
    struct word source_hash, target_hash; /* empty before version 3; a hash tree's root is its target hash */
    struct range patch;
    struct word algorithm, salt;
    bool is_repeat; /* a stash whose id is live already, which changes nothing */
};

struct command {
    enum verb verb;
    uint32_t line;
    struct word text;
    struct range_set target;
    struct reading *reading; /* NULL for erase, zero, new, abort and unreadable lines */
    uint64_t data_offset;    /* of its output: in the new data, or among the computed results */
    const char *fault;       /* why it cannot run */
};

struct transfer_list {
    struct text_file text;
    struct flaws *flaws;
    struct word header[HEADER_LINES];
    uint64_t declared[HEADER_LINES];
    uint32_t version; /* 0 if the header is unreadable */
    struct command *commands;
    size_t count;
    bool is_whole; /* every line was understood */

    /* Set by the trace. */
    struct block_map map;
    uint64_t written_blocks, stash_peak;
    uint64_t new_size, result_size;
    uint32_t end; /* the block after the highest target */
    bool is_incremental, has_patches;
};

struct named_word {
    enum part part;
    struct word word;
};

typedef VEC(struct named_word) named_words;

/* What is wrong goes to `flaws`, whose arena holds the list. */
void list_parse(struct transfer_list *list, struct source *source, struct flaws *flaws);
void list_trace(struct transfer_list *list);
bool list_is_recognised(const struct text_file *head);
/* The words of a command's line, as far as they make sense. */
named_words list_name_words(struct arena *arena, const struct transfer_list *list, const struct command *command);
/* Adds a command's target to a map. */
void list_paint(const struct transfer_list *list, const struct command *command, struct block_map *map);

const char *verb_name(enum verb verb);
bool command_is_patch(const struct command *command);
/* Whether it takes blocks from the old image. */
bool command_reads_old(const struct command *command);
/* Reports a flaw as "line 7 (command 2, move): ...", and returns those words. */
const char *command_report(const struct transfer_list *list, const struct command *command, enum ota_problem problem,
                           const char *format, ...) PRINTF_LIKE(4);

#endif
