#include "demo/files.h"

#include "base/digest.h"
#include "formats/cpio/cpio.h"
#include "formats/erofs/inode.h"
#include "formats/head.h"
#include "ops/files.h"

/*
 * The EROFS writer compresses new files only where it finds a compressed one. So the empty image has one, of no bytes,
 * until the real files are in.
 */
#define PLACEHOLDER "placeholder"

enum { INODE_SIZE = 32, ENTRY_SIZE = 12, ROOT_NID = 36, PLACEHOLDER_NID = 40, BLOCK_BITS = 12 };
enum { TYPE_FILE = 1, TYPE_FOLDER = 2 };
#define EROFS_MAGIC UINT32_C(0xe0f5e1e2)

static void put_inode(uint8_t *image, size_t nid, enum erofs_layout layout, uint32_t mode, size_t size)
{
    uint8_t *inode = image + nid * INODE_SIZE;

    put_le(inode, 2, (uint64_t)layout << 1);
    put_le(inode + 4, 2, mode);
    put_le(inode + 6, 2, S_ISDIR(mode) ? 2 : 1);
    put_le(inode + 8, 4, size);
}

static void put_root_folder(uint8_t *image)
{
    static const struct {
        const char *name;
        uint8_t nid, type;
    } entries[] = { { ".", ROOT_NID, TYPE_FOLDER },
                    { "..", ROOT_NID, TYPE_FOLDER },
                    { PLACEHOLDER, PLACEHOLDER_NID, TYPE_FILE } };
    uint8_t *folder = image + (size_t)(ROOT_NID + 1) * INODE_SIZE;
    size_t len = COUNT_OF(entries) * ENTRY_SIZE;

    for (size_t i = 0; i < COUNT_OF(entries); len += strlen(entries[i++].name)) {
        put_le(folder + i * ENTRY_SIZE, 8, entries[i].nid);
        put_le(folder + i * ENTRY_SIZE + 8, 2, len);
        put_le(folder + i * ENTRY_SIZE + 10, 1, entries[i].type);
        memcpy(folder + len, entries[i].name, strlen(entries[i].name));
    }
    put_inode(image, ROOT_NID, EROFS_LAYOUT_INLINE, S_IFDIR | 0755, len);
}

struct source *demo_empty_erofs(struct arena *arena, const char *label)
{
    enum { AT_UUID = 48, NAME_SIZE = 16 };
    uint8_t *image = arena_alloc(arena, DEMO_BLOCK), *super = image + SUPERBLOCK_AT, identity[SHA256_SIZE];

    digest_sha256(label, strlen(label), identity);
    put_le(super, 4, EROFS_MAGIC);
    put_le(super + EROFS_SB_COMPAT, 4, EROFS_COMPAT_CHECKSUM);
    put_le(super + EROFS_SB_BLOCK_BITS, 1, BLOCK_BITS);
    put_le(super + EROFS_SB_ROOT_NID, 2, ROOT_NID);
    put_le(super + EROFS_SB_INODE_COUNT, 8, 2);
    put_le(super + EROFS_SB_EPOCH, 8, DEMO_TIME);
    put_le(super + EROFS_SB_BLOCKS, 4, 1);
    memcpy(super + AT_UUID, identity, NAME_SIZE);
    memcpy(super + EROFS_SB_LABEL, label, strnlen(label, NAME_SIZE));
    put_le(super + EROFS_SB_INCOMPAT, 4, EROFS_INCOMPAT_ZERO_PADDING);
    put_root_folder(image);
    put_inode(image, PLACEHOLDER_NID, EROFS_LAYOUT_FULL_INDEX, S_IFREG | 0644, 0);
    put_le(super + EROFS_SB_CHECKSUM, 4, crc32c_add(UINT32_MAX, super, DEMO_BLOCK - SUPERBLOCK_AT));
    return source_borrow(arena, image, DEMO_BLOCK);
}

struct source *demo_empty_ramdisk(struct arena *arena)
{
    struct text trailer = { .arena = arena };

    text_add(&trailer, CPIO_MAGIC "1");
    for (enum cpio_number number = 0; number < CPIO_NUMBER_COUNT; number++)
        text_printf(&trailer, "%08zx", number == CPIO_NAME_SIZE ? sizeof CPIO_TRAILER_NAME : number == CPIO_LINKS);
    text_add(&trailer, CPIO_TRAILER_NAME);
    return demo_padded(arena, demo_text(arena, text_string(&trailer)), round_up(trailer.len + 1, CPIO_ALIGNMENT));
}

typedef VEC(struct operation) operation_vector;

static void add_request(struct arena *arena, operation_vector *operations, struct file_request request)
{
    VEC_PUSH(arena, operations, operation_change_files(arena_copy(arena, &request, sizeof request)));
}

static bool remove_placeholder(struct arena *arena, struct document *document, struct error *err)
{
    const struct file_request request = { .verb = FILES_REMOVE, .path = PLACEHOLDER };
    const struct operation removal = operation_change_files(&request);

    return !document_resolve(arena, document, PLACEHOLDER, NULL) ||
           operations_stage(document, &removal, 1, STAGE_DRAFT, err);
}

struct source *demo_add_files(struct arena *arena, struct source *image, const struct demo_file *files, size_t count,
                              const char *label, struct error *err)
{
    if (!image)
        return NULL;

    struct document *document = demo_begin_editing("files.img", image);
    operation_vector operations = { 0 };
    bool ok = true;

    if (label)
        add_request(arena, &operations, (struct file_request){ .verb = FILES_ATTR, .path = "", .label = label });
    for (const struct demo_file *file = files; ok && file < files + count; file++) {
        struct file_request request = { .verb = file->target ? FILES_SYMLINK : FILES_MKDIR,
                                        .path = file->path,
                                        .target = file->target,
                                        .mode = file->mode,
                                        .label = label };

        if (file->content) {
            request.verb = FILES_PUT;
            request.len = (size_t)file->content->size;
            request.bytes = demo_load(arena, file->content, err);
            ok = request.bytes;
        }
        add_request(arena, &operations, request);
    }
    ok = ok && operations_stage(document, operations.items, operations.count, STAGE_DRAFT, err) &&
         remove_placeholder(arena, document, err);
    return demo_end_editing(arena, document, ok, err);
}
