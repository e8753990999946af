/* The RSA key that signs the demo. It is worked out from a fixed seed, so anyone can make it: it protects nothing. */
#ifndef DROIDISK_DEMO_KEY_H
#define DROIDISK_DEMO_KEY_H

#include <openssl/types.h>

#include "demo/pieces.h"

enum { DEMO_SIGNATURE_SIZE = 256 };

/* Freed with the arena. */
EVP_PKEY *demo_key(struct arena *arena, struct error *err);
/* Self-signed, in PEM form. */
struct source *demo_certificate(struct arena *arena, EVP_PKEY *key, struct error *err);
/* PKCS #1 v1.5, with SHA-256. */
bool demo_sign(EVP_PKEY *key, const struct text *message, uint8_t signature[DEMO_SIGNATURE_SIZE], struct error *err);

#endif
