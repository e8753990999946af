/* The worker pool, and what runs on it. cmocka's assertions are for the main thread only. */
#include <sched.h>
#include <stdlib.h>

#include "base/read_watch.h"
#include "base/workers.h"
#include "codec/verity.h"
#include "model/source/chunked.h"
#include "model/source/stream.h"
#include "support.h"

enum { WORKERS = 4, TASKS = 400, CHUNK = 3000, SIZE = 200 * CHUNK, PIECE = SIZE / TASKS };

static bool run_tasks(size_t count, task_fn *task, void *context, struct error *err)
{
    struct job job;

    job_begin(&job, "Testing", 0);
    const bool ok = job_parallel(&job, count, task, context, err);
    job_end(&job);
    return ok;
}

static bool count_call(void *calls, size_t index, struct error *err)
{
    (void)err;
    ((_Atomic uint32_t *)calls)[index]++;
    return true;
}

static bool count_in_nested_tasks(void *calls, size_t index, struct error *err)
{
    (void)index;
    return run_tasks(TASKS, count_call, calls, err);
}

static void threads_run_each_task_once_even_when_nested(void **state)
{
    _Atomic uint32_t calls[TASKS] = { 0 };

    (void)state;
    assert_true(run_tasks(0, count_call, calls, NULL));
    assert_true(run_tasks(7, count_in_nested_tasks, calls, NULL));
    for (size_t i = 0; i < TASKS; i++)
        assert_int_equal(calls[i], 7);
}

/* Each waits until all workers have a task, so that several fail together. */
static bool fail_together(void *context, size_t index, struct error *err)
{
    _Atomic size_t *started = context;

    ++*started;
    while (*started < WORKERS)
        sched_yield();
    return error_set(err, "task %zu", index);
}

static void threads_report_the_lowest_failure_and_start_no_more(void **state)
{
    _Atomic size_t started = 0;
    struct error err;

    (void)state;
    assert_false(run_tasks(TASKS, fail_together, &started, &err));
    assert_string_equal(err.text, "task 0");
    assert_int_equal(started, WORKERS);
}

static bool fail_a_read(void *context, struct error *err)
{
    (void)context, (void)err;
    return !read_failed(NULL, "bad sector");
}

static bool fail_a_read_in_task(void *context, size_t index, struct error *err)
{
    return index != TASKS / 2 || fail_a_read(context, err);
}

static void threads_pass_a_failed_read_to_their_caller(void **state)
{
    struct read_watch watch = read_watch_start();

    (void)state;
    assert_true(run_tasks(TASKS, fail_a_read_in_task, NULL, NULL));
    assert_string_equal(read_watch_failure(watch), "bad sector");
    watch = read_watch_start();
    assert_true(background_finish(background_start(fail_a_read, NULL), NULL));
    assert_string_equal(read_watch_failure(watch), "bad sector");
}

/* Bytes that are served both as chunks and as a stream. */
struct fixture {
    struct arena arena;
    struct source *source;
    uint8_t bytes[SIZE];
    uint64_t damaged_chunk;
    _Atomic size_t decodes, opens;
    atomic_bool holds_decoder, is_decoding;
};

static void wait_while_held(struct fixture *fixture)
{
    fixture->is_decoding = true;
    while (fixture->holds_decoder)
        sched_yield();
}

static bool find_chunk(void *context, uint64_t offset, struct packed_chunk *chunk, struct error *err)
{
    (void)context, (void)err;
    *chunk = (struct packed_chunk){ .covers = { round_down(offset, CHUNK), CHUNK }, .number = offset / CHUNK };
    return true;
}

static bool decode_chunk(void *context, const struct packed_chunk *chunk, uint8_t *out, struct error *err)
{
    struct fixture *fixture = context;

    fixture->decodes++;
    wait_while_held(fixture);
    memcpy(out, fixture->bytes + chunk->covers.start, CHUNK);
    return chunk->number != fixture->damaged_chunk || error_set(err, "damaged");
}

struct plain_decoder {
    struct decoder decoder;
    struct fixture *fixture;
    size_t position;
};

static bool read_plain(struct decoder *base, uint8_t *buffer, size_t capacity, size_t *got, struct error *err)
{
    struct plain_decoder *decoder = (struct plain_decoder *)base;

    (void)err;
    wait_while_held(decoder->fixture);
    *got = min_size(SIZE - decoder->position, capacity);
    memcpy(buffer, decoder->fixture->bytes + decoder->position, *got);
    decoder->position += *got;
    return true;
}

