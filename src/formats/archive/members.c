#include "formats/archive/members.h"

#include <archive_entry.h>
#include <stdlib.h>

#include "base/job.h"
#include "base/limits.h"
#include "formats/archive/checksums.h"
#include "model/source/chunked.h"
#include "model/source/glance.h"
#include "model/tree/path.h"

static void enable_tar(struct archive *archive)
{
    archive_read_support_format_tar(archive);
}

static void enable_either(struct archive *archive)
{
    enable_tar(archive);
    archive_read_support_format_zip(archive);
}

static void enable_zip_from_start(struct archive *archive)
{
    archive_read_support_format_zip_streamable(archive);
}

enum archive_kind archive_kind_of(struct source *source)
{
    if (source_has(source, 0, "PK\3\4", 4) || source_has(source, 0, "PK\5\6", 4))
        return KIND_ZIP;
    return source_has(source, 257, "ustar", 5) ? KIND_TAR : KIND_UNKNOWN;
}

/* libarchive finds a zip by its end, and would take a damaged archive for a zip that is its last member. */
struct archive_reader *listing_open_reader(const struct listing *listing)
{
    const enum archive_kind kind = archive_kind_of(listing->source);

    if (kind == KIND_ZIP && listing->zip_end.is_displaced)
        return reader_open(listing->source, enable_zip_from_start);
    return reader_open(listing->source, kind == KIND_TAR ? enable_tar : enable_either);
}

/* Once a test has found where the stream breaks off, the bytes after that are missing. */
struct packed_member {
    struct source source;
    const struct member *member;
    struct source *small; /* for a small deflated member, until it is verified */
};

static struct run map_packed(struct source *source, uint64_t offset)
{
    const struct packed_member *packed = (const struct packed_member *)source;
    const struct member *member = packed->member;
    struct seekable *inflated = member->inflated;
    const char *damage = member->stream ? member->damage : NULL;
    const uint64_t end = damage ? member->readable : source->size;

    if (!member->stream)
        return run_data(inflated ? seekable_source(inflated) : packed->small, offset, end - offset);
    return offset < end ? glance_limit(run_data(member->stream, offset, end - offset))
                        : run_missing(damage, UINT64_MAX);
}

static struct decoder *open_entry(void *context, struct error *err)
{
    const struct member *member = context;

    return zip_entry_open(member->listing->source, &member->entry, err);
}

struct seekable *member_inflated(struct member *member)
{
    if (!member->inflated)
        member->inflated =
            seekable_of_size(document_arena(member->listing->document), open_entry, member, member->size, member->name);
    return member->inflated;
}

static bool find_whole(void *member, uint64_t offset, struct packed_chunk *chunk, struct error *err)
{
    (void)offset, (void)err;
    chunk->covers = (struct range){ 0, ((const struct member *)member)->size };
    return true;
}

static bool decode_whole(void *member, const struct packed_chunk *chunk, uint8_t *out, struct error *err)
{
    struct decoder *decoder = open_entry(member, err);
    size_t done = 0;
    const bool ok = decoder && decoder_read_exactly(decoder, chunk->covers, chunk->covers.len, out, &done, err);

    if (decoder)
        decoder->close(decoder);
    return ok || error_wrap(err, "cannot unpack %s", ((const struct member *)member)->name);
}

/* A check opens every member, and an archive may have a great many small ones. One chunk each takes least memory. */
static struct source *unpack_on_demand(struct arena *arena, struct member *member)
{
    static const struct source_ops ops = { .map = map_packed };
    static const struct chunk_ops whole_ops = { .find = find_whole, .decode = decode_whole };
    struct packed_member *packed = ARENA_NEW(arena, struct packed_member);

    *packed = (struct packed_member){ .source = { .ops = &ops, .size = member->size }, .member = member };
    if (!member->has_entry)
        member->stream = stream_of_size(arena, member_open, member, member->size, member->name);
    else if (member->size <= 64 * KIB)
        packed->small = source_chunked(arena, &whole_ops, member, member->size);
    else
        member_inflated(member);
    return &packed->source;
}

static struct source *unpack_now(struct arena *arena, struct member *member, struct error *err)
{
    const char *damage = NULL;
    struct source *bytes = stream_whole(arena, member_open, member, member->name, &damage, err);

    member->is_tested = bytes;
    member->damage = bytes ? damage : NULL;
    return bytes;
}

struct source *member_source(struct member *member, struct error *err)
{
    struct document *document = member->listing->document;

    if (member->file)
        return &member->file->source;
    if (member->unsupported) {
        error_record(err, "%s %s; unpack it with another program, such as 7z", member->name, member->unsupported);
        return NULL;
    }
    struct source *bytes = member->is_all_hole  ? source_of_run(document_arena(document), run_zeros(member->size))
                           : member->is_stored  ? source_slice(document_arena(document), member->listing->source,
                                                               member->offset, member->size)
                           : member->size_known ? unpack_on_demand(document_arena(document), member)
                                                : unpack_now(document_arena(document), member, err);
    if (!bytes)
        return NULL;
    member->file = document_add_virtual_file(document, bytes, member->name, "a member of an archive", member->path);
    member->file->verify = member_verify;
    member->file->context = member;
    return &member->file->source;
}

