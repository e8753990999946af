/* One user action: writes that are staged together, keep the editing rule, and are undone together. */
#ifndef DROIDISK_MODEL_EDIT_EDIT_H
#define DROIDISK_MODEL_EDIT_EDIT_H

#include "model/tree/document.h"

/* One line of a plan. */
struct change {
    const char *path;
    const char *before, *after; /* NULL for a stretch too long to show */
    const char *reason;         /* NULL if it was asked for; else "checksum" or "twin" */
    uint64_t size;
    const char *meaning; /* of the new value; may be empty */
};

enum warning_kind {
    WARNING_CAUTION,   /* what a format or an operation wants the user to know */
    WARNING_BOOT,      /* what verified boot will make of the result */
    WARNING_NEW_ERROR, /* a check finds an error that it did not find before */
};

struct warning {
    enum warning_kind kind;
    const char *text;
    enum remedy remedy;
};

/* Where a step puts other bytes under old names, so that formats have to be detected again. */
struct renewal {
    const char *path;
    bool only_below;
};

struct step {
    struct arena arena; /* holds all of it, and is freed once the step can no longer be redone */
    uint64_t serial;    /* from 1. Unlike its address, it is never used again. */
    const char *title;
    const char *command_line; /* that would repeat it; "" if that of the step before it does; NULL if none does */
    size_t steps_to_follow;   /* how many more that command made */
    string_list notes;
    VEC(struct warning) warnings;
    VEC(struct change) changes;
    size_t unlisted_changes;
    VEC(struct splice) splices;
    string_list places;         /* the paths of the layers that it was asked to write to */
    string_list changed_images; /* the paths of the partitions and members whose bytes it changes */
    VEC(struct renewal) renewals;
};

struct edit *edit_begin(struct document *document, const char *format, ...) PRINTF_LIKE(2);
/*
 * If `ok`, brings checksums up to date and adds the step to the open preview, or else to the history. Otherwise, or if
 * that fails, nothing is staged. Either way the edit is gone.
 */
bool edit_finish(struct edit *edit, bool ok, struct error *err);
/* Between the parts of a compound action: follows checksums, and lets document_root decode the bytes again. */
bool edit_settle(struct edit *edit, struct error *err);

/* Lives as long as the step: contents of writes belong here, and nothing that a cache keeps. */
struct arena *edit_arena(const struct edit *edit);
struct document *edit_document(const struct edit *edit);
void edit_set_force(struct edit *edit, bool force);
bool edit_is_forced(const struct edit *edit);
/* The layer rewrites its own structures whole, so its guard is not asked. NULL ends that. */
void edit_bypass(struct edit *edit, const struct layer *layer);
/* Twins are not given the changes: for repairs of one copy. */
void edit_leave_twins(struct edit *edit);

/* Forgets the formats that were detected there, now and whenever the step is redone. */
void edit_renew(struct edit *edit, struct renewal renewal);
/* Words the refusal to edit after a failed read. Always false. */
bool edit_refuse_unread(const char *failure, struct error *err);

/* Also lists the fields that change. */
bool edit_write(struct edit *edit, struct source *source, uint64_t offset, const void *bytes, size_t len,
                struct error *err);
/* For bulk data. `content` is read as it is now. Holes in it stay unused space where the target can say so. */
bool edit_write_source(struct edit *edit, struct source *source, uint64_t offset, struct source *content,
                       struct error *err);
/* Changes a file's length. */
bool edit_splice(struct edit *edit, struct source *source, struct range replaced, struct source *content,
                 struct error *err);
/* Cuts or lengthens a file, or what a wrapper holds. */
bool edit_resize(struct edit *edit, struct source *source, uint64_t size, struct error *err);
/* For a source's own `write`: passes a write down into payload, which leaves the file's layout as it is. */
bool edit_write_payload(struct edit *edit, struct source *source, uint64_t offset, struct source *content,
                        struct error *err);

/* Repeated notes and warnings are listed once. */
void edit_note(struct edit *edit, const char *format, ...) PRINTF_LIKE(2);
void edit_warn(struct edit *edit, const char *format, ...) PRINTF_LIKE(2);
void edit_warn_as(struct edit *edit, enum warning_kind kind, enum remedy remedy, const char *format, ...)
    PRINTF_LIKE(4);
void step_warn(struct step *step, enum warning_kind kind, enum remedy remedy, const char *text);
void edit_log(struct edit *edit, const char *path, const char *before, const char *after);

/* For guards. If the checksum held before this edit, and `range` is under it, it follows. One that is written to
 * stands. */
void edit_keep_checksum(struct edit *edit, const struct layer *layer, const struct checksum *checksum,
                        struct range range);
/* For a follow-up that keeps checksums itself: writes one, and lists it as having followed. */
bool edit_write_checksum(struct edit *edit, struct source *source, uint64_t offset, const void *bytes, size_t len,
                         struct error *err);
/* Whether it held before this edit touched it. */
bool edit_checksum_held(struct edit *edit, const struct checksum *checksum);
/* Once the write is done, copies `from` to the twin at `to`. */
void edit_mirror(struct edit *edit, struct source *source, struct range from, uint64_t to);
/* Runs once before the layer's checksums follow, however often it is asked for. Returns false if it was already
 * waiting, and then keeps the first `context`. */
typedef bool edit_follow_up(struct layer *layer, struct edit *edit, void *context, struct error *err);
bool edit_later(struct edit *edit, struct layer *layer, edit_follow_up *follow_up, void *context);

/* The last step that the bytes show, previewed or committed; NULL if none. */
const struct step *document_last_step(const struct document *document);
/* Both return the step, or NULL if there is none or a preview is open. */
const struct step *document_undo(struct document *document);
const struct step *document_redo(struct document *document);

/* Moves the preview's steps to the history. Only this gives up the steps that could be redone. */
void document_commit_preview(struct document *document);
void document_drop_preview(struct document *document);
/* Drops only the preview's last step, which must exist. */
void document_retract(struct document *document);
/* For a look at the bytes as they were before the preview's steps from `first` on. No edit may come in between. */
void document_hide_preview(struct document *document, size_t first);
void document_show_preview(struct document *document);

bool document_is_changed(const struct document *document);
bool document_has_unsaved(const struct document *document);
/* Whether any step changes the file, even one that is undone. */
bool document_has_step_for(const struct document *document, const struct file *file);
/* The serial of the step whose memory holds the address, or 0. A cache that is keyed by address needs it too. */
uint64_t document_step_holding(const struct document *document, const void *address);

#endif