static void close_plain(struct decoder *decoder)
{
    free(decoder);
}

static struct decoder *open_plain(void *fixture, struct error *err)
{
    struct plain_decoder *decoder = memory_alloc(sizeof *decoder);

    (void)err;
    *decoder = (struct plain_decoder){ .decoder = { .read = read_plain, .close = close_plain }, .fixture = fixture };
    decoder->fixture->opens++;
    return &decoder->decoder;
}

enum kind { CHUNKED, STREAM, KINDS };

static struct fixture *fixture_open(enum kind kind)
{
    static const struct chunk_ops ops = { .find = find_chunk, .decode = decode_chunk };
    struct fixture *fixture = memory_alloc(sizeof *fixture);
    uint64_t seed = kind;

    random_fill(&seed, fixture->bytes, SIZE);
    fixture->damaged_chunk = UINT64_MAX;
    fixture->source = kind == CHUNKED ? source_chunked(&fixture->arena, &ops, fixture, SIZE)
                                      : stream_of_size(&fixture->arena, open_plain, fixture, SIZE, "the fixture");
    return fixture;
}

static void fixture_close(struct fixture *fixture)
{
    arena_free(&fixture->arena);
    free(fixture);
}

static bool reads_right(struct fixture *fixture, uint64_t offset, size_t len, struct error *err)
{
    uint8_t bytes[3 * CHUNK];

    return source_read(fixture->source, offset, bytes, len, err) &&
           (memcmp(bytes, fixture->bytes + offset, len) == 0 || error_set(err, "wrong bytes at %" PRIu64, offset));
}

static bool read_somewhere(void *fixture, size_t index, struct error *err)
{
    uint64_t seed = index;
    const size_t len = 1 + (size_t)random_below(&seed, (uint64_t)3 * CHUNK);

    return reads_right(fixture, random_below(&seed, SIZE - len + 1), len, err);
}

static void threads_read_chunks_and_streams_anywhere(void **state)
{
    struct error err;

    (void)state;
    for (enum kind kind = 0; kind < KINDS; kind++) {
        struct fixture *fixture = fixture_open(kind);

        expect_ok(run_tasks(TASKS, read_somewhere, fixture, &err), &err);
        assert_int_equal(fixture->opens, kind == STREAM);
        fixture_close(fixture);
    }
}

static bool read_in_first_chunk(void *fixture, size_t index, struct error *err)
{
    return reads_right(fixture, index, 10, err);
}

static void threads_decode_a_shared_chunk_once(void **state)
{
    struct fixture *fixture = fixture_open(CHUNKED);

    (void)state;
    assert_true(run_tasks(TASKS, read_in_first_chunk, fixture, NULL));
    assert_int_equal(fixture->decodes, 1);
    fixture_close(fixture);
}

static bool fails_only_in_damaged_chunk(void *context, size_t index, struct error *err)
{
    struct fixture *fixture = context;

    return reads_right(fixture, index * PIECE, PIECE, NULL) == (index * PIECE / CHUNK != fixture->damaged_chunk) ||
           error_set(err, "piece %zu", index);
}

static void threads_lose_only_a_damaged_chunk(void **state)
{
    struct fixture *fixture = fixture_open(CHUNKED);
    struct error err;

    (void)state;
    fixture->damaged_chunk = 7;
    expect_ok(run_tasks(TASKS, fails_only_in_damaged_chunk, fixture, &err), &err);
    assert_int_equal(source_unreadable_len(fixture->source, (uint64_t)7 * CHUNK, &err), CHUNK);
    assert_string_equal(err.text, "damaged");
    fixture_close(fixture);
}

static bool read_start(void *fixture, struct error *err)
{
    return reads_right(fixture, 0, 10, err);
}

static void threads_that_wait_for_a_reader_can_be_cancelled(void **state)
{
    struct error err;

    (void)state;
    for (enum kind kind = 0; kind < KINDS; kind++) {
        struct fixture *fixture = fixture_open(kind);

        fixture->holds_decoder = true;

        struct background *slow = background_start(read_start, fixture);
        while (!fixture->is_decoding)
            sched_yield();

        struct background *waiting = background_start(read_start, fixture);
        assert_false(background_wait(waiting, 5));
        job_cancel(background_jobs(waiting));
        assert_false(background_finish(waiting, &err));
        assert_string_equal(err.text, "cancelled");
        fixture->holds_decoder = false;
        expect_ok(background_finish(slow, &err) && read_start(fixture, &err), &err);
        fixture_close(fixture);
    }
}

