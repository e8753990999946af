/* RSA keys in PEM form and in AVB's own, and the signature of a vbmeta. */
#include <errno.h>
#include <fcntl.h>
#include <openssl/core_names.h>
#include <openssl/decoder.h>
#include <openssl/err.h>
#include <openssl/evp.h>
#include <openssl/param_build.h>
#include <unistd.h>

#include "formats/avb/internal.h"

enum { KEY_HEADER_SIZE = 8, EXPONENT = 65537, SMALLEST_KEY = 2048, KEY_SIZES = 3, LARGEST_KEY_FILE = 32768 };
enum { LAST_ALGORITHM = 6, SHA512_SIZE = 64, AUTHENTICATION_ALIGNMENT = 64 };

struct avb_key {
    EVP_PKEY *rsa; /* NULL if only the blob is known */
    struct blob blob;
};

struct passphrase {
    const char *text;
    bool was_asked_for;
};

/* 0, 1 or 2 for the three sizes that AVB has; KEY_SIZES for any other. */
static uint32_t size_class(uint32_t bits)
{
    uint32_t index = 0;

    while (index < KEY_SIZES && bits != (uint32_t)SMALLEST_KEY << index)
        index++;
    return index;
}

/* Beside the modulus, libavb wants two numbers for Montgomery multiplication. Empty on failure. */
static struct blob blob_of_modulus(struct arena *arena, const BIGNUM *modulus)
{
    const int bits = BN_num_bits(modulus), size = bits / 8;
    const size_t len = KEY_HEADER_SIZE + 2 * (size_t)size;
    uint8_t *bytes = arena_alloc(arena, len);
    BN_CTX *context = BN_CTX_new();
    BIGNUM *square = BN_new();
    const bool ok = context && square && size_class((uint32_t)bits) < KEY_SIZES && BN_is_odd(modulus) &&
                    BN_set_bit(square, 2 * bits) && BN_mod(square, square, modulus, context) &&
                    BN_bn2binpad(modulus, bytes + KEY_HEADER_SIZE, size) == size &&
                    BN_bn2binpad(square, bytes + KEY_HEADER_SIZE + size, size) == size;

    BN_free(square);
    BN_CTX_free(context);
    if (!ok)
        return (struct blob){ 0 };

    /* Each of Newton's steps doubles the bits of the inverse that are right, from three. */
    const uint32_t low = be32(bytes + KEY_HEADER_SIZE + size - 4);
    uint32_t inverse = low;
    for (int step = 0; step < 4; step++)
        inverse *= 2 - low * inverse;
    put_be(bytes, 4, (uint32_t)bits);
    put_be(bytes + 4, 4, 0 - inverse);
    return (struct blob){ .bytes = bytes, .len = len };
}

static void free_rsa(void *rsa)
{
    EVP_PKEY_free(rsa);
}

static EVP_PKEY *rsa_of_modulus(const BIGNUM *modulus)
{
    OSSL_PARAM_BLD *builder = OSSL_PARAM_BLD_new();
    OSSL_PARAM *numbers = builder && OSSL_PARAM_BLD_push_BN(builder, OSSL_PKEY_PARAM_RSA_N, modulus) &&
                                  OSSL_PARAM_BLD_push_uint32(builder, OSSL_PKEY_PARAM_RSA_E, EXPONENT)
                              ? OSSL_PARAM_BLD_to_param(builder)
                              : NULL;
    EVP_PKEY_CTX *context = EVP_PKEY_CTX_new_from_name(NULL, "RSA", NULL);
    EVP_PKEY *rsa = NULL;

    if (numbers && context && EVP_PKEY_fromdata_init(context) == 1)
        EVP_PKEY_fromdata(context, &rsa, EVP_PKEY_PUBLIC_KEY, numbers);
    EVP_PKEY_CTX_free(context);
    OSSL_PARAM_free(numbers);
    OSSL_PARAM_BLD_free(builder);
    return rsa;
}

