/* What the parts of the EROFS format share above its readers. */
#ifndef DROIDISK_FORMATS_EROFS_INTERNAL_H
#define DROIDISK_FORMATS_EROFS_INTERNAL_H

#include "formats/erofs/volume.h"
#include "model/tree/filesystem.h"

/* A layer's state. */
struct erofs {
    const uint8_t *head, *super;
    struct erofs_volume *volume;
    struct filesystem files;
};

/* erofs.c; NULL if the magic and the checksum are right. */
const char *erofs_superblock_damage(const struct layer *layer);

/* fields.c */
extern const struct record erofs_superblock_record, erofs_compact_inode_record, erofs_extended_inode_record,
    erofs_entry_record, erofs_xattr_header_record, erofs_xattr_record, erofs_map_header_record, erofs_head_record,
    erofs_nonhead_record, erofs_small_pack_record, erofs_large_pack_record, erofs_extent_record, erofs_chunk_record,
    erofs_chunk_index_record;
extern const struct record *const erofs_records[];
extern const struct field erofs_name_field, erofs_shared_id_field, erofs_xattr_name_field, erofs_xattr_text_field,
    erofs_xattr_bytes_field;

/* files.c; a filesystem's `context` is its volume. */
extern const struct filesystem_ops erofs_filesystem_ops;

/* verify.c */
bool erofs_verify_file(struct filesystem *fs, uint64_t nid, struct error *err);

/* describe.c */
void erofs_describe_file(const struct fs_file *file, struct node *parent);
bool erofs_has_record_at(const struct fs_file *file, uint64_t offset);

/* describe_index.c */
struct erofs_map;
void erofs_describe_index(const struct erofs_map *map, struct node *parent);

/* rewrite/rewrite.c */
bool erofs_check_writable(struct filesystem *fs, struct error *err);
struct source *erofs_apply(struct filesystem *fs, struct edit *edit, const struct file_change *changes, size_t count,
                           uint64_t room, struct error *err);
struct source *erofs_resize(struct filesystem *fs, struct edit *edit, uint64_t room, struct error *err);
bool erofs_least_size(struct filesystem *fs, uint64_t *size, struct error *err);

#endif
