/* What is asked of one file or one folder. */
#include "model/tree/filesystem.h"

#include <openssl/evp.h>
#include <stdlib.h>

#include "base/limits.h"
#include "base/units.h"
#include "model/tree/file_change.h"
#include "model/tree/path.h"

enum file_type file_type_of_mode(uint32_t mode)
{
    static const enum file_type types[16] = {
        [1] = FILE_FIFO,    [2] = FILE_CHAR,  [4] = FILE_FOLDER,  [6] = FILE_BLOCK,
        [8] = FILE_REGULAR, [10] = FILE_LINK, [12] = FILE_SOCKET,
    };

    return types[mode >> 12 & 15];
}

const char *file_type_name(enum file_type type)
{
    static const char *const names[] = {
        [FILE_UNKNOWN] = "unknown", [FILE_REGULAR] = "file", [FILE_FOLDER] = "folder", [FILE_LINK] = "link",
        [FILE_CHAR] = "char",       [FILE_BLOCK] = "block",  [FILE_FIFO] = "fifo",     [FILE_SOCKET] = "socket",
    };

    return names[type];
}

const char *filesystem_mount_point(struct filesystem *fs)
{
    return fs->ops->mount_point ? fs->ops->mount_point(fs) : NULL;
}

bool filesystem_usage(struct filesystem *fs, struct filesystem_usage *usage)
{
    return fs->ops->usage && fs->ops->usage(fs, usage);
}

/* `status.type` arrives as what the folder says, and stays so if the inode cannot be read. */
static void read_status(struct arena *arena, struct fs_file *file)
{
    struct file_status status = { .type = FILE_UNKNOWN };
    struct error err;

    if (!file->filesystem->ops->stat(file->filesystem, file->inode, &status, &err))
        file->damage = arena_string(arena, err.text);
    else if (status.type == FILE_UNKNOWN)
        file->damage = "its inode has no known file type";
    else
        file->status = status;
}

struct fs_file filesystem_root(struct arena *arena, struct filesystem *fs)
{
    struct fs_file root = {
        .filesystem = fs, .inode = fs->root, .name = "", .folder = fs->root, .status.type = FILE_FOLDER
    };

    read_status(arena, &root);
    return root;
}

struct xattr_listing {
    struct arena *arena;
    struct file_attributes *attributes;
};

static bool collect_xattr(void *context, const char *name, const uint8_t *value, size_t len)
{
    const struct xattr_listing *listing = context;
    uint8_t *copy = arena_alloc(listing->arena, len + 1);

    if (len)
        memcpy(copy, value, len);
    VEC_PUSH(listing->arena, &listing->attributes->xattrs,
             (struct xattr){ .name = arena_string(listing->arena, name), .value = copy, .len = len });
    return true;
}

static int compare_xattrs(const void *a, const void *b)
{
    return strcmp(((const struct xattr *)a)->name, ((const struct xattr *)b)->name);
}

/* A version word, then pairs of permitted and inheritable words: one pair in version 1, and two since. */
static uint64_t permitted_capabilities(const struct xattr *xattr)
{
    return (xattr->len >= 12 ? le32(xattr->value + 4) : 0) |
           (xattr->len >= 20 ? (uint64_t)le32(xattr->value + 12) << 32 : 0);
}

bool file_attributes(struct arena *arena, const struct fs_file *file, struct file_attributes *attributes,
                     struct error *err)
{
    struct filesystem *fs = file->filesystem;
    struct xattr_listing listing = { .arena = arena, .attributes = attributes };

    *attributes = (struct file_attributes){ .label = NULL };
    if (file->damage)
        return error_set(err, "%s", file->damage);

    const bool ok = !fs->ops->xattrs || fs->ops->xattrs(fs, file->inode, collect_xattr, &listing, err);
    VEC_SORT(&attributes->xattrs, compare_xattrs);
    VEC_EACH (const struct xattr, xattr, &attributes->xattrs)
        if (text_equal(xattr->name, XATTR_LABEL))
            attributes->label = (const char *)xattr->value;
        else if (text_equal(xattr->name, XATTR_CAPABILITIES))
            attributes->capabilities = permitted_capabilities(xattr);
    return ok;
}

struct source *fs_file_open(struct arena *arena, const struct fs_file *file, struct error *err)
{
    if (file->damage)
        error_record(err, "%s", file->damage);
    else if (file->status.type != FILE_REGULAR && file->status.type != FILE_LINK)
        error_record(err, "it is a %s, and has no contents",
                     file->status.type == FILE_FOLDER ? "folder" : "special file");
    else
        return file->filesystem->ops->open(file->filesystem, file->inode, arena, err);
    return NULL;
}

const char *file_link_target(struct arena *arena, const struct fs_file *file, struct error *err)
{
    const struct file_status *status = &file->status;

    if (status->type != FILE_LINK || status->is_encrypted || status->size >= 4 * KIB) {
        error_record(err, status->type != FILE_LINK ? "it is no link"
                          : status->is_encrypted    ? "its target is encrypted"
                                                    : "its target is longer than a path can be");
        return NULL;
    }

    struct source *source = fs_file_open(arena, file, err);
    char *target = arena_alloc(arena, (size_t)status->size + 1);
    return source && source_read(source, 0, target, (size_t)status->size, err) ? target : NULL;
}

