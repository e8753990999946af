/*
 * Files and folders. A filesystem format fills in `filesystem_ops`; everything here works on top of that table: nodes,
 * walks, and the guards against loops. All of it runs on the tree's thread. Only the sources of files may go to
 * workers.
 */
#ifndef DROIDISK_MODEL_TREE_FILESYSTEM_H
#define DROIDISK_MODEL_TREE_FILESYSTEM_H

#include "base/dict.h"
#include "model/tree/node.h"

struct edit;
struct file_change;
struct filesystem;
struct finding;

enum file_type { FILE_UNKNOWN, FILE_REGULAR, FILE_FOLDER, FILE_LINK, FILE_CHAR, FILE_BLOCK, FILE_FIFO, FILE_SOCKET };

struct file_status {
    enum file_type type;
    uint32_t mode; /* the permission bits, 07777 */
    uint32_t uid, gid;
    uint32_t links; /* names of one inode are hard links to each other */
    uint64_t size;  /* of a file's contents, or of a link's target */
    int64_t mtime;  /* seconds since 1970 */
    uint32_t mtime_nanoseconds;
    uint32_t device_major, device_minor;
    bool is_encrypted;       /* its contents, its target, or the names in it */
    const char *unsupported; /* why its contents cannot be read, though they are not damaged; static text */
};

/* A name in a folder, as the format found it. */
struct folder_entry {
    const char *name; /* raw bytes, not terminated; good only during the visit */
    size_t name_len;
    uint64_t inode;
    enum file_type type; /* if the folder tells; it stands in when the inode is damaged */
    bool is_encrypted;   /* the name is ciphertext */
    struct range record; /* where the entry is stored, in the filesystem's source; empty if that cannot be said */
};

/* A file, folder, link or special file, under one of its names. */
struct fs_file {
    struct filesystem *filesystem;
    uint64_t inode;
    const char *name; /* as its node has it: unique in its folder, and printable if it is encrypted; "" for the root */
    bool is_name_encrypted;
    uint64_t folder;    /* the inode of the folder that lists it */
    struct range entry; /* the `record` of its folder entry */
    struct file_status status;
    const char *damage; /* why its inode cannot be read; then only `status.type` is known, if that */
};

/* Each returns false when it wants no more. That is no failure of the caller. */
typedef bool entry_fn(void *context, const struct folder_entry *entry);
/* `name` is whole, such as "security.selinux". Both are good only during the visit. */
typedef bool xattr_fn(void *context, const char *name, const uint8_t *value, size_t len);
typedef bool stored_range_fn(void *context, struct range stored, struct range in_file);

struct filesystem_usage {
    uint64_t used, total; /* bytes */
};

/* A message says what is wrong, such as "its inode is wiped"; the caller adds the path. */
struct filesystem_ops {
    /* In any order; "." and ".." are dropped by the caller. After damage, visit what is left and then return false. */
    bool (*list)(struct filesystem *fs, uint64_t folder, entry_fn *visit, void *context, struct error *err);
    /* `status` arrives zeroed. */
    bool (*stat)(struct filesystem *fs, uint64_t inode, struct file_status *status, struct error *err);
    /*
     * A file's contents or a link's target: a new source in `arena`, which the caller names. Any thread may read it.
     * Bytes that damage has taken are RUN_MISSING, or fail to read.
     */
    struct source *(*open)(struct filesystem *fs, uint64_t inode, struct arena *arena, struct error *err);

    /* The rest are optional. */
    bool (*xattrs)(struct filesystem *fs, uint64_t inode, xattr_fn *visit, void *context, struct error *err);
    /* Where it was last mounted, such as "/vendor"; NULL if it does not say. */
    const char *(*mount_point)(struct filesystem *fs);
    bool (*usage)(struct filesystem *fs, struct filesystem_usage *usage);
    /*
     * Adds a file's own records, such as "inode" and "entry", to `parent`: a group under the file's node, whose source
     * is the filesystem's. A group without a size may hold records that lie far apart.
     */
    void (*describe)(const struct fs_file *file, struct node *parent);
    /* Whether a byte of the filesystem's source lies in those records. It is asked of every file, so it is quick. */
    bool (*has_record_at)(const struct fs_file *file, uint64_t offset);
    /*
     * For files whose source does not map to the filesystem's, as compressed ones: each stored stretch, with the part
     * of the file that it decodes to. Visiting nothing leaves the question to the file's source.
     */
    void (*stored_ranges)(struct filesystem *fs, uint64_t inode, stored_range_fn *visit, void *context);
    /* For a thorough check: damage that `stat`, `list`, `xattrs` and `open` let pass, such as a bad checksum. */
    bool (*verify)(struct filesystem *fs, uint64_t inode, struct error *err);
    /* Whether a finding of the format itself would make sound files look damaged. Then the check leaves them out. */
    bool (*doubts_files)(const struct finding *finding);

    /*
     * Changing. `apply` and `resize` write nothing. They return the whole filesystem as it is to be, without any
     * footer: a source in the edit's arena that refers to `fs->source` for what stays, as a run list or a block overlay
     * does. The caller writes only what differs. To ask for more room, return more bytes: the caller grows the
     * partition or the file. `room` is how many fit as things are. Both may add notes and warnings to the edit.
     */
    /* False, with the reason, if it is not safe to change at all. It is asked before the three below. */
    bool (*check_writable)(struct filesystem *fs, struct error *err);
    /* All the changes of one step at once; see file_change.h. Without it the filesystem is read-only. */
    struct source *(*apply)(struct filesystem *fs, struct edit *edit, const struct file_change *changes, size_t count,
                            uint64_t room, struct error *err);
    /* As large as fits in `room`, which is at least `least_size`. Without these two, only its partition is resized. */
    struct source *(*resize)(struct filesystem *fs, struct edit *edit, uint64_t room, struct error *err);
    bool (*least_size)(struct filesystem *fs, uint64_t *size, struct error *err);
};

