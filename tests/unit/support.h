/* What the unit tests share: cmocka, seeded random numbers, and small images in memory. */
#ifndef DROIDISK_TESTS_SUPPORT_H
#define DROIDISK_TESTS_SUPPORT_H

#include <setjmp.h>
#include <stdarg.h>
#include <stddef.h>
#include <stdint.h>

#include <cmocka.h>

#include "formats/registry.h"
#include "model/tree/document.h"

/* Each runs one file's tests, and returns how many failed. */
int run_base_tests(void);
int run_thread_tests(void);
int run_field_table_tests(void);
int run_piece_table_tests(void);
int run_allocator_tests(void);
int run_super_model_tests(void);
int run_super_damage_tests(void);
int run_layered_edit_tests(void);
int run_erofs_tests(void);
int run_operation_tests(void);
int run_theme_tests(void);

/* The same sequence on every machine. */
uint64_t random_below(uint64_t *seed, uint64_t limit);
void random_fill(uint64_t *seed, uint8_t *bytes, size_t len);

/* Fails the test, with the error's text, unless `ok`. */
void expect_ok(bool ok, const struct error *err);

enum { FIXTURE_BLOCK = 4096 };

/* A super without data, with the table that lpmake's `flags` give. They are separated by spaces. */
struct text fixture_super(struct arena *arena, size_t size, uint32_t slots, const char *flags);
/* Blocks of zeros become DONT_CARE, other repeating ones FILL, and the rest RAW. A CRC chunk ends it. */
struct text fixture_sparse(struct arena *arena, const struct text *raw);

struct document *open_bytes(const struct text *bytes);
/* What `cat` gives. */
struct text bytes_at(struct arena *arena, struct document *document, const char *path);
/* The file as it would be saved. */
struct text stored_bytes(struct arena *arena, struct document *document);
void assert_same_bytes(const struct text *actual, const struct text *expected);
/* Fails on any error or warning. */
void assert_healthy(struct document *document);

#endif
