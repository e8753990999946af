/*
 * A file that lays out a disk, and names the files beside it that fill the partitions. Its reader fills in a
 * `struct placed`. Finding those files, joining them, listing, checking and verifying are the same for all of them.
 */
#ifndef DROIDISK_FORMATS_PLACED_PLACED_H
#define DROIDISK_FORMATS_PLACED_PLACED_H

#include "codec/xml.h"
#include "formats/flaws.h"
#include "model/edit/partition_table.h"
#include "model/tree/package.h"

enum file_form { FORM_UNSAID, FORM_RAW, FORM_SPARSE };

struct placed_file {
    const char *name;
    const char *entry;   /* the path of its record; "" if another list names it */
    struct range place;  /* of a fragment, on the device */
    uint64_t skip;       /* at the file's start */
    enum file_form form; /* as the list has it */
    struct image *image; /* once it is found */
};

struct placed_partition {
    const char *name, *entry, *attributes;
    size_t device;
    struct range place; /* a length of 0 is the rest of the device */
    bool is_at_end;     /* its start counts from the device's end, and so is not known */
    bool is_table;      /* the room of a partition table: it is in the layout, and is no child */
    bool may_overlap;   /* the table does not say on which part of the device it lies */
    bool is_optional;   /* its file may be absent */
    bool is_fragmented;
    VEC(struct placed_file) files;
    struct source *source; /* once the files are joined */
    const char *doubt;     /* why they may be joined wrongly */
};

struct placed_table {
    const char *title;
    string_list devices;
    VEC(struct placed_partition *) partitions;
    string_list notes;
};

/* The first rows of each format's problems. Only a format that names files has those from PLACED_FILE_ABSENT on. */
enum { PLACED_SYNTAX, PLACED_OVERLAP, PLACED_TOO_LARGE, PLACED_FILE_ABSENT, PLACED_PROBLEM_COUNT };

#define PLACED_LAYOUT_PROBLEMS(prefix) \
    [PLACED_SYNTAX] = { .id = prefix ".syntax", \
                        .severity = SEVERITY_ERROR, \
                        .effect = "The flashing tool refuses it, or leaves partitions out.", \
                        .advice = "Correct it, or take it from the package again." }, \
    [PLACED_OVERLAP] = { .id = prefix ".overlap", \
                         .severity = SEVERITY_WARNING, \
                         .effect = "Writing one of them damages the other.", \
                         .advice = "Correct the start or the size." }, \
    [PLACED_TOO_LARGE] = { .id = prefix ".too_large", \
                           .severity = SEVERITY_ERROR, \
                           .effect = "The flashing tool refuses the file, or cuts it off.", \
                           .advice = "Use an image that was made for this layout." }
#define PLACED_PROBLEMS(prefix) \
    PLACED_LAYOUT_PROBLEMS(prefix), [PLACED_FILE_ABSENT] = { \
        .id = prefix ".file_absent", \
        .severity = SEVERITY_WARNING, \
        .effect = "The flashing tool stops, unless it is told to leave the partition out.", \
        .advice = "Put the file beside the list." \
    }

/* The layer's state. */
struct placed {
    struct layer *layer;
    struct arena *arena;
    struct flaw_list flaws;
    void *state; /* the reader's */
    VEC(struct placed_table *) tables;
    /* Optional. Runs once before the files are joined, and may read other lists. */
    void (*complete)(struct placed *placed);
    const struct problem *fragment_problem, *form_problem;
    /* It is a layout first: a partition without a file has its full size, and its bytes are missing. */
    bool is_layout;
    bool lists_nothing;
    const char *packing; /* an ending that the files may have over their names; may be NULL */

    /* For a text. Places in `text` are `text_start` further on in `text_source`. */
    const char *text;
    struct source *text_source;
    uint64_t text_start;

    struct neighbours *neighbours;
    bool is_joined;
};

/* For readers. */
struct placed *placed_open(struct layer *layer);
struct placed_table *placed_add_table(struct placed *placed, const char *title);
/* NULL, with a flaw, at the limit. */
struct placed_partition *placed_add_partition(struct placed *placed, struct placed_table *table, const char *name,
                                              const char *device, const char *entry);
void placed_add_file(struct placed *placed, struct placed_partition *partition, struct placed_file file);
void placed_summarise(struct placed *placed, const char *title);
const struct problem *placed_problem(const struct placed *placed, size_t which);
/* NULL if it is absent. */
struct image *placed_find_file(struct placed *placed, const char *name);

/*
 * text.c. Whether a text file, in any encoding, begins with one of the `first` characters, and has all the words near
 * its start. The list ends with NULL. Scripts that read such lists have the words too.
 */
bool placed_head_has(const struct probe *probe, const char *first, const char *const *words);
/* Sets `text`; it is empty, with a flaw, if the bytes cannot be had. */
void placed_read_text(struct placed *placed, struct range bytes);
/* The elements of `text`, as far as it is XML. */
xml_element_list placed_read_xml(struct placed *placed);
/* Takes the next line of `text` from `*at`, as KEY: value. False at the end. The key is "" if there is none. */
bool placed_next_setting(const struct placed *placed, size_t *at, struct xml_value *setting);
/* Decimal or 0x hex. If it is neither, a flaw, and false. An absent one is `*value` as it was, if `is_optional`. */
bool placed_number(struct placed *placed, const struct xml_element *element, const char *name, const char *entry,
                   bool is_optional, uint64_t *value);
/* A node for the element, with a field for each attribute; the record explains those that it knows. */
struct node *placed_describe_element(struct node *parent, const char *name, const struct xml_element *element,
                                     const struct record *record);

/* The bytes that a flasher writes of a file: a sparse one expanded, and any other as it is. */
struct source *placed_flashed_bytes(struct image *file, struct error *err);
/* Tests the checksums of the wrappers and archives through which they are read. */
bool placed_verify_file(struct image *file, struct verification *verification, struct error *err);

void placed_list(struct layer *layer, struct node *parent);
void placed_check(struct check *check);
bool placed_verify(struct layer *layer, struct verification *verification, struct error *err);
/* None does: each file is whole, or missing by name. */
bool placed_doubts_mapping(const struct finding *finding);
extern const struct partition_table_ops placed_table_ops, placed_choice_ops;

#define PLACED_FORMAT(problem_list) \
    .role = ROLE_CONTENT, .contents.list = placed_list, .checking.problems = (problem_list), \
    .checking.problem_count = COUNT_OF(problem_list), .evidence.doubts_mapping = placed_doubts_mapping, \
    .reading.verify = placed_verify

#endif
