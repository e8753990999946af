/* Tests a Signatures message against a public key. */
#include <openssl/err.h>
#include <openssl/pem.h>
#include <openssl/x509.h>

#include "formats/payload/internal.h"

enum { LARGEST_FILE = 65536 };

struct signer {
    EVP_PKEY *key;
};

static EVP_PKEY *read_key(const uint8_t *bytes, int len)
{
    BIO *for_certificate = BIO_new_mem_buf(bytes, len), *for_key = BIO_new_mem_buf(bytes, len);
    char no_passphrase[] = "";
    X509 *certificate = PEM_read_bio_X509(for_certificate, NULL, NULL, no_passphrase);

    certificate = certificate ? certificate : d2i_X509(NULL, &bytes, len);

    EVP_PKEY *key =
        certificate ? X509_get_pubkey(certificate) : PEM_read_bio_PUBKEY(for_key, NULL, NULL, no_passphrase);
    X509_free(certificate);
    BIO_free(for_certificate);
    BIO_free(for_key);
    ERR_clear_error();
    return key;
}

static void free_key(void *key)
{
    EVP_PKEY_free(key);
}

struct signer *signer_load(struct arena *arena, struct source *file)
{
    const uint8_t *bytes = file->size <= LARGEST_FILE ? source_load(arena, file, 0, file->size) : NULL;
    const char *text = bytes ? text_decode(arena, bytes, (size_t)file->size) : NULL;
    const bool is_pem = text && strstr(text, "-----BEGIN");
    const struct signer signer = { .key = is_pem  ? read_key((const uint8_t *)text, (int)strlen(text))
                                          : bytes ? read_key(bytes, (int)file->size)
                                                  : NULL };

    if (!signer.key)
        return NULL;
    arena_defer(arena, free_key, signer.key);
    return arena_copy(arena, &signer, sizeof signer);
}

static bool signature_holds(const struct signer *signer, const uint8_t *bytes, struct range message,
                            const uint8_t digest[SHA256_SIZE])
{
    struct wire_reader reader = wire_reader_of(bytes, message);
    struct range data = { 0 };
    uint64_t unpadded = UINT64_MAX;

    for (struct wire_field field; wire_next(&reader, &field);) {
        if (wire_is(&field, SIGNATURE_DATA, WIRE_BYTES))
            data = field.place;
        else if (wire_is(&field, SIGNATURE_UNPADDED_SIZE, WIRE_FIXED32))
            unpadded = field.value;
    }

    EVP_PKEY_CTX *context = EVP_PKEY_CTX_new(signer->key, NULL);
    const size_t len = (size_t)(unpadded == UINT64_MAX ? data.len : unpadded);
    const bool holds = !reader.damage && len <= data.len && context && EVP_PKEY_verify_init(context) == 1 &&
                       EVP_PKEY_CTX_set_signature_md(context, EVP_sha256()) == 1 &&
                       EVP_PKEY_verify(context, bytes + data.start, len, digest, SHA256_SIZE) == 1;
    EVP_PKEY_CTX_free(context);
    ERR_clear_error();
    return holds;
}

bool signatures_hold(const struct signer *signer, struct source *source, struct range signatures,
                     const uint8_t digest[SHA256_SIZE])
{
    struct arena arena = { 0 };
    const uint8_t *bytes =
        signatures.len <= LARGEST_FILE ? source_load(&arena, source, signatures.start, signatures.len) : NULL;
    struct wire_reader reader = wire_reader_of(bytes, (struct range){ 0, bytes ? signatures.len : 0 });
    bool holds = false;

    for (struct wire_field field; wire_next(&reader, &field);)
        holds = holds ||
                (wire_is(&field, SIGNATURES_LIST, WIRE_BYTES) && signature_holds(signer, bytes, field.place, digest));
    arena_free(&arena);
    return holds && !reader.damage;
}