static string_list list_siblings(struct folder *folder)
{
    const struct member *parent = (const struct member *)folder;
    string_list names = { 0 };

    VEC_EACH (struct member *const, child, &parent->children)
        if ((*child)->kind == NODE_MEMBER)
            VEC_PUSH(document_tree_arena(parent->listing->document), &names, (*child)->name);
    return names;
}

static struct source *open_sibling(struct folder *folder, const char *name, struct error *err)
{
    const struct member *parent = (const struct member *)folder;

    VEC_EACH (struct member *const, child, &parent->children)
        if ((*child)->kind == NODE_MEMBER && text_equal((*child)->name, name))
            return member_source(*child, err);
    error_record(err, "the archive has no %s", name);
    return NULL;
}

static struct member *child_named(struct member *parent, const char *chars, size_t len, bool creates)
{
    struct listing *listing = parent->listing;
    struct arena *arena = document_arena(listing->document), *scratch = listing->by_path.arena;
    const char *path = path_join(scratch, parent->path, path_escape(scratch, arena_substring(scratch, chars, len)));
    struct member *member = dict_find(&listing->by_path, path);

    if (!member && creates) {
        *dict_slot(&listing->by_path, path) = member = ARENA_NEW(arena, struct member);
        *member = (struct member){ .folder = { .list = list_siblings, .open = open_sibling },
                                   .listing = listing,
                                   .kind = NODE_FOLDER,
                                   .name = arena_substring(arena, chars, len),
                                   .path = arena_string(arena, path) };
        VEC_PUSH(arena, &parent->children, member);
    }
    return member;
}

/* With `creates`, folders on the way are made as needed; else it may be NULL. Below the deepest allowed, the rest is
 * one name. */
static struct member *member_at(struct listing *listing, const char *path, bool creates)
{
    struct member *member = &listing->root;

    for (uint32_t depth = 0; member && *(path += strspn(path, "/")); depth++) {
        const size_t len = depth < LIMIT_FOLDER_DEPTH / 2 ? strcspn(path, "/") : strlen(path);

        if (len != 1 || *path != '.') {
            member->kind = creates ? NODE_FOLDER : member->kind;
            member = child_named(member, path, len, creates);
        }
        path += len;
    }
    return member;
}

/* A hard link whose original is absent has no bytes, like a special file. */
static void link_to(struct member *member, const struct member *original)
{
    const struct member own = *member;

    if (!original || original->kind == NODE_FOLDER) {
        member->kind = NODE_SPECIAL;
        return;
    }
    *member = *original;
    member->name = own.name;
    member->path = own.path;
}

/* libarchive fills the holes of a sparse member only if it has some data too. */
static bool is_all_hole(struct archive_entry *entry)
{
    la_int64_t offset = 0, len = 0;

    if (!archive_entry_sparse_reset(entry))
        return false;
    while (!len && archive_entry_sparse_next(entry, &offset, &len) == ARCHIVE_OK)
        continue;
    return !len;
}

const char *entry_unsupported(struct arena *arena, const struct archive_reader *reader, struct archive_entry *entry)
{
    /* libarchive tells the method only in its name for the format, as in "ZIP 2.0 (deflation)". */
    static const char *const supported[] = { "(uncompressed)", "(deflation)", "(bzip)",  "(lzma)",
                                             "(xz)",           "(zstd)",      "(ppmd-1)" };
    const char *method = reader_is_in_zip(reader) ? strchr(archive_format_name(reader->archive), '(') : NULL;

    if (!method || archive_entry_filetype(entry) != AE_IFREG)
        return NULL;
    if (archive_entry_is_encrypted(entry))
        return "is encrypted, which is not supported";
    for (size_t i = 0; i < COUNT_OF(supported); i++)
        if (text_equal(method, supported[i]))
            return NULL;
    if (text_equal(method, "(deflation-64-bit)"))
        return "is packed with Deflate64, which is not supported";
    return arena_printf(arena, "is packed with a method that is not supported%s%s", method[1] == '?' ? "" : " ",
                        method[1] == '?' ? "" : method);
}

static void find_in_directory(struct member *member, const zip_entry_list *directory)
{
    struct listing *listing = member->listing;

    member->has_entry = member->kind == NODE_MEMBER && !member->unsupported && member->size_known &&
                        zip_directory_find(listing->source, directory, member->offset, &member->entry) &&
                        member->entry.size == member->size && member->entry.is_deflated != member->is_stored;
    if (member->has_entry)
        VEC_PUSH(document_arena(listing->document), &listing->with_entries, member);
    listing->irregular_count += !member->has_entry && member->kind == NODE_MEMBER && !member->unsupported;
}