/* NULL unless all of the blob follows from its modulus. */
static EVP_PKEY *rsa_of_blob(struct arena *arena, struct blob blob)
{
    const uint32_t bits = blob.len > KEY_HEADER_SIZE ? be32(blob.bytes) : 0;

    if (size_class(bits) == KEY_SIZES || blob.len != KEY_HEADER_SIZE + bits / 4)
        return NULL;

    BIGNUM *modulus = BN_bin2bn(blob.bytes + KEY_HEADER_SIZE, (int)bits / 8, NULL);
    EVP_PKEY *rsa = modulus && blobs_equal(blob, blob_of_modulus(arena, modulus)) ? rsa_of_modulus(modulus) : NULL;
    BN_free(modulus);
    arena_defer(arena, free_rsa, rsa);
    return rsa;
}

static void wipe_key_file(void *bytes)
{
    OPENSSL_cleanse(bytes, LARGEST_KEY_FILE);
}

static bool read_key_file(struct arena *arena, const char *path, struct blob *contents, struct error *err)
{
    /* A message would repeat it. */
    if (strstr(path, "-----BEGIN"))
        return error_set(err, "give the name of the key's file, and not the key itself");

    uint8_t *bytes = arena_alloc(arena, LARGEST_KEY_FILE);
    const int fd = open(path, O_RDONLY | O_CLOEXEC);
    ssize_t got = fd < 0 ? -1 : 1;

    arena_defer(arena, wipe_key_file, bytes);
    for (*contents = (struct blob){ .bytes = bytes }; got > 0; contents->len += got > 0 ? (size_t)got : 0)
        got = read(fd, bytes + contents->len, LARGEST_KEY_FILE - contents->len);
    if (got < 0)
        error_record(err, "cannot read the key %s: %s", path, strerror(errno));
    if (fd >= 0)
        close(fd);
    return got == 0;
}

static int give_passphrase(char *buffer, int size, int is_for_writing, void *context)
{
    struct passphrase *passphrase = context;
    const size_t len = passphrase->text ? strlen(passphrase->text) : SIZE_MAX;

    (void)is_for_writing;
    passphrase->was_asked_for = true;
    if (len > (size_t)size)
        return -1;
    memcpy(buffer, passphrase->text, len);
    return (int)len;
}

/* Of any type, private or public. */
static EVP_PKEY *decode_pem(struct arena *arena, struct blob file, struct passphrase *passphrase)
{
    EVP_PKEY *key = NULL;
    OSSL_DECODER_CTX *decoder = OSSL_DECODER_CTX_new_for_pkey(&key, NULL, NULL, NULL, 0, NULL, NULL);

    if (decoder && file.len && OSSL_DECODER_CTX_set_pem_password_cb(decoder, give_passphrase, passphrase))
        OSSL_DECODER_from_data(decoder, &file.bytes, &file.len);
    OSSL_DECODER_CTX_free(decoder);
    ERR_clear_error();
    arena_defer(arena, free_rsa, key);
    return key;
}

static bool has_private_half(const EVP_PKEY *rsa)
{
    BIGNUM *secret = NULL;
    const bool has_it = EVP_PKEY_get_bn_param(rsa, OSSL_PKEY_PARAM_RSA_D, &secret);

    BN_clear_free(secret);
    return has_it;
}

const struct avb_key *avb_key_of_rsa(struct arena *arena, EVP_PKEY *rsa, const char *name, struct error *err)
{
    struct avb_key key = { .rsa = rsa };
    BIGNUM *modulus = NULL, *exponent = NULL;

    if (!EVP_PKEY_is_a(rsa, "RSA"))
        error_record(err, "%s is a key of type %s; verified boot takes only RSA", name, EVP_PKEY_get0_type_name(rsa));
    else if (!EVP_PKEY_get_bn_param(rsa, OSSL_PKEY_PARAM_RSA_E, &exponent) || !BN_is_word(exponent, EXPONENT))
        error_record(err, "the RSA key %s does not have the exponent 65537, which verified boot needs", name);
    else if (!EVP_PKEY_get_bn_param(rsa, OSSL_PKEY_PARAM_RSA_N, &modulus) ||
             !(key.blob = blob_of_modulus(arena, modulus)).len)
        error_record(err, "the RSA key %s has %d bits; verified boot takes 2048, 4096 or 8192", name,
                     EVP_PKEY_get_bits(rsa));
    BN_free(modulus);
    BN_free(exponent);
    return key.blob.len ? arena_copy(arena, &key, sizeof key) : NULL;
}