/* A format embeds this in its state, or points `context` at that. It lives as long as the tree. */
struct filesystem {
    const struct filesystem_ops *ops;
    struct layer *layer;
    struct source *source; /* what it is stored in */
    uint64_t root;         /* the inode of its top folder */
    void *context;

    struct dict listed_folders; /* the adapter's own */
};

/*
 * For formats. Adds the top folder's entries to `node`, and makes that the top folder. Call it from `contents.list`,
 * or from the `expand` of a data node that is no image, such as a part of a boot image.
 */
void filesystem_attach(struct filesystem *fs, struct node *node);
struct fs_file filesystem_root(struct arena *arena, struct filesystem *fs);
/* Adds the group that `describe` fills. Files have it as "@records"; a format may add it for a file without a name. */
struct node *file_add_records(const struct fs_file *file, struct node *parent, const char *name);
/* The type in the upper bits of a POSIX st_mode. */
enum file_type file_type_of_mode(uint32_t mode);

/* What a node is in its filesystem; NULL for other nodes. */
const struct fs_file *node_file(const struct node *node);
/* Its "@records", or NULL. */
struct node *node_file_records(struct node *node);
/* The records of the top folder of the filesystem in the node, or NULL. A path reaches them; the tree does not list
 * them. */
struct node *node_root_records(struct node *node);
#define ROOT_RECORDS_NAME "root"
/*
 * The folder whose entries are the node's children: the node's own, or the top of the filesystem in it; or NULL. For a
 * file, this and node_count open it as an image.
 */
const struct fs_file *node_folder(struct node *node);
/* The filesystem whose top folder the node is, or NULL. */
struct filesystem *node_filesystem(struct node *node);
const char *filesystem_mount_point(struct filesystem *fs);
bool filesystem_usage(struct filesystem *fs, struct filesystem_usage *usage);

struct xattr {
    const char *name;
    const uint8_t *value; /* followed by a NUL */
    size_t len;
};

struct file_attributes {
    VEC(struct xattr) xattrs; /* sorted by name */
    const char *label;        /* SELinux; NULL if it has none */
    uint64_t capabilities;    /* the permitted set */
};

/* On failure, `attributes` holds those that could be read. */
bool file_attributes(struct arena *arena, const struct fs_file *file, struct file_attributes *attributes,
                     struct error *err);
/* The contents of a file, or the target of a link. */
struct source *fs_file_open(struct arena *arena, const struct fs_file *file, struct error *err);
/* NULL unless it is a link whose target can be read as text. */
const char *file_link_target(struct arena *arena, const struct fs_file *file, struct error *err);
/* "file", "folder", "link", "char", "block", "fifo", "socket" or "unknown". */
const char *file_type_name(enum file_type type);
/* "0755 0:2000 u:object_r:vendor_file:s0", with a link's target; or its damage. */
const char *file_summary(struct arena *arena, const struct fs_file *file);
/* "net_raw, sys_nice" */
const char *file_capability_names(struct arena *arena, uint64_t capabilities);

typedef VEC(struct fs_file) file_list;

/* One folder's entries, sorted by name. On failure, `files` holds those that could be listed. */
bool folder_list(struct arena *arena, const struct fs_file *folder, file_list *files, struct error *err);
/* In a damaged filesystem a folder can hold itself, or be held by many. NULL the first time, else why not to list it.
 */
const char *folder_refusal(struct dict *listed, const struct fs_file *folder, uint32_t depth);

/* What a walk shows its visitor. It is good only during the call. */
struct walk_entry {
    const struct fs_file *file;
    const char *path;     /* the walk's `base`, then the escaped names: as path_of would give it */
    const char *raw_path; /* the names below the walk's folder, unescaped and joined with slashes */
    uint32_t depth;       /* 1 for an entry of the walk's folder */
    struct arena *arena;  /* scratch memory, freed after the entry and all below it */
};

enum walk_step { WALK_ON, WALK_SKIP_FOLDER, WALK_STOP };

/* Each is optional. */
struct file_visitor {
    /* Every entry, a folder before what it holds, in the order of names. Also one with `damage`. */
    enum walk_step (*visit)(void *context, const struct walk_entry *entry);
    /* After what a folder holds. Not for a folder that was skipped, nor after a stop. */
    void (*leave)(void *context, const struct walk_entry *entry);
    /*
     * After its visit: a damaged inode, a folder that cannot be listed in full, a loop. The walk goes on. For the
     * walk's own folder, `depth` is 0.
     */
    void (*damaged)(void *context, const struct walk_entry *entry, const char *why);
    void *context;
};

/* Everything below `folder`, whose path is `base`. It makes no nodes. False only if it was cancelled. */
bool filesystem_walk(const struct fs_file *folder, const char *base, const struct file_visitor *visitor,
                     struct error *err);

/* The same walk, an entry at a time. `folder` and `base` must last until its end. */
struct file_walk *file_walk_begin(const struct fs_file *folder, const char *base, struct file_visitor visitor);
/* False once nothing is left, the visitor has stopped it, or it was cancelled. */
bool file_walk_step(struct file_walk *walk);
void file_walk_end(struct file_walk *walk);

#endif
