#include "formats/archive/checksums.h"

#include <archive_entry.h>

#include "base/text.h"
#include "base/units.h"
#include "base/workers.h"
#include "model/check/verify.h"
#include "model/source/source_crc.h"

bool listing_test_md5(struct listing *listing, struct error *err)
{
    struct arena *arena = document_arena(listing->document);
    uint8_t computed[DIGEST_MAX];
    struct job job;

    if (listing->is_md5_tested || !*listing->md5.digits)
        return true;

    struct digest *digest = digest_open("md5");
    if (!digest)
        return error_set(err, "this system's libcrypto does not offer MD5");
    job_begin(&job, "Testing the archive's MD5", listing->md5.covered);
    listing->is_md5_tested =
        source_digest(listing->source, (struct range){ 0, listing->md5.covered }, &job, digest, err);
    job_end(&job);
    digest_finish(digest, computed);
    digest_close(digest);

    const char *digits = text_hex(arena, computed, MD5_SIZE);
    if (listing->is_md5_tested && !text_equal(digits, listing->md5.digits))
        listing->md5_damage =
            arena_printf(arena, "the MD5 at its end is %s, but the bytes give %s", listing->md5.digits, digits);
    return listing->is_md5_tested;
}

static bool test_with_libarchive(const struct listing *listing, struct error *err)
{
    struct archive_reader *reader = listing_open_reader(listing);
    struct archive_entry *entry = NULL;
    struct arena arena = { 0 };
    struct job job;
    uint8_t buffer[65536];
    bool ok = true;

    job_begin(&job, "Testing the archive", 0);
    while (ok && reader_next_header(reader, &entry) == ARCHIVE_OK) {
        for (size_t got = !entry_unsupported(&arena, reader, entry); ok && got;)
            ok = reader_read(reader, buffer, sizeof buffer, &got, err) && job_advance(&job, got, err);
        if (!ok && archive_entry_pathname(entry))
            error_prefix(err, "%s", archive_entry_pathname(entry));
    }
    job_end(&job);
    reader_close(reader);
    arena_free(&arena);
    return ok;
}

/* Any thread may call it. */
static bool is_sound_from_start(struct member *member, struct error *err)
{
    struct source *archive = member->listing->source;
    uint64_t length = 0;

    if (member->has_entry && member->is_stored) {
        uint32_t crc = 0;
        struct job job;

        job_begin(&job, "Testing the archive", member->size);
        const bool is_read = source_crc32(archive, member->entry.stored, &job, &crc, err);
        job_end(&job);
        return is_read && zip_entry_check_crc(&member->entry, crc, err);
    }

    /* Either decoder tests the CRC at the member's end. */
    struct decoder *decoder =
        member->has_entry ? zip_entry_open(archive, &member->entry, err) : member_open(member, err);
    const bool ok = decoder && decoder_drain(decoder, UINT64_MAX, &length, err);
    if (decoder)
        decoder->close(decoder);
    return ok && (!member->has_entry || length == member->size ||
                  error_set(err, "it unpacks to %s, but its declared size is %s", EXACT_TEXT(length),
                            EXACT_TEXT(member->size)));
}

/* The test of such a member leaves checkpoints, which spare the check of its contents a second pass. */
enum { LARGE_MEMBER = 4 << 20 };

struct crc_tests {
    const struct listing *listing;
    struct job job;
};

static bool test_entry(void *context, size_t index, struct error *err)
{
    struct crc_tests *tests = context;
    struct member *member = tests->listing->with_entries.items[index];
    const char *path = member->path + strlen(tests->listing->root.path);
    struct seekable *inflated = member->size > LARGE_MEMBER ? member->inflated : NULL;
    bool ok = inflated ? seekable_test(inflated, NULL, err) : is_sound_from_start(member, err);

    if (ok && inflated && seekable_damage(inflated, NULL))
        ok = error_set(err, "%s", seekable_damage(inflated, NULL));
    return ok ? job_advance(&tests->job, member->size, err) : error_wrap(err, "%s", path + (*path == '/'));
}