const struct avb_key *avb_key_load(struct arena *arena, const char *path, const char *passphrase,
                                   bool *needs_passphrase, struct error *err)
{
    struct passphrase given = { .text = passphrase };
    struct blob file;

    *needs_passphrase = false;
    if (!read_key_file(arena, path, &file, err))
        return NULL;

    EVP_PKEY *rsa = decode_pem(arena, file, &given);
    *needs_passphrase = !rsa && given.was_asked_for;
    if (*needs_passphrase)
        error_record(err, passphrase ? "the passphrase does not open the key %s" : "the key %s is encrypted", path);
    else if (rsa ? EVP_PKEY_is_a(rsa, "RSA") && !has_private_half(rsa) : rsa_of_blob(arena, file) != NULL)
        error_record(err, "%s is a public key; signing needs the private one", path);
    else if (!rsa)
        error_record(err, "%s is not a private key in PEM form", path);
    else
        return avb_key_of_rsa(arena, rsa, path, err);
    return NULL;
}

const struct avb_key *avb_key_load_public(struct arena *arena, const char *path, struct error *err)
{
    struct passphrase none = { 0 };
    struct blob file;

    if (!read_key_file(arena, path, &file, err))
        return NULL;
    if (rsa_of_blob(arena, file))
        return arena_copy(arena, &(struct avb_key){ .blob = file }, sizeof(struct avb_key));

    EVP_PKEY *rsa = decode_pem(arena, file, &none);
    if (rsa)
        return avb_key_of_rsa(arena, rsa, path, err);
    error_record(err, "%s is %s; give a public key, in PEM form or as an .avbpubkey", path,
                 none.was_asked_for ? "an encrypted private key" : "not a key");
    return NULL;
}

struct blob avb_key_blob(const struct avb_key *key)
{
    return key->blob;
}

const char *avb_key_id(struct arena *arena, struct blob key)
{
    uint8_t id[SHA1_SIZE];

    if (!key.len)
        return NULL;

    struct digest *digest = digest_open("sha1");
    digest_add(digest, key.bytes, key.len);
    digest_finish(digest, id);
    digest_close(digest);
    return text_hex(arena, id, sizeof id);
}

const char *avb_key_name(const char *id)
{
    static const struct {
        const char *id, *name;
    } published[] = {
        { "cdbb77177f731920bbe0a0f94f84d9038ae0617d", "AOSP test key testkey_rsa2048" },
        { "2597c218aae470a130f61162feaae70afd97f011", "AOSP test key testkey_rsa4096" },
        { "5227b569de003adc7f8ec3fc03e05dfbd969abad", "AOSP test key testkey_rsa8192" },
        { "fd51f8a19f8e4dda352bdd5f8e7f78fb2c9470a5", "droidisk's demo key" },
    };

    for (size_t i = 0; i < COUNT_OF(published); i++)
        if (text_equal(id, published[i].id))
            return published[i].name;
    return NULL;
}

static const char *hash_name(uint32_t algorithm)
{
    return algorithm > KEY_SIZES ? "sha512" : "sha256";
}

/* The header and the auxiliary block. */
static struct blob signed_message(struct arena *arena, struct blob vbmeta)
{
    const size_t auxiliary = VBMETA_HEADER_SIZE + (size_t)be64(vbmeta.bytes + VBMETA_AUTH_SIZE);
    struct text message = { .arena = arena };

    text_add_bytes(&message, vbmeta.bytes, VBMETA_HEADER_SIZE);
    text_add_bytes(&message, vbmeta.bytes + auxiliary, vbmeta.len - auxiliary);
    return (struct blob){ .bytes = (const uint8_t *)message.chars, .len = message.len };
}

static struct blob hash_message(struct arena *arena, uint32_t algorithm, struct blob message)
{
    struct digest *digest = digest_open(hash_name(algorithm));
    const size_t size = digest_size(digest);
    uint8_t *hash = arena_alloc(arena, size);

