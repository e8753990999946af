/* One partition's update: its list joined with its data and with the old image. */
#ifndef DROIDISK_FORMATS_OTA_UPDATE_H
#define DROIDISK_FORMATS_OTA_UPDATE_H

#include "formats/ota/list.h"
#include "formats/ota/new_data.h"

/* What running a command has shown so far. */
struct outcome {
    pthread_mutex_t lock; /* held while it runs; a hash tree then takes those of earlier commands */
    bool source_checked, source_differs;
    atomic_bool computed;
    const char *_Atomic failure; /* why it has no output */
};

struct old_image {
    const char *name;      /* NULL without --source */
    struct node *node;     /* NULL if it cannot be opened */
    struct source *source; /* NULL then too */
    const char *failure;
    const char *mount_evidence; /* a clause to end a message with, or empty */
    bool is_cut_off;            /* shorter than the filesystem in it */
};

/* It outlives the tree, for as long as its files stay the same. */
struct update {
    struct source results; /* the outputs of patches and hash trees, end to end, computed when they are read */
    struct arena arena;
    struct text fingerprint;
    struct update_files files;
    struct flaws flaws;
    struct transfer_list list;
    struct new_data *data;
    struct old_image old;
    bool needs_old;
    const char *without_old; /* why what depends on the old image is missing */
    enum remedy old_remedy;  /* for the same bytes */
    uint64_t size;
    struct file *image; /* NULL if the list has no readable header */

    struct outcome *outcomes; /* by command */
    VEC(const struct command *) producers;
    pthread_mutex_t lock; /* once it is built, guards `arena`, `flaws` and the opening of `results_fd` */
    int results_fd;
    bool is_verified; /* an export of a folder asks again for every file */
};

/* update.c */
struct update *update_open(struct layer *layer);
/* survey.c: what can be told from sizes and headers alone. */
void update_survey(struct update *update);

/* view.c */
/* The image as the commands in `map` leave it. */
struct source *update_view(struct arena *arena, struct update *update, const struct block_map *map);
/* What a move, a patch or a stash reads, in terms of the old image. */
struct source *update_buffer(struct arena *arena, const struct update *update, const struct command *command);
/* The first blocks from `start` up to `end` that no command names. */
bool update_find_unnamed(const struct update *update, uint32_t start, uint32_t end, struct span *found);

/* apply.c */
void update_prepare_results(struct update *update);
/* The flaws found so far. A worker that reads the image may add more. */
struct flaws update_flaws(struct update *update);
/*
 * Checks every source hash, and then computes and checks every result. What is wrong goes to the flaws: false means
 * that the work itself failed. `despite_sources`: compute the results even from a wrong old image.
 */
bool update_verify(struct update *update, bool despite_sources, struct error *err);

/* tree.c */
void update_describe(struct node *node);
extern const struct record list_header_record, list_command_record;

#endif