bool listing_test_crcs(const struct listing *listing, struct error *err)
{
    struct crc_tests tests = { .listing = listing };
    uint64_t total = 0;

    if (listing->irregular_count)
        return test_with_libarchive(listing, err);
    VEC_EACH (struct member *const, member, &listing->with_entries) {
        if ((*member)->size > LARGE_MEMBER)
            member_source(*member, NULL);
        total += (*member)->size;
    }
    job_begin(&tests.job, "Testing the archive", total);
    const bool ok = job_parallel(&tests.job, listing->with_entries.count, test_entry, &tests, err);
    job_end(&tests.job);
    return ok;
}

static bool test_stored_member(struct member *member, struct error *err)
{
    const struct read_watch watch = read_watch_start();
    struct error cause;
    const bool is_sound = is_sound_from_start(member, &cause);

    if (!read_watch_check(watch, err))
        return false;
    member->damage = is_sound ? NULL : arena_string(document_arena(member->listing->document), cause.text);
    return true;
}

static bool test_packed_member(struct member *member, struct error *err)
{
    const char *damage = NULL;
    uint64_t readable = 0;

    if (!stream_finish(member->stream, &damage, &readable, err))
        return false;
    member->readable = readable;
    member->damage = damage;
    return true;
}

static bool has_last_byte_of(struct source *source, const struct source *leaf)
{
    for (uint64_t at = 0; source && at < source->size;) {
        const struct run run = source_resolve(source, at, UINT64_MAX);

        if (run.kind == RUN_DATA && run.from == leaf && run.at + run.len == leaf->size)
            return true;
        at += run.len;
    }
    return false;
}

static bool test_inflated_member(struct member *member, struct verification *verification, struct error *err)
{
    struct seekable *inflated = member_inflated(member);
    /* A forced export has to know beforehand where a packed member breaks off. */
    const bool is_due = seekable_damage(inflated, NULL) || (verification->force && verification->is_whole) ||
                        (seekable_needs_test(inflated, verification->finds_all ? NULL : verification->to_be_read) &&
                         verification_wants(verification, "the zip's CRC-32"));

    if (is_due && !seekable_test(inflated, NULL, err))
        return false;
    member->damage = seekable_damage(inflated, NULL);
    return true;
}

static bool test_other_member(struct member *member, struct verification *verification, struct error *err)
{
    struct source *stream = member->size ? member->stream : NULL;
    const bool is_free = stream && stream_has_ended(stream);

    /* Reading the last byte of a packed member tests its CRC. */
    if (!member->is_tested && !is_free && stream && !verification->finds_all &&
        has_last_byte_of(verification->to_be_read, stream))
        return true;
    /* A forced export has to know beforehand where a packed member breaks off. */
    if (!member->is_tested && (is_free || verification_wants(verification, "the zip's CRC-32") ||
                               (stream && verification->force && verification->is_whole))) {
        if (!(stream ? test_packed_member(member, err) : test_stored_member(member, err)))
            return false;
        member->is_tested = !read_watch_failure(verification->reads);
    }
    return true;
}

static bool verify_crc(struct member *member, struct verification *verification, struct error *err)
{
    const bool is_inflated = member->has_entry && !member->is_stored && member->size;

    if (!(is_inflated ? test_inflated_member : test_other_member)(member, verification, err))
        return false;
    if (member->damage && document_options(member->listing->document)->no_verify) {
        verification_warn(verification, member->damage);
        return true;
    }
    return !member->damage || error_refuse(err, "%s fails the archive's own test, so its bytes are unproven: %s",
                                           member->name, member->damage);
}

bool member_verify(void *context, struct verification *verification, struct error *err)
{
    struct member *member = context;
    struct listing *listing = member->listing;

    if (listing->is_zip)
        return verify_crc(member, verification, err);
    if (!*listing->md5.digits)
        return source_verify(listing->source, verification, err);
    if (!listing->is_md5_tested && verification_wants(verification, "the MD5 of the tar") &&
        !listing_test_md5(listing, err))
        return false;
    return !listing->md5_damage ||
           error_refuse(err, "the archive fails its own test, so its members are unproven: %s", listing->md5_damage);
}
