#include "formats/archive/checksums.h"

#include <archive_entry.h>

#include "base/text.h"
#include "model/check/verify.h"
#include "model/source/copy.h"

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

bool listing_test_crcs(const struct listing *listing, struct error *err)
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

/* libarchive tests the CRC at the member's end, and does not tell what it is. */
static bool test_stored_member(struct member *member, struct error *err)
{
    struct decoder *decoder = member_open(member, err);
    const struct read_watch watch = read_watch_start();
    struct error cause;
    uint64_t length = 0;

    const bool is_sound = decoder_drain(decoder, UINT64_MAX, &length, &cause);
    decoder->close(decoder);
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

static bool verify_crc(struct member *member, struct verification *verification, struct error *err)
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
