#include "support.h"

#include "formats/super/lpmake.h"
#include "formats/super/metadata.h"
#include "model/check/finding.h"

uint64_t random_below(uint64_t *seed, uint64_t limit)
{
    *seed = *seed * UINT64_C(6364136223846793005) + UINT64_C(1442695040888963407);
    return limit ? (*seed >> 24) % limit : 0;
}

void random_fill(uint64_t *seed, uint8_t *bytes, size_t len)
{
    for (size_t i = 0; i < len; i++)
        bytes[i] = (uint8_t)random_below(seed, 256);
}

void expect_ok(bool ok, const struct error *err)
{
    if (!ok)
        fail_msg("%s", err->text);
}

struct text fixture_super(struct arena *arena, size_t size, uint32_t slots, const char *flags)
{
    const char *line = arena_printf(arena, "--device-size %zu --metadata-size %d --metadata-slots %" PRIu32 " %s", size,
                                    FIXTURE_BLOCK, slots, flags);
    uint8_t *image = arena_alloc(arena, size);
    struct text table = { .arena = arena };
    string_list words = { 0 };
    struct error err;

    for (const char *word = line; *word; word += strcspn(word, " "), word += *word == ' ')
        VEC_PUSH(arena, &words, arena_substring(arena, word, strcspn(word, " ")));
    expect_ok(lpmake_table(arena, &words, &table, &err), &err);
    for (size_t block = 1; block <= 2; block++)
        geometry_encode((struct geometry){ FIXTURE_BLOCK, slots, FIXTURE_BLOCK }, image + block * GEOMETRY_BLOCK);
    for (size_t copy = 0; copy < 2 * (size_t)slots; copy++)
        memcpy(image + FIRST_COPY + copy * FIXTURE_BLOCK, table.chars, table.len);
    return (struct text){ arena, (char *)image, size, size };
}

static void add_le(struct text *text, size_t size, uint64_t value)
{
    uint8_t bytes[8];

    put_le(bytes, size, value);
    text_add_bytes(text, bytes, size);
}

enum { RAW = 0xcac1, FILL, DONT_CARE, CRC };

static uint16_t chunk_type_of(const uint8_t *block)
{
    if (bytes_are_zero(block, FIXTURE_BLOCK))
        return DONT_CARE;
    return memcmp(block, block + 4, FIXTURE_BLOCK - 4) == 0 ? FILL : RAW;
}

static void add_chunk(struct text *sparse, uint16_t type, size_t blocks, const void *payload, size_t len)
{
    add_le(sparse, 4, type);
    add_le(sparse, 4, blocks);
    add_le(sparse, 4, 12 + len);
    text_add_bytes(sparse, payload, len);
    put_le((uint8_t *)sparse->chars + 20, 4, le32((uint8_t *)sparse->chars + 20) + 1);
}

struct text fixture_sparse(struct arena *arena, const struct text *raw)
{
    const size_t blocks = raw->len / FIXTURE_BLOCK;
    struct text sparse = { .arena = arena };
    uint8_t crc[4];

    text_add_bytes(&sparse, "\x3a\xff\x26\xed\1\0\0\0\x1c\0\x0c\0", 12);
    add_le(&sparse, 4, FIXTURE_BLOCK);
    add_le(&sparse, 4, blocks);
    add_le(&sparse, 8, 0);
    for (size_t first = 0, count = 1; first < blocks; first += count) {
        const uint8_t *start = (const uint8_t *)raw->chars + first * FIXTURE_BLOCK;
        const uint16_t type = chunk_type_of(start);

        for (count = 1; first + count < blocks && chunk_type_of(start + count * FIXTURE_BLOCK) == type; count++)
            if (type == FILL && memcmp(start, start + count * FIXTURE_BLOCK, 4) != 0)
                break;
        add_chunk(&sparse, type, count, start, type == RAW ? count * FIXTURE_BLOCK : type == FILL ? 4 : 0);
    }
    put_le(crc, sizeof crc, crc32_add(0, raw->chars, raw->len));
    add_chunk(&sparse, CRC, 0, crc, sizeof crc);
    return sparse;
}

struct document *open_bytes(const struct text *bytes)
{
    struct error err;
    struct document *document = document_open_memory(formats_registry(), "fixture", bytes->chars, bytes->len,
                                                     &(struct open_options){ 0 }, &err);

    expect_ok(document, &err);
    return document;
}

static struct text bytes_of(struct arena *arena, struct source *source)
{
    const size_t size = (size_t)source->size;
    char *bytes = arena_alloc(arena, size);
    struct error err;

    expect_ok(source_read(source, 0, bytes, size, &err), &err);
    return (struct text){ arena, bytes, size, size };
}

struct text bytes_at(struct arena *arena, struct document *document, const char *path)
{
    struct error err;
    struct node *node = document_resolve(arena, document, path, &err);
    struct source *source = node ? node_content(arena, node, &err) : NULL;

    expect_ok(source, &err);
    return source ? bytes_of(arena, source) : (struct text){ 0 };
}

struct text stored_bytes(struct arena *arena, struct document *document)
{
    return bytes_of(arena, &document_files(document)->first->source);
}

void assert_same_bytes(const struct text *actual, const struct text *expected)
{
    size_t at = 0;

    assert_int_equal(actual->len, expected->len);
    if (!actual->len || memcmp(actual->chars, expected->chars, actual->len) == 0)
        return;
    while (actual->chars[at] == expected->chars[at])
        at++;
    fail_msg("the first wrong byte is at 0x%zx", at);
}

void assert_healthy(struct document *document)
{
    struct arena arena = { 0 };
    const struct check check = check_node(&arena, document_root(document), true);

    VEC_EACH (const struct finding, finding, &check.findings)
        if (finding->problem->severity != SEVERITY_NOTE)
            fail_msg("%s at %s: %s", finding->problem->id, finding->path, finding->message);
    arena_free(&arena);
}
