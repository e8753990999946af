/* The document: its files, their staged edits, and the tree that views them. */
#ifndef DROIDISK_MODEL_TREE_DOCUMENT_H
#define DROIDISK_MODEL_TREE_DOCUMENT_H

#include "model/tree/file_set.h"
#include "model/tree/history.h"
#include "model/tree/tree.h"

/* What the user says that only some formats understand. */
struct format_options {
    bool has_slot;
    uint32_t slot;
    string_list devices;      /* the other files of a table that spans several, as NAME=FILE */
    const char *old_image;    /* what an incremental update applies to */
    string_list older_images; /* if that is an update too: what it applies to, and so on; oldest first */
    const char *certificate;  /* the file with the key that signed an update */
    bool takes_images;        /* a table without contents takes them from the images beside it */
    const char *error;        /* set by a format that finds them wrong for it */
};

struct open_options {
    struct format_options formats;
    const char *as_format;
    uint64_t as_offset;
    bool read_only;
    bool no_verify; /* do not read on just to test a wrapper's checksum */
};

struct document;

#define FOLDER_HAS_NO_BYTES "a folder has no bytes of its own; name a file in it"

/* `path` is a file, a block device, a folder, or "-" for standard input. */
struct document *document_open(const struct registry *registry, const char *path, const struct open_options *options,
                               struct error *err);
/* A document over bytes in memory, which are copied. It can be saved only to a new file. */
struct document *document_open_memory(const struct registry *registry, const char *name, const void *bytes, size_t len,
                                      const struct open_options *options, struct error *err);
/* The same over a source, which must outlive it. */
struct document *document_open_source(const struct registry *registry, const char *name, struct source *source);
void document_close(struct document *document);

/* Its four parts. */
struct file_set *document_files(const struct document *document) __attribute__((returns_nonnull));
struct history *document_history(const struct document *document) __attribute__((returns_nonnull));
struct tree *document_tree(const struct document *document) __attribute__((returns_nonnull));
struct format_options *document_format_options(const struct document *document) __attribute__((returns_nonnull));

/* Lives until the document closes. */
struct arena *document_arena(const struct document *document) __attribute__((returns_nonnull));
/* Lives until the tree is next rebuilt. */
struct arena *document_tree_arena(const struct document *document) __attribute__((returns_nonnull));
const struct registry *document_registry(const struct document *document) __attribute__((returns_nonnull));
const char *document_name(const struct document *document);
bool document_is_folder(const struct document *document);
/* As it was opened. */
const struct open_options *document_options(const struct document *document) __attribute__((returns_nonnull));
/* Sets its `no_verify`, for a document that was opened before that was known. */
void document_skip_verifying(struct document *document, bool skips);

/* After an edit, an undo or document_invalidate, this frees every node handed out before. */
struct node *document_root(struct document *document);
struct node *document_resolve(struct arena *arena, struct document *document, const char *path, struct error *err);
void document_invalidate(struct document *document);
/* Forgets which reads have failed, so that they are tried again. If any had, this invalidates the tree. */
void document_retry_reads(struct document *document);
/* The names of the files in which a read failed and then worked. */
string_list document_files_retried(struct arena *arena, const struct document *document);
bool document_is_writable(const struct document *document, struct error *err);

/* Another file of this document, which can be edited and saved with it. */
struct file *document_add_file(struct document *document, const char *path, struct error *err);
/* Makes bytes that have no file of their own editable. */
struct file *document_add_virtual_file(struct document *document, struct source *original, const char *name,
                                       const char *origin, const char *image_path);
/* Such a file, seen through its wrappers, as an image under `parent` that the tree does not list. */
struct image *document_add_image(struct document *document, struct node *parent, const char *name, const char *path,
                                 struct error *err);
/*
 * The image in another file, only to be read. In an archive it is `member`, or else the one member that looks like
 * the image of `partition`. Its bytes never change, and stay until this document closes.
 */
struct node *document_open_input(struct document *document, const char *path, const char *member, const char *partition,
                                 struct error *err);
/* The document of its `old_image`, which has the older ones as its own. */
struct document *document_open_old_image(struct document *document, struct error *err);
/* What could be taken from an input instead of all of it: an archive's members, or else an image's partitions. */
node_list input_parts(struct arena *arena, struct node *node);
/* The file of this document or of its inputs that `status` describes, or NULL. Any thread may ask. */
struct file *document_find_file(const struct document *document, const struct stat *status);

const struct pin *document_find_pin(struct document *document, const char *path, enum format_role role,
                                    size_t position);
void document_pin(struct document *document, struct pin pin);
/* Forgets what was detected at and under `path`, only under it, or after `step` edits. */
void document_unpin(struct document *document, const char *path);
void document_unpin_below(struct document *document, const char *path);
void document_unpin_after(struct document *document, size_t step);
/* Decodes the image at `path` as a format, from `offset`, whatever its magic says. */
bool document_decode_as(struct document *document, const char *path, const char *format_name, uint64_t offset,
                        struct error *err);

#endif
