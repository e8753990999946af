/* An archive's listing, and its members as sources. It lasts as long as the document. */
#ifndef DROIDISK_FORMATS_ARCHIVE_MEMBERS_H
#define DROIDISK_FORMATS_ARCHIVE_MEMBERS_H

#include "formats/archive/ends.h"
#include "formats/archive/reader.h"
#include "formats/archive/zip_directory.h"
#include "model/source/seekable.h"
#include "model/tree/document.h"

enum archive_kind { KIND_UNKNOWN, KIND_ZIP, KIND_TAR };

struct member {
    struct folder folder; /* for a folder: its members, as siblings */
    struct listing *listing;
    enum node_kind kind;
    const char *name, *path; /* `path` is in the tree */
    const char *link_target;
    uint32_t mode;
    size_t index; /* among the archive's entries */
    uint64_t size;
    bool size_known, is_stored, is_all_hole;
    uint64_t offset;         /* of its bytes, if they are stored as they are */
    const char *unsupported; /* why it cannot be unpacked, though it may be sound */
    /* A zip's stored and deflated members are read without libarchive, if its directory and their headers agree. */
    bool has_entry;
    struct zip_entry entry;
    struct seekable *_Atomic inflated; /* what unpacks such a member */
    struct source *stream;             /* what unpacks any other, if it is packed and its size is known */
    bool is_tested;
    const char *_Atomic damage; /* what the test found; set after `readable`, since workers read both */
    _Atomic uint64_t readable;  /* with `stream` and `damage`: how many bytes came before the break */
    struct file *file;
    VEC(struct member *) children;
};

struct listing {
    struct document *document;
    struct source *source;
    bool is_zip;
    struct member root;
    struct dict by_path; /* only while it is read */
    size_t count;
    const char *damage;
    VEC(struct member *) unsupported;
    /* Files whose CRC only libarchive can test, and entries that later ones of the same name have replaced. */
    size_t irregular_count;
    VEC(struct member *) with_entries;

    struct zip_end zip_end;
    struct md5_trailer md5;
    bool is_md5_tested;
    const char *md5_damage;

    struct reader_pool *readers;
};

/* By its magic. */
enum archive_kind archive_kind_of(struct source *source);
struct listing *listing_read(struct layer *layer);
struct source *member_source(struct member *member, struct error *err);
/* For a deflated member that `has_entry`. From then on its source reads through the result. */
struct seekable *member_inflated(struct member *member);
struct reader_pool *reader_pool_new(struct arena *arena);
/* Gives the member's bytes from the start, through libarchive, which tests a zip's CRC at their end. */
struct decoder *member_open(void *member, struct error *err);
struct archive_reader *listing_open_reader(const struct listing *listing);
/* Why the entry that the reader is at cannot be unpacked, or NULL. */
const char *entry_unsupported(struct arena *arena, const struct archive_reader *reader, struct archive_entry *entry);

#endif
