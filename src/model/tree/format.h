/* What a format tells the model. Every hook but `probe` is optional. docs/architecture.md walks through one. */
#ifndef DROIDISK_MODEL_TREE_FORMAT_H
#define DROIDISK_MODEL_TREE_FORMAT_H

#include "model/tree/node.h"

struct check;
struct document;
struct finding;
struct fixes;
struct save_targets;
struct verification;

/* An image has at most one format of each role; wrappers come off one after another, before the rest. */
enum format_role { ROLE_WRAPPER, ROLE_DISK_LABEL, ROLE_VENDOR_TABLE, ROLE_CONTENT, ROLE_TRAILER, ROLE_COUNT };

enum match { MATCH_NONE, MATCH_DAMAGED, MATCH_SURE };

/* Space that the contents have written to, and space that they do not use. Much is neither, such as a journal. */
enum space { SPACE_FILLED, SPACE_FREE };

/* The files beside an image: on disk, or in the same archive. */
struct folder {
    string_list (*list)(struct folder *folder);
    /* The same name gives the same source for as long as the document is open. */
    struct source *(*open)(struct folder *folder, const char *name, struct error *err);
};

enum { PROBE_WINDOW = 16384 };

struct probe {
    struct source *source;
    const uint8_t *head; /* PROBE_WINDOW bytes, padded with zeros */
    size_t head_len;
    const char *file_name;     /* NULL for a partition, or once a wrapper is off */
    struct folder *folder;     /* NULL then too */
    const struct layer *outer; /* the wrapper that came off last, or the table that lists this partition */
    const char *partition;     /* its name, if it is one */
};

/* Bytes that `scan` looks for. A list ends with an empty row. */
struct signature {
    uint32_t offset; /* from the start of the structure's image */
    uint32_t len;    /* 2 to 8 */
    const char *bytes;
};

/* One format decoding one image. It lives as long as the tree. */
struct layer {
    const struct format *format;
    struct document *document;
    struct arena *arena;
    struct image *image;
    struct source *source;
    uint64_t origin; /* where the user said it starts, for a format that `takes_origin` */
    bool forced;
    const char *file_name;
    struct folder *folder;
    const char *path; /* of its @ node */
    struct node *node;
    uint32_t depth;
    VEC(struct source *) other_sources; /* more files that hold its structures */
    bool mapping_judged;
    const char *mapping_doubt; /* why nothing inside it may be repaired yet */

    /* Set by `open`. */
    void *state;
    const char *summary;
    const char *alias;    /* another name that paths may use for it; may be NULL */
    struct source *inner; /* what a wrapper holds */
    const char *failure;  /* why it holds nothing */
    enum remedy failure_remedy;
    bool inner_is_raw; /* do not look for more wrappers inside */
};

struct format_detection {
    const char *magic_words; /* how libmagic's description starts when it names this format */
    bool goes_by_file_name;  /* probed before whatever libmagic names */
    bool never_in_partition;
    const char *usual_name; /* of a package, as a lower-case pattern: only such members are tried without being asked */
    /* The partition of which a package of this format, beside the member, lists it as one fragment; else NULL. */
    const char *(*fragment_of)(struct image *member);
    /* Cheap, and silent. MATCH_DAMAGED: the magic is wrong but the rest is convincing. */
    enum match (*probe)(const struct probe *probe);
    /* Whether these are its own bytes, though they start like a wrapper. No wrapper's magic counts then. */
    bool (*resembles_wrapper)(struct source *source);
    /* For an image in which nothing was recognised: a bounded search. True if something of this format is left. */
    bool (*find_remains)(struct source *source);
    /* For `scan`: what to look for, and whether a sound instance really starts at `offset`. Any thread may ask. */
    const struct signature *signatures;
    bool (*is_instance_at)(struct source *source, uint64_t offset);
};

