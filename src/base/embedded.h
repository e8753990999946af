/* Text files that the build puts inside the program: the libmagic rules and the themes. */
#ifndef DROIDISK_BASE_EMBEDDED_H
#define DROIDISK_BASE_EMBEDDED_H

struct embedded_file {
    const char *name; /* without its folder; NULL ends the list */
    const char *text;
};

extern const struct embedded_file embedded_files[];

#endif
