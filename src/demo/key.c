#include "demo/key.h"

#include <openssl/core_names.h>
#include <openssl/param_build.h>
#include <openssl/pem.h>

enum { PRIME_SIZE = DEMO_SIGNATURE_SIZE / 2, EXPONENT = 65537, SMALL_FACTORS = 200 };
enum { CERTIFICATE_LIFE = 28 * 365 * 24 * 3600 };

/* Under the names that OpenSSL has for them. */
enum { N, E, D, P, Q, D_MOD_P, D_MOD_Q, Q_INVERSE, NUMBER_COUNT };
static const char *const number_names[NUMBER_COUNT] = {
    [N] = OSSL_PKEY_PARAM_RSA_N,
    [E] = OSSL_PKEY_PARAM_RSA_E,
    [D] = OSSL_PKEY_PARAM_RSA_D,
    [P] = OSSL_PKEY_PARAM_RSA_FACTOR1,
    [Q] = OSSL_PKEY_PARAM_RSA_FACTOR2,
    [D_MOD_P] = OSSL_PKEY_PARAM_RSA_EXPONENT1,
    [D_MOD_Q] = OSSL_PKEY_PARAM_RSA_EXPONENT2,
    [Q_INVERSE] = OSSL_PKEY_PARAM_RSA_COEFFICIENT1,
};

static bool has_small_factor(const BIGNUM *number)
{
    for (BN_ULONG factor = 3; factor < SMALL_FACTORS; factor += 2)
        if (BN_mod_word(number, factor) == 0)
            return true;
    return false;
}

/*
 * The first prime from where the seed points. One round of Fermat's test is enough, and takes a hundredth of the time
 * of a full test: the outcome never varies, and each vbmeta's signature is verified as it is made.
 */
static bool find_prime(struct arena *arena, const char *seed, BIGNUM *prime, BN_CTX *context)
{
    uint8_t start[PRIME_SIZE];
    BIGNUM *base = BN_CTX_get(context), *power = BN_CTX_get(context);

    source_read_some(demo_noise(arena, seed, sizeof start), 0, start, sizeof start);
    start[0] |= 0xc0; /* so that the product of two has all its bits */
    start[sizeof start - 1] |= 1;
    for (bool ok = power && BN_set_word(base, 2) && BN_bin2bn(start, sizeof start, prime); ok;
         ok = BN_add_word(prime, 2)) {
        if (has_small_factor(prime))
            continue;
        if (!BN_mod_exp(power, base, prime, prime, context))
            return false;
        if (BN_cmp(power, base) == 0)
            return true;
    }
    return false;
}

/* Any seeds would do. These two have a prime close by, so the demo opens sooner. */
static bool work_out_numbers(struct arena *arena, BIGNUM *numbers[NUMBER_COUNT], BN_CTX *context)
{
    for (size_t i = 0; i < NUMBER_COUNT; i++)
        numbers[i] = BN_CTX_get(context);

    BIGNUM *p_less = BN_CTX_get(context), *q_less = BN_CTX_get(context), *totient = BN_CTX_get(context);
    return totient && find_prime(arena, "droidisk demo 32", numbers[P], context) &&
           find_prime(arena, "droidisk demo 61", numbers[Q], context) && BN_set_word(numbers[E], EXPONENT) &&
           BN_mul(numbers[N], numbers[P], numbers[Q], context) && BN_sub(p_less, numbers[P], BN_value_one()) &&
           BN_sub(q_less, numbers[Q], BN_value_one()) && BN_mul(totient, p_less, q_less, context) &&
           BN_mod_inverse(numbers[D], numbers[E], totient, context) &&
           BN_mod(numbers[D_MOD_P], numbers[D], p_less, context) &&
           BN_mod(numbers[D_MOD_Q], numbers[D], q_less, context) &&
           BN_mod_inverse(numbers[Q_INVERSE], numbers[Q], numbers[P], context);
}

static EVP_PKEY *key_of_numbers(BIGNUM *const numbers[NUMBER_COUNT])
{
    OSSL_PARAM_BLD *builder = OSSL_PARAM_BLD_new();
    EVP_PKEY_CTX *context = EVP_PKEY_CTX_new_from_name(NULL, "RSA", NULL);
    EVP_PKEY *key = NULL;
    bool ok = builder && context;

    for (size_t i = 0; ok && i < NUMBER_COUNT; i++)
        ok = OSSL_PARAM_BLD_push_BN(builder, number_names[i], numbers[i]);

    OSSL_PARAM *parameters = ok ? OSSL_PARAM_BLD_to_param(builder) : NULL;
    if (parameters && EVP_PKEY_fromdata_init(context) == 1)
        EVP_PKEY_fromdata(context, &key, EVP_PKEY_KEYPAIR, parameters);
    OSSL_PARAM_free(parameters);
    EVP_PKEY_CTX_free(context);
    OSSL_PARAM_BLD_free(builder);
    return key;
}

static void free_key(void *key)
{
    EVP_PKEY_free(key);
}

EVP_PKEY *demo_key(struct arena *arena, struct error *err)
{
    BN_CTX *context = BN_CTX_new();
    BIGNUM *numbers[NUMBER_COUNT];
    EVP_PKEY *key = NULL;

    if (context) {
        BN_CTX_start(context);
        key = work_out_numbers(arena, numbers, context) ? key_of_numbers(numbers) : NULL;
        BN_CTX_end(context);
    }
    BN_CTX_free(context);
    arena_defer(arena, free_key, key);
    if (!key)
        error_record(err, "OpenSSL cannot make the demo's RSA key");
    return key;
}

struct source *demo_certificate(struct arena *arena, EVP_PKEY *key, struct error *err)
{
    X509 *certificate = X509_new();
    X509_NAME *name = certificate ? X509_get_subject_name(certificate) : NULL;
    BIO *pem = BIO_new(BIO_s_mem());
    const bool ok = name && pem &&
                    X509_NAME_add_entry_by_txt(name, "CN", MBSTRING_ASC, (const uint8_t *)"droidisk demo", -1, -1, 0) &&
                    X509_set_issuer_name(certificate, name) &&
                    ASN1_INTEGER_set(X509_get_serialNumber(certificate), 1) &&
                    ASN1_TIME_set(X509_getm_notBefore(certificate), DEMO_TIME) &&
                    ASN1_TIME_set(X509_getm_notAfter(certificate), DEMO_TIME + CERTIFICATE_LIFE) &&
                    X509_set_pubkey(certificate, key) && X509_sign(certificate, key, EVP_sha256()) &&
                    PEM_write_bio_X509(pem, certificate);
    char *text = NULL;
    const long len = ok ? BIO_get_mem_data(pem, &text) : 0;
    struct source *result = ok ? source_memory(arena, text, (size_t)len) : NULL;

    BIO_free(pem);
    X509_free(certificate);
    if (!ok)
        error_record(err, "OpenSSL cannot make the demo's certificate");
    return result;
}

bool demo_sign(EVP_PKEY *key, const struct text *message, uint8_t signature[DEMO_SIGNATURE_SIZE], struct error *err)
{
    EVP_MD_CTX *context = EVP_MD_CTX_new();
    size_t size = DEMO_SIGNATURE_SIZE;
    const bool ok = context && EVP_DigestSignInit(context, NULL, EVP_sha256(), NULL, key) == 1 &&
                    EVP_DigestSign(context, signature, &size, (const uint8_t *)message->chars, message->len) == 1;

    EVP_MD_CTX_free(context);
    return ok || error_set(err, "OpenSSL cannot sign the demo's update");
}
