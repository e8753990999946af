#include "base/digest.h"

#include <libdeflate.h>
#include <openssl/evp.h>
#include <pthread.h>
#include <stdlib.h>
#include <zlib.h>

#include "base/blake2b.h"
#include "base/bytes.h"
#include "base/memory.h"

struct digest {
    const EVP_MD *algorithm;
    EVP_MD_CTX *context; /* NULL for BLAKE2b */
    struct blake2b blake2b;
};

/* Fetched once: libcrypto's lookup costs more than hashing a small record. */
static const EVP_MD *algorithm_named(const char *name)
{
    static const char *const names[] = { "sha256", "sha1", "sha384", "sha512", "md5" };
    static EVP_MD *_Atomic fetched[COUNT_OF(names)];
    static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;

    for (size_t i = 0; i < COUNT_OF(names); i++) {
        if (strcmp(names[i], name) != 0)
            continue;
        if (!fetched[i]) {
            pthread_mutex_lock(&lock);
            if (!fetched[i])
                fetched[i] = EVP_MD_fetch(NULL, name, NULL);
            pthread_mutex_unlock(&lock);
        }
        return fetched[i];
    }
    return NULL;
}

/* libcrypto fails here only when it is broken or out of memory; a made-up digest must never go on. */
static void require(int succeeded)
{
    if (!succeeded) {
        fputs("droidisk: libcrypto cannot compute a hash; check the OpenSSL installation\n", stderr);
        exit(2);
    }
}

void digest_sha256(const void *bytes, size_t len, uint8_t out[SHA256_SIZE])
{
    require(EVP_Digest(bytes, len, out, NULL, algorithm_named("sha256"), NULL));
}

struct digest *digest_open(const char *name)
{
    const EVP_MD *algorithm = algorithm_named(name);

    if (!algorithm && strcmp(name, "blake2b-256") != 0)
        return NULL;

    struct digest *digest = memory_alloc(sizeof *digest);
    if (algorithm) {
        *digest = (struct digest){ .algorithm = algorithm, .context = EVP_MD_CTX_new() };
        require(digest->context && EVP_DigestInit_ex(digest->context, algorithm, NULL));
    } else {
        blake2b_start(&digest->blake2b);
    }
    return digest;
}

size_t digest_size(const struct digest *digest)
{
    return digest->context ? (size_t)EVP_MD_get_size(digest->algorithm) : BLAKE2B_SIZE;
}

void digest_add(struct digest *digest, const void *bytes, size_t len)
{
    if (digest->context)
        require(EVP_DigestUpdate(digest->context, bytes, len));
    else
        blake2b_add(&digest->blake2b, bytes, len);
}

void digest_copy(struct digest *to, const struct digest *from)
{
    if (from->context)
        require(EVP_MD_CTX_copy_ex(to->context, from->context));
    else
        to->blake2b = from->blake2b;
}

void digest_finish(struct digest *digest, uint8_t *out)
{
    if (!digest->context) {
        blake2b_finish(&digest->blake2b, out);
        blake2b_start(&digest->blake2b);
        return;
    }
    require(EVP_DigestFinal_ex(digest->context, out, NULL) &&
            EVP_DigestInit_ex(digest->context, digest->algorithm, NULL));
}

void digest_close(struct digest *digest)
{
    if (digest)
        EVP_MD_CTX_free(digest->context);
    free(digest);
}

uint32_t crc32_add(uint32_t crc, const void *bytes, size_t len)
{
    return len ? libdeflate_crc32(crc, bytes, len) : crc;
}

bool crc32_differs_by_one_byte(uint32_t stored, uint32_t computed, size_t len)
{
    const uint32_t polynomial = 0xedb88320;
    uint32_t difference = stored ^ computed;

    for (uint32_t shift = 0; shift < 32; shift += 8)
        if (!(difference & ~(UINT32_C(0xff) << shift)))
            return true;
    /* Runs the register backwards, a byte at a time, until all that is left is the byte that went in. */
    for (size_t i = 0; i < len && difference > 0xff; i++)
        for (int bit = 0; bit < 8; bit++)
            difference = difference >> 31 ? (difference ^ polynomial) << 1 | 1 : difference << 1;
    return difference <= 0xff;
}

uint32_t crc32_join(uint32_t first, uint32_t second, uint64_t second_len)
{
    /* zlib takes a signed length; the shift repeats every 2^32 - 1 bytes. */
    return (uint32_t)crc32_combine(first, second, (z_off_t)(second_len % UINT32_MAX));
}

uint32_t crc32_add_fill(uint32_t crc, const uint8_t fill[4], uint64_t len)
{
    if (le32(fill) == 0)
        return ~crc32_join(~crc, 0, len);

    uint32_t doubled = crc32_add(0, fill, 4);
    uint64_t doubled_len = 4;
    for (uint64_t words = len / 4; words; words >>= 1, doubled_len *= 2) {
        if (words & 1)
            crc = crc32_join(crc, doubled, doubled_len);
        doubled = crc32_join(doubled, doubled, doubled_len);
    }
    return crc32_add(crc, fill, len % 4);
}

static uint32_t crc32c_table[256];

static void fill_table(uint32_t table[256], uint32_t polynomial)
{
    for (uint32_t i = 0; i < 256; i++) {
        table[i] = i;
        for (uint32_t bit = 0; bit < 8; bit++)
            table[i] = table[i] >> 1 ^ (table[i] & 1 ? polynomial : 0);
    }
}

static void fill_tables(void)
{
    fill_table(crc32c_table, 0x82f63b78);
}

static uint32_t reflected_crc(const uint32_t table[256], uint32_t crc, const uint8_t *bytes, size_t len)
{
    static pthread_once_t once = PTHREAD_ONCE_INIT;

    pthread_once(&once, fill_tables);
    for (size_t i = 0; i < len; i++)
        crc = crc >> 8 ^ table[(crc ^ bytes[i]) & 0xff];
    return crc;
}

uint32_t crc32c_add(uint32_t crc, const void *bytes, size_t len)
{
    return reflected_crc(crc32c_table, crc, bytes, len);
}
