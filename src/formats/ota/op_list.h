/* dynamic_partitions_op_list: the changes that an update makes to a super's table. */
#ifndef DROIDISK_FORMATS_OTA_OP_LIST_H
#define DROIDISK_FORMATS_OTA_OP_LIST_H

#include "model/tree/format.h"

enum op_kind {
    OP_ADD,
    OP_REMOVE,
    OP_RESIZE,
    OP_MOVE,
    OP_ADD_GROUP,
    OP_RESIZE_GROUP,
    OP_REMOVE_GROUP,
    OP_REMOVE_ALL_GROUPS
};

struct op {
    enum op_kind kind;
    size_t line;       /* from 1 */
    const char *name;  /* the partition, or the group that a group operation is about */
    const char *group; /* OP_ADD, OP_MOVE */
    uint64_t size;     /* OP_RESIZE, OP_ADD_GROUP, OP_RESIZE_GROUP */
};

struct op_list {
    VEC(struct op) ops;
    string_list warnings; /* what a device would reject, though the meaning is clear */
};

extern const struct format op_list_format;

/* A syntax error names the line and the word. */
bool op_list_parse(struct arena *arena, struct source *source, struct op_list *list, struct error *err);

#endif
