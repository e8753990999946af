/* The new data of an update as one source: its pieces joined, and unpacked as it is read. */
#ifndef DROIDISK_FORMATS_OTA_NEW_DATA_H
#define DROIDISK_FORMATS_OTA_NEW_DATA_H

#include "base/job.h"
#include "formats/ota/files.h"

/* It outlives edits to the list, so that a keystroke there does not unpack it again. */
struct new_data {
    struct source source; /* as long as the list needs; what the files lack is missing */
    struct arena arena;
    size_t users;
    struct text fingerprint;
    const char *name;
    enum data_form form;
    struct source *stored, *_Atomic unpacked;

    /* For packed data these are known only once it has been unpacked to its end, by whichever thread. */
    pthread_mutex_t lock;    /* for setting them, which happens once */
    atomic_bool is_measured; /* set last; from then on any thread may read the rest */
    uint64_t length;
    const char *damage;   /* why the stream does not end properly */
    const char *shortage; /* why bytes from `length` on are missing */
};

/* Shares `earlier`, which may be NULL, if nothing has changed since. `path` is its place in the tree. */
struct new_data *new_data_open(const struct update_files *files, uint64_t needed, const char *path,
                               struct new_data *earlier);
void new_data_close(void *data);
/* False only if it is cancelled, or a read fails. */
bool new_data_measure(struct new_data *data, struct error *err);

#endif
