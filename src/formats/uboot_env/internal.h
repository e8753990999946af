/* Shared by the files of this folder. */
#ifndef DROIDISK_FORMATS_UBOOT_ENV_INTERNAL_H
#define DROIDISK_FORMATS_UBOOT_ENV_INTERNAL_H

#include "formats/uboot_env/uboot_env.h"
#include "model/edit/edit.h"

enum { CRC_SIZE = 4, FLAGGED_START = 5 };

/* What the environment does not say of itself. */
struct shape {
    size_t start;     /* of the variables */
    size_t sum_start; /* of what the CRC covers */
    size_t size;
    bool is_big_endian;
};

struct variable {
    const char *name;
    struct range whole, value; /* `whole` includes the NUL */
};

struct environment {
    struct shape shape;
    struct checksum checksum;
    VEC(struct variable) variables;
    size_t end; /* of the variables */
};

/* shape.c. `bytes` has NULs after its end. */
const uint8_t *environment_load(struct arena *arena, struct source *source, size_t *len);
/* How many variables in a row look like text. */
size_t environment_count_variables(const uint8_t *bytes, size_t start, size_t len);
/* The one for which the CRC holds; its size is 0 if there is none. */
struct shape environment_find_shape(const uint8_t *bytes, size_t len);
/* The likeliest, for an environment whose CRC is wrong. */
struct shape environment_guess_shape(const uint8_t *bytes, size_t len);
struct checksum environment_checksum(struct source *source, struct shape shape);

/* variables.c */
void environment_read_variables(struct arena *arena, struct environment *environment, const uint8_t *bytes);
extern const struct setting_list_ops environment_variable_ops;

#endif