    digest_add(digest, message.bytes, message.len);
    digest_finish(digest, hash);
    digest_close(digest);
    return (struct blob){ .bytes = hash, .len = size };
}

static enum signature_state test_signature(struct arena *arena, const struct avb *avb)
{
    const uint32_t algorithm = be32(avb->blob + VBMETA_ALGORITHM);
    const struct blob message = signed_message(arena, (struct blob){ .bytes = avb->blob, .len = (size_t)avb->size });
    const struct blob signature = avb_part(avb, VBMETA_SIGNATURE), key = avb_part(avb, VBMETA_KEY);

    if (!blobs_equal(avb_part(avb, VBMETA_HASH), hash_message(arena, algorithm, message)))
        return SIGNATURE_STALE;

    EVP_PKEY *rsa = rsa_of_blob(arena, key);
    if (!rsa || algorithm > LAST_ALGORITHM || size_class(be32(key.bytes)) != (algorithm - 1) % KEY_SIZES)
        return SIGNATURE_BAD_KEY;

    EVP_MD_CTX *context = EVP_MD_CTX_new();
    const bool holds = context &&
                       EVP_DigestVerifyInit_ex(context, NULL, hash_name(algorithm), NULL, NULL, rsa, NULL) == 1 &&
                       EVP_DigestVerify(context, signature.bytes, signature.len, message.bytes, message.len) == 1;
    EVP_MD_CTX_free(context);
    ERR_clear_error();
    return holds ? SIGNATURE_GOOD : SIGNATURE_WRONG;
}

enum signature_state avb_test_signature(const struct avb *avb)
{
    struct arena arena = { 0 };
    const enum signature_state state = avb_is_signed(avb) ? test_signature(&arena, avb) : SIGNATURE_NONE;

    arena_free(&arena);
    return state;
}

const struct avb *avb_with_signature(struct arena *arena, const struct avb *avb, const struct avb_key *key,
                                     struct error *err)
{
    const uint32_t bits = be32(key->blob.bytes);
    const bool has_sha512 = be32(avb->blob + VBMETA_ALGORITHM) > KEY_SIZES;
    const uint32_t algorithm = 1 + size_class(bits) + (has_sha512 ? KEY_SIZES : 0);
    const size_t hash_size = has_sha512 ? SHA512_SIZE : SHA256_SIZE;
    const struct blob parts[] = { avb_part(avb, VBMETA_DESCRIPTORS), key->blob, avb_part(avb, VBMETA_KEY_METADATA) };
    uint8_t *header = arena_copy(arena, avb->blob, VBMETA_HEADER_SIZE);
    size_t signature_size = bits / 8;

    put_be(header + VBMETA_ALGORITHM, 4, algorithm);
    put_be(header + VBMETA_HASH, 8, 0);
    put_be(header + VBMETA_HASH + 8, 8, hash_size);
    put_be(header + VBMETA_SIGNATURE, 8, hash_size);
    put_be(header + VBMETA_SIGNATURE + 8, 8, signature_size);

    const struct blob room = { .len = (size_t)round_up(hash_size + signature_size, AUTHENTICATION_ALIGNMENT) };
    const struct blob draft = avb_assemble(arena, header, room, parts), message = signed_message(arena, draft);
    uint8_t *bytes = arena_copy(arena, draft.bytes, draft.len), *hash = bytes + VBMETA_HEADER_SIZE;
    EVP_MD_CTX *context = EVP_MD_CTX_new();

    memcpy(hash, hash_message(arena, algorithm, message).bytes, hash_size);
    const bool ok = context &&
                    EVP_DigestSignInit_ex(context, NULL, hash_name(algorithm), NULL, NULL, key->rsa, NULL) == 1 &&
                    EVP_DigestSign(context, hash + hash_size, &signature_size, message.bytes, message.len) == 1;
    EVP_MD_CTX_free(context);

    const struct avb *result = avb_of_blob(arena, (struct blob){ .bytes = bytes, .len = draft.len });
    if (ok && avb_test_signature(result) == SIGNATURE_GOOD)
        return result;
    error_record(err, "the key makes no valid signature; its file may be damaged");
    return NULL;
}