static bool read_middle(void *fixture, struct error *err)
{
    return reads_right(fixture, SIZE / 2, 10, err);
}

static void threads_that_browse_do_not_restart_a_pass(void **state)
{
    struct fixture *fixture = fixture_open(STREAM);
    struct error err;

    (void)state;
    source_set_streaming(fixture->source, true);
    for (uint64_t at = 0; at < SIZE; at += PIECE) {
        expect_ok(reads_right(fixture, at, PIECE, &err), &err);
        if (at == PIECE)
            expect_ok(background_finish(background_start(read_middle, fixture), &err), &err);
    }
    assert_int_equal(fixture->opens, 2);
    fixture_close(fixture);
}

static bool keep_block(void *tree, uint64_t offset, const uint8_t *block, size_t len, struct error *err)
{
    (void)err;
    memcpy((uint8_t *)tree + offset, block, len);
    return true;
}

/* The expected values are from veritysetup for SHA, and from Python's hashlib for BLAKE2b. */
static void threads_compute_hash_trees(void **state)
{
    static const struct {
        const char *algorithm;
        uint32_t block_size, blocks;
        const char *root;
        uint32_t tree_crc;
    } cases[] = {
        { "sha256", 4096, 1, "02c7d121869b589993de67261b43b1dbdb761c952946eba8f8ba02baf98fdced", 0x0 },
        { "sha1", 512, 5000, "6926758f7d013c2f876ad6e263f2ebc229ed277a", 0xdf375ccc },
        { "sha512", 512, 513,
          "c2473c56bd43f4dcf5c21f5da77d6b2ea1b4f79439db2e56ab06d3bc42ce7fdca13e215adccdd21cad5013db2f26b2eca6a498503d4b"
          "b37a66b3b78555f0660a",
          0x5405962b },
        { "sha256", 4096, 16385, "76856f1131cda4996da2d4304a3187b69cf91cb6dde4312b27175a12b270ba7b", 0xff4ece59 },
        { "blake2b-256", 512, 17, "c9430f9b1307a773141a38891945a7c6ad00ac73b860a5a346233052fcafc5b3", 0x81c0f2a2 },
    };

    (void)state;
    for (size_t i = 0; i < COUNT_OF(cases); i++) {
        const struct verity verity = { .algorithm = cases[i].algorithm,
                                       .salt = (const uint8_t *)"salt",
                                       .salt_len = 4,
                                       .data_block_size = cases[i].block_size,
                                       .hash_block_size = cases[i].block_size,
                                       .data_blocks = cases[i].blocks };
        const size_t size = (size_t)cases[i].blocks * cases[i].block_size,
                     tree_size = (size_t)verity_tree_size(&verity);
        struct arena arena = { 0 };
        uint8_t *data = arena_alloc(&arena, size), *tree = arena_alloc(&arena, tree_size), root[DIGEST_MAX];
        struct job job;

        for (size_t block = 0; block < cases[i].blocks; block++)
            put_le(data + block * cases[i].block_size, 4, block);
        job_begin(&job, "Testing", size);
        assert_true(verity_compute(&verity, codec_input_of_memory(data, size), keep_block, tree, &job, root, NULL));
        job_end(&job);
        assert_string_equal(text_hex(&arena, root, strlen(cases[i].root) / 2), cases[i].root);
        assert_int_equal(crc32_add(0, tree, tree_size), cases[i].tree_crc);
        arena_free(&arena);
    }
}

int run_thread_tests(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(threads_run_each_task_once_even_when_nested),
        cmocka_unit_test(threads_report_the_lowest_failure_and_start_no_more),
        cmocka_unit_test(threads_pass_a_failed_read_to_their_caller),
        cmocka_unit_test(threads_read_chunks_and_streams_anywhere),
        cmocka_unit_test(threads_decode_a_shared_chunk_once),
        cmocka_unit_test(threads_lose_only_a_damaged_chunk),
        cmocka_unit_test(threads_that_wait_for_a_reader_can_be_cancelled),
        cmocka_unit_test(threads_that_browse_do_not_restart_a_pass),
        cmocka_unit_test(threads_compute_hash_trees),
    };

    workers_set_count(WORKERS);
    return cmocka_run_group_tests(tests, NULL, NULL);
}
