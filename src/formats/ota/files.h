/* The files of one partition's update, found by name from any one of them. */
#ifndef DROIDISK_FORMATS_OTA_FILES_H
#define DROIDISK_FORMATS_OTA_FILES_H

#include "model/tree/format.h"

#define LIST_NAME "transfer.list"
#define DATA_NAME "new.dat"
#define PATCHES_NAME "patch.dat"

enum file_role { FILE_OTHER, FILE_LIST, FILE_DATA, FILE_PATCHES };
enum data_form { DATA_PLAIN, DATA_BROTLI, DATA_XZ, DATA_FORMS };

struct file_name {
    enum file_role role;
    size_t prefix_len; /* of "system." */
    enum data_form form;
    bool is_piece;
    uint64_t piece;
};

struct update_file {
    const char *name;      /* also when it is absent */
    struct source *source; /* NULL if it is */
    const char *absence;   /* why */
};

struct update_files {
    const char *partition; /* NULL if the names do not say */
    struct update_file list, patches;
    enum data_form form;
    const char *data_name;
    VEC(struct update_file) pieces; /* of the new data, in order, up to the first that is absent */
    const char *data_absence;       /* why there are none, or none beyond these */
    bool is_split;
    const char *unused_data; /* the new data in another form */
    struct source *op_list;
};

struct file_name file_name_parse(const char *name);
const char *data_form_suffix(enum data_form form);
bool files_have_list(const char *name, struct folder *folder);
struct update_files files_find(struct arena *arena, const struct layer *layer);

#endif