static void add_entry(struct listing *listing, struct archive_reader *reader, struct archive_entry *entry,
                      const zip_entry_list *directory)
{
    struct arena *arena = document_arena(listing->document);
    const char *path =
        archive_entry_pathname_utf8(entry) ? archive_entry_pathname_utf8(entry) : archive_entry_pathname(entry);
    struct member *member = member_at(listing, path ? path : arena_printf(arena, "member-%zu", listing->count), true);
    const mode_t type = archive_entry_filetype(entry);
    const bool has_no_place = member == &listing->root || member->children.count;

    listing->irregular_count += member->has_entry || (has_no_place && type != AE_IFDIR);
    if (has_no_place || type == AE_IFDIR)
        return;
    member->mode = archive_entry_perm(entry);
    if (archive_entry_hardlink(entry)) {
        link_to(member, member_at(listing, archive_entry_hardlink(entry), false));
        return;
    }
    member->kind = type == AE_IFREG ? NODE_MEMBER : type == AE_IFLNK ? NODE_SYMLINK : NODE_SPECIAL;
    member->link_target = archive_entry_symlink(entry) ? arena_string(arena, archive_entry_symlink(entry)) : "";
    member->index = listing->count;
    member->size_known = archive_entry_size_is_set(entry);
    member->size = (uint64_t)archive_entry_size(entry);
    member->offset = (uint64_t)archive_filter_bytes(reader->archive, 0);
    member->is_all_hole = is_all_hole(entry);
    member->unsupported = entry_unsupported(arena, reader, entry);
    if (member->unsupported)
        VEC_PUSH(arena, &listing->unsupported, member);
    member->is_stored = member->size_known && !archive_entry_sparse_count(entry) &&
                        (!listing->is_zip || strstr(archive_format_name(reader->archive), "(uncompressed)"));
    find_in_directory(member, directory);
}

/* For an archive that libarchive has listed without complaint. `end` is where it stopped. */
static const char *damage_at_end(struct arena *arena, const struct listing *listing, uint64_t end)
{
    static const uint8_t end_mark[SECTOR];
    const struct zip_end *zip = &listing->zip_end;

    if (!listing->is_zip)
        return source_has(listing->source, end, end_mark, sizeof end_mark)
                   ? NULL
                   : "the tar has no end mark, so it is cut off and later members may be lost";
    if (!zip->is_found)
        return "the zip's central directory is cut off or damaged, so members may be lost";
    if (zip->is_displaced && archive_kind_of(listing->source) == KIND_ZIP)
        return "the zip's central directory is not where its end says, so it is cut off or damaged and members may be "
               "lost";
    if ((uint16_t)zip->count != (uint16_t)listing->count)
        return arena_printf(arena, "the zip's end counts %" PRIu64 " member%s, but %zu can be found", zip->count,
                            text_plural(zip->count), listing->count);
    return zip->is_cut_off ? "the zip is cut off in its comment, which may be its signature" : NULL;
}

struct listing *listing_read(struct layer *layer)
{
    struct arena *arena = document_arena(layer->document), paths = { 0 };
    struct listing *listing = ARENA_NEW(arena, struct listing);
    struct archive_entry *entry = NULL;
    struct job job;
    struct error err;
    int result = ARCHIVE_FATAL;

    *listing = (struct listing){ .document = layer->document, .source = layer->source, .by_path = { .arena = &paths } };
    listing->root = (struct member){ .folder = { .list = list_siblings, .open = open_sibling },
                                     .listing = listing,
                                     .kind = NODE_FOLDER,
                                     .name = "",
                                     .path = arena_string(arena, layer->image->path) };
    listing->is_zip = archive_kind_of(layer->source) == KIND_ZIP;
    if (archive_kind_of(layer->source) != KIND_TAR)
        listing->zip_end = zip_end_read(layer->source);
    if (!listing->is_zip)
        listing->md5 = md5_trailer_read(layer->source);
    listing->readers = reader_pool_new(arena);

    struct archive_reader *reader = listing_open_reader(listing);
    job_begin(&job, "Listing the archive", 0);

    const zip_entry_list directory = zip_directory_read(listing->source, &listing->zip_end);
    for (; (result = reader_next_header(reader, &entry)) == ARCHIVE_OK; listing->count++) {
        if (listing->count == LIMIT_MEMBERS)
            error_record(&err, "it has more than the limit of %u members", LIMIT_MEMBERS);
        if (listing->count == LIMIT_MEMBERS || !job_advance(&job, 0, &err))
            break;
        /* A zip need not start with its magic. */
        listing->is_zip = reader_is_in_zip(reader);
        add_entry(listing, reader, entry, &directory);
    }
    free(directory.items);
    listing->by_path = (struct dict){ 0 };
    arena_free(&paths);
    job_end(&job);
    if (result != ARCHIVE_EOF && result != ARCHIVE_OK)
        reader_fail(reader, &err);
    if (result != ARCHIVE_EOF)
        listing->damage = arena_printf(arena, "the archive cannot be read past %zu member%s: %s", listing->count,
                                       text_plural(listing->count), err.text);
    else
        listing->damage = damage_at_end(arena, listing, (uint64_t)archive_read_header_position(reader->archive));
    reader_close(reader);
    return listing;
}
