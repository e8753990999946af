/* What proves a payload as a whole: its two signatures, and the sizes and hashes in payload_properties.txt. */
#include <openssl/evp.h>

#include "base/units.h"
#include "base/workers.h"
#include "formats/payload/internal.h"
#include "model/source/copy.h"

static void hash_metadata(const struct payload *payload, uint8_t digest[SHA256_SIZE])
{
    digest_sha256(payload->metadata, (size_t)range_end(payload->manifest), digest);
}

static bool property_differs(struct payload *payload, const char *key, const uint8_t digest[SHA256_SIZE])
{
    const char *stated = companion_value(payload->layer->arena, payload_companions(payload)->properties, key);
    unsigned char base64[2 * SHA256_SIZE];

    EVP_EncodeBlock(base64, digest, SHA256_SIZE);
    return stated && !text_equal(stated, (const char *)base64);
}

bool payload_metadata_hash_fails(struct payload *payload)
{
    uint8_t digest[SHA256_SIZE];

    if (!payload->metadata || !payload_companions(payload)->properties)
        return false;
    hash_metadata(payload, digest);
    return property_differs(payload, "METADATA_HASH", digest);
}

static void check_stated_size(struct check *check, const char *key, uint64_t size)
{
    const char *stated = companion_value(check->arena, payload_companions(check->layer->state)->properties, key);
    uint64_t number = 0;

    if (stated && !(units_parse_number(stated, &number) && number == size))
        check_report(check, &payload_problems[PAYLOAD_PROPERTIES], "header",
                     "payload_properties.txt gives %s as %.40s, but it is %" PRIu64, key, stated, size);
}

/* The two long hashes differ from the metadata signature on, so each gets a core. */
enum { FILE_HASH, SIGNED_HASH, HASH_COUNT };

struct long_hashes {
    const struct payload *payload;
    struct job job;
    bool is_wanted[HASH_COUNT];
    uint8_t digests[HASH_COUNT][SHA256_SIZE];
};

static bool compute_long_hash(void *context, size_t which, struct error *err)
{
    struct long_hashes *hashes = context;
    const struct payload *payload = hashes->payload;
    struct source *source = payload->layer->source;
    const uint64_t start = which == FILE_HASH ? range_end(payload->manifest) : payload->blobs_start,
                   end = which == FILE_HASH ? source->size : payload->payload_signature.start;

    if (!hashes->is_wanted[which])
        return true;

    struct digest *digest = digest_open("sha256");
    digest_add(digest, payload->metadata, (size_t)range_end(payload->manifest));

    const bool ok = source_digest(source, (struct range){ start, end - start }, &hashes->job, digest, err);
    digest_finish(digest, hashes->digests[which]);
    digest_close(digest);
    return ok;
}

static void check_signature(struct check *check, const struct signer *signer, const char *path, struct range signatures,
                            const uint8_t digest[SHA256_SIZE])
{
    if (!signatures_hold(signer, check->layer->source, signatures, digest))
        check_report(check, &payload_problems[PAYLOAD_SIGNATURE], path,
                     "the %s signature does not hold for the key in %s",
                     text_starts_with(path, "metadata") ? "manifest's" : "payload's",
                     payload_companions(check->layer->state)->certificate_name);
}

static void check_long_hashes(struct check *check, const struct signer *signer)
{
    struct payload *payload = check->layer->state;
    struct long_hashes hashes = { .payload = payload };
    struct error err;

    hashes.is_wanted[FILE_HASH] = companion_value(check->arena, payload_companions(payload)->properties, "FILE_HASH");
    hashes.is_wanted[SIGNED_HASH] = signer && payload->payload_signature.len;
    job_begin(&hashes.job, "Hashing the payload",
              ((uint64_t)hashes.is_wanted[FILE_HASH] + hashes.is_wanted[SIGNED_HASH]) * check->layer->source->size);
    const bool ok = job_parallel(&hashes.job, HASH_COUNT, compute_long_hash, &hashes, &err);
    job_end(&hashes.job);
    if (!ok) {
        VEC_PUSH(check->arena, &check->skipped,
                 arena_printf(check->arena, "the payload's own hash and signature are not checked: %s", err.text));
        return;
    }
    if (hashes.is_wanted[SIGNED_HASH])
        check_signature(check, signer, "payload_signature", payload->payload_signature, hashes.digests[SIGNED_HASH]);
    if (hashes.is_wanted[FILE_HASH] && property_differs(payload, "FILE_HASH", hashes.digests[FILE_HASH]))
        check_report(check, &payload_problems[PAYLOAD_PROPERTIES], "header",
                     "the payload does not have the FILE_HASH that payload_properties.txt gives");
}

static const struct signer *find_signer(struct check *check)
{
    struct payload *payload = check->layer->state;
    const struct companions *companions = payload_companions(payload);
    const struct signer *signer = companions->certificate ? signer_load(check->arena, companions->certificate) : NULL;

    /* With a key at hand, the question is whether the payload is signed with it. */
    if (!payload->metadata_signature.len || !payload->payload_signature.len)
        check_report(check, &payload_problems[signer ? PAYLOAD_SIGNATURE : PAYLOAD_UNSIGNED],
                     "header/metadata_signature_size", "the payload %s",
                     payload->metadata_signature.len || payload->payload_signature.len
                         ? "lacks one of its two signatures"
                         : "is not signed");
    if (signer)
        return signer;
    if (companions->certificate_failure)
        check_report(check, &payload_problems[PAYLOAD_SIGNATURE], "header", "%s", companions->certificate_failure);
    else if (companions->certificate)
        check_report(check, &payload_problems[PAYLOAD_SIGNATURE], "header", "%s holds no certificate or public key",
                     companions->certificate_name);
    else if (payload->metadata_signature.len || payload->payload_signature.len)
        check_report(check, &payload_problems[PAYLOAD_NO_KEY], "header/metadata_signature_size",
                     "the signatures are not checked: a payload holds no key, and no certificate lies beside it");
    return NULL;
}

void payload_check_signed(struct check *check, bool is_whole)
{
    struct payload *payload = check->layer->state;
    const struct signer *signer = find_signer(check);
    uint8_t digest[SHA256_SIZE];

    hash_metadata(payload, digest);
    if (signer && payload->metadata_signature.len && payload->blobs_start <= check->layer->source->size)
        check_signature(check, signer, "metadata_signature", payload->metadata_signature, digest);
    check_stated_size(check, "METADATA_SIZE", range_end(payload->manifest));
    check_stated_size(check, "FILE_SIZE", check->layer->source->size);
    if (property_differs(payload, "METADATA_HASH", digest))
        check_report(check, &payload_problems[PAYLOAD_PROPERTIES], "manifest",
                     "the manifest does not have the METADATA_HASH that payload_properties.txt gives");
    if (check->thorough && is_whole)
        check_long_hashes(check, signer);
}