/* For a format that holds partitions, members or files. */
struct format_contents {
    /* Adds them under the image's own node. */
    void (*list)(struct layer *layer, struct node *parent);
    bool is_archive; /* its members are images, and may lie in folders */
    bool is_package; /* it holds a firmware's partitions, and is no disk that has them in their places */
    bool has_parts;  /* it lists views of its own bytes, which are no images to choose among: see parts.h */
    const struct partition_table_ops *partition_table;
};

struct format_checking {
    const struct problem *problems;
    size_t problem_count;
    void (*check)(struct check *check);
    /* Offers fixes for one of its own findings. */
    void (*propose)(struct fixes *fixes, const struct finding *finding);
};

/* What a repair of another layer may learn from this one. */
struct format_evidence {
    /* Whether its own finding means that what it holds may be mapped wrongly. Without this, every error does. */
    bool (*doubts_mapping)(const struct finding *finding);
    /* For a partition table: true if a wrong start or size in it could go unnoticed. */
    bool (*is_unchecked)(struct layer *layer);
    /* How many of its structures are where they belong, besides those that a quick check looks at. */
    size_t (*count_landmarks)(struct layer *layer);
    /* Its space of one kind, at least as far as it lies `within`. */
    range_list (*list_space)(struct layer *layer, struct arena *arena, enum space kind, struct range within);
};

/* Asked before bytes that pass through it are exported. */
struct format_reading {
    /* False if it is not sure where what it holds lies. */
    bool (*check_mapping)(struct layer *layer, struct error *err);
    /* Tests the checksums that it keeps over what it holds, as far as `verification` asks. */
    bool (*verify)(struct layer *layer, struct verification *verification, struct error *err);
};

struct format_editing {
    /* Runs before each write to one of its sources: keeps checksums, names twins, warns, or refuses. */
    bool (*guard)(struct layer *layer, struct edit *edit, struct source *source, struct range range, struct error *err);
    /*
     * For a part that gets new bytes of any length: the layer's own bytes, without any footer, with `bytes` in place of
     * `part`. For a wrapper around such a part, `part` is NULL. It writes nothing; the result is in the edit's arena.
     */
    struct source *(*repack)(struct layer *layer, struct edit *edit, const struct node *part, struct source *bytes,
                             struct error *err);
    /* When an in-place save writes the byte at `offset`. */
    enum rank (*rank)(const struct layer *layer, uint64_t offset);
    /* For a format that spans several files: what a save writes. */
    bool (*list_save_targets)(struct layer *layer, struct save_targets *targets, struct error *err);
};

/* What a resize of its partition has to respect. */
struct format_space {
    /* How many bytes of the image it needs. */
    uint64_t (*content_size)(const struct layer *layer);
    /* Where the bytes end that `repack` gives anew, if it takes in more than those: padding, or a vendor's mark. */
    uint64_t (*repacked_size)(const struct layer *layer);
    /* How many bytes it keeps at the very end of its partition, which a resize carries along. */
    uint64_t (*trailer_size)(const struct layer *layer);
};

struct format {
    const char *name; /* after the @, for --as, and as `content` */
    const char *title;
    const char *help;
    enum format_role role;
    bool takes_origin;                   /* given an offset, it wants the whole image and not a slice */
    const struct record *const *records; /* ends with NULL */

    /* Decodes whatever is there: it must cope with any bytes, since the user can force a format. */
    void (*open)(struct layer *layer);
    /* Adds the structures under the @ node. */
    void (*describe)(struct node *node);

    struct format_detection detection;
    struct format_contents contents;
    struct format_checking checking;
    struct format_evidence evidence;
    struct format_reading reading;
    struct format_editing editing;
    struct format_space space;
};

struct registry {
    const struct format *const *formats;
    size_t count;
    const char *magic_rules;
    const char *const *slot_suffixes; /* what a partition's name may have over that of its image; ends with NULL */
};

const struct format *registry_find(const struct registry *registry, const char *name, struct error *err);

#endif