const char *file_summary(struct arena *arena, const struct fs_file *file)
{
    const struct file_status *status = &file->status;
    struct file_attributes attributes;

    if (file->damage)
        return file->damage;
    file_attributes(arena, file, &attributes, NULL);

    const char *target = status->type == FILE_LINK ? file_link_target(arena, file, NULL) : NULL;
    return arena_printf(arena, "%04" PRIo32 " %" PRIu32 ":%" PRIu32 "%s%s%s%s", status->mode, status->uid, status->gid,
                        attributes.label ? " " : "", attributes.label ? attributes.label : "",
                        status->is_encrypted || file->is_name_encrypted ? " encrypted"
                        : target                                        ? " -> "
                                                                        : "",
                        target ? target : "");
}

const char *file_capability_names(struct arena *arena, uint64_t capabilities)
{
    static const char *const names[] = {
        "chown",
        "dac_override",
        "dac_read_search",
        "fowner",
        "fsetid",
        "kill",
        "setgid",
        "setuid",
        "setpcap",
        "linux_immutable",
        "net_bind_service",
        "net_broadcast",
        "net_admin",
        "net_raw",
        "ipc_lock",
        "ipc_owner",
        "sys_module",
        "sys_rawio",
        "sys_chroot",
        "sys_ptrace",
        "sys_pacct",
        "sys_admin",
        "sys_boot",
        "sys_nice",
        "sys_resource",
        "sys_time",
        "sys_tty_config",
        "mknod",
        "lease",
        "audit_write",
        "audit_control",
        "setfcap",
        "mac_override",
        "mac_admin",
        "syslog",
        "wake_alarm",
        "block_suspend",
        "audit_read",
        "perfmon",
        "bpf",
        "checkpoint_restore",
    };
    struct text text = { .arena = arena };

    for (uint32_t bit = 0; bit < 64; bit++)
        if (capabilities >> bit & 1)
            text_add_item(&text, ", ", bit < COUNT_OF(names) ? names[bit] : arena_printf(arena, "bit %" PRIu32, bit));
    return text_string(&text);
}

/* In base64url, as on a device that lacks the key. */
static const char *encrypted_name(struct arena *arena, const char *bytes, size_t len)
{
    enum { MOST_SHOWN = 168 }; /* so that the name can be that of an extracted file */
    char name[MOST_SHOWN / 3 * 4 + 1];

    EVP_EncodeBlock((unsigned char *)name, (const unsigned char *)bytes, (int)min_size(len, MOST_SHOWN));
    for (char *at = name; *at; at++)
        if (*at == '+' || *at == '/')
            *at = *at == '+' ? '-' : '_';
    return arena_substring(arena, name, strcspn(name, "="));
}

struct entry_listing {
    struct arena *arena;
    const struct fs_file *folder;
    file_list *files;
};

static bool collect_entry(void *context, const struct folder_entry *entry)
{
    const struct entry_listing *listing = context;

    if (entry->name_len <= 2 && (!entry->name_len || memcmp(entry->name, "..", entry->name_len) == 0))
        return true;
    VEC_PUSH(NULL, listing->files,
             (struct fs_file){
                 .filesystem = listing->folder->filesystem,
                 .inode = entry->inode,
                 .name = entry->is_encrypted ? encrypted_name(listing->arena, entry->name, entry->name_len)
                                             : path_name_of_bytes(listing->arena, entry->name, entry->name_len),
                 .is_name_encrypted = entry->is_encrypted,
                 .folder = listing->folder->inode,
                 .entry = entry->record,
                 .status.type = entry->type,
             });
    return listing->files->count < LIMIT_MEMBERS;
}

static int compare_files(const void *a, const void *b)
{
    const struct fs_file *left = a, *right = b;
    const int order = strcmp(left->name, right->name);

    return order ? order : compare_u64(left->inode, right->inode);
}

/* A damaged folder can list a name twice, and each file still needs a path of its own. */
static void separate_namesakes(struct arena *arena, file_list *files)
{
    const char *last = NULL;
    bool renamed = false;

    VEC_EACH (struct fs_file, file, files)
        if (text_equal(file->name, last)) {
            file->name = arena_printf(arena, "%s~inode%" PRIu64, last, file->inode);
            renamed = true;
        } else {
            last = file->name;
        }
    if (renamed)
        VEC_SORT(files, compare_files);
}

bool folder_list(struct arena *arena, const struct fs_file *folder, file_list *files, struct error *err)
{
    struct filesystem *fs = folder->filesystem;
    struct entry_listing listing = { .arena = arena, .folder = folder, .files = files };

    *files = (file_list){ .count = 0 };
    if (folder->damage)
        return error_set(err, "%s", folder->damage);

    bool ok = fs->ops->list(fs, folder->inode, collect_entry, &listing, err);
    /* The list grew on the heap, where its earlier sizes do not pile up. */
    arena_defer(arena, free, files->items);
    files->capacity = files->count;
    if (files->count >= LIMIT_MEMBERS)
        ok = error_set(err, "it has more names than the limit of %u", LIMIT_MEMBERS);
    /* In the order of the folder, neighbouring inodes are read together. */
    VEC_EACH (struct fs_file, file, files)
        read_status(arena, file);
    VEC_SORT(files, compare_files);
    separate_namesakes(arena, files);
    return ok || error_wrap(err, "the folder cannot be listed in full");
}

const char *folder_refusal(struct dict *listed, const struct fs_file *folder, uint32_t depth)
{
    void **seen = dict_slot_of_bytes(listed, &folder->inode, sizeof folder->inode);

    if (*seen || folder->inode == folder->filesystem->root)
        return "this folder is also listed elsewhere, which only damage can cause";
    if (depth > LIMIT_FOLDER_DEPTH)
        return arena_printf(listed->arena, "this folder lies more than %u deep", LIMIT_FOLDER_DEPTH);
    *seen = listed;
    return NULL;
}
