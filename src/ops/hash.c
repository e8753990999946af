#include "ops/hash.h"

#include <stdio.h>

#include "model/source/copy.h"

const char *const hash_names[HASH_KIND_COUNT] = { "crc32", "md5", "sha1", "sha256" };

struct hashing {
    bool wants_crc;
    uint32_t crc;
    struct digest *digests[HASH_KIND_COUNT];
};

static bool add_bytes(void *context, const uint8_t *bytes, size_t len, struct error *err)
{
    struct hashing *hashing = context;

    (void)err;
    if (hashing->wants_crc)
        hashing->crc = crc32_add(hashing->crc, bytes, len);
    for (size_t i = 0; i < HASH_KIND_COUNT; i++)
        if (hashing->digests[i])
            digest_add(hashing->digests[i], bytes, len);
    return true;
}

bool op_hash(struct source *source, struct range range, struct hashes *hashes, struct error *err)
{
    struct hashing hashing = { .wants_crc = hashes->is_wanted[HASH_CRC32] };
    struct job job;
    bool ok = true;

    for (size_t i = HASH_MD5; ok && i < HASH_KIND_COUNT; i++) {
        hashing.digests[i] = hashes->is_wanted[i] ? digest_open(hash_names[i]) : NULL;
        ok = !hashes->is_wanted[i] || hashing.digests[i] || error_set(err, "this system has no %s", hash_names[i]);
    }
    job_begin(&job, "Hashing", range.len);
    ok = ok && source_copy_to(source, range, &job, add_bytes, &hashing, err);
    job_end(&job);
    snprintf(hashes->hex[HASH_CRC32], sizeof hashes->hex[HASH_CRC32], "%08" PRIx32, hashing.crc);
    for (size_t i = 0; i < HASH_KIND_COUNT; i++) {
        uint8_t sum[DIGEST_MAX];

        if (!hashing.digests[i])
            continue;
        digest_finish(hashing.digests[i], sum);
        for (size_t at = 0; at < digest_size(hashing.digests[i]); at++)
            snprintf(hashes->hex[i] + 2 * at, 3, "%02x", sum[at]);
        digest_close(hashing.digests[i]);
    }
    return ok;
}
