/* The document: its files, their staged edits, and the tree that views them. */
#ifndef DROIDISK_MODEL_TREE_DOCUMENT_H
#define DROIDISK_MODEL_TREE_DOCUMENT_H

#include "base/dict.h"
#include "model/source/file.h"
#include "model/tree/image.h"

struct open_options {
    bool has_slot;
    uint32_t slot;
    string_list devices;   /* NAME=FILE */
    const char *old_image; /* --source */
    const char *as_format;
    uint64_t as_offset;
    bool read_only;
    bool no_verify; /* do not read on just to test a wrapper's checksum */
};

/* A detected format stays pinned, so that breaking a magic does not collapse the tree. */
struct pin {
    const char *path;
    const struct format *format;
    size_t position; /* among the image's wrappers */
    uint64_t origin;
    bool forced;
    size_t step; /* how many edits were staged when it was made */
};

struct step;

struct document {
    struct arena arena; /* lives until the document closes */
    const struct registry *registry;
    struct open_options options;
    const char *name;
    const char *option_error; /* set by a format that finds the opening options wrong for it */
    struct file *first;

    VEC(struct file *) files;
    VEC(struct document *) inputs; /* other images that edits refer to */
    struct dict memory, layer_caches;
    struct dict pins;
    VEC(struct pin *) all_pins;

    VEC(struct step *) history;
    size_t steps_done;
    bool raw;              /* edits change only the bytes asked for */
    bool checks_slow_sums; /* in the tree and in quick checks: the user has run a check, or the file is small */

    struct arena tree; /* lives until the next edit */
    struct node *root;
    VEC(struct layer *) layers;
    VEC(struct image *) unread_images; /* those whose formats were looked for while a read failed */
    size_t nested_partitions;          /* listed by tables that are themselves in a partition */
    bool stale;
    struct read_watch reads; /* since they were last tried again */
    uint64_t generation;     /* counts rebuilds of the tree */
};

struct document *document_open(const struct registry *registry, const char *path, const struct open_options *options,
                               struct error *err);
/* A document over bytes in memory, which are copied. It can be saved only to a new file. */
struct document *document_open_memory(const struct registry *registry, const char *name, const void *bytes, size_t len,
                                      const struct open_options *options, struct error *err);
/* The same over a source, which must outlive it. */
struct document *document_open_source(const struct registry *registry, const char *name, struct source *source);
void document_close(struct document *document);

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
/* What could be taken from an input instead of all of it: an archive's members, or else an image's partitions. */
node_list input_parts(struct arena *arena, struct node *node);
/* The file of this document or of its inputs that `status` describes, or NULL. */
struct file *document_find_file(const struct document *document, const struct stat *status);

/* A place for what a format keeps across rebuilds of the tree. Allocate that in doc->arena. */
void **document_memory(struct document *document, const char *kind, const char *key);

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
