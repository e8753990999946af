/* Runs patches and hash trees, each when it is first read, into a cache file, and checks the list's hashes. */
#include <stdlib.h>
#include <strings.h>

#include "base/io.h"
#include "base/job_lock.h"
#include "codec/patch.h"
#include "formats/ota/hash_tree.h"
#include "formats/ota/update.h"
#include "model/source/source_input.h"

enum { SHOWN_DIGITS = 12 };

/* Takes a patch's output. */
struct result_writer {
    int fd;
    struct range room;
    struct digest *digest;
};

static struct outcome *outcome_of(const struct update *update, const struct command *command)
{
    return &update->outcomes[command - update->list.commands];
}

PRINTF_LIKE(4)
static const char *report(struct update *update, const struct command *command, enum ota_problem problem,
                          const char *format, ...)
{
    va_list args;

    pthread_mutex_lock(&update->lock);
    va_start(args, format);
    const char *text = arena_vprintf(&update->arena, format, args);
    va_end(args);
    text = command_report(&update->list, command, problem, "%s", text);
    pthread_mutex_unlock(&update->lock);
    return text;
}

struct flaws update_flaws(struct update *update)
{
    /* The list only grows, in an arena, so the copy stays good. */
    pthread_mutex_lock(&update->lock);
    const struct flaws flaws = update->flaws;
    pthread_mutex_unlock(&update->lock);
    return flaws;
}

static bool lock_outcome(struct outcome *outcome, struct error *err)
{
    return job_lock(&outcome->lock, "Patching", err);
}

static const char *finish_sha1(struct arena *arena, struct digest *digest)
{
    uint8_t sum[SHA1_SIZE];

    digest_finish(digest, sum);
    digest_close(digest);
    return text_hex(arena, sum, sizeof sum);
}

/* NULL if it cannot be read. */
static const char *sha1_of(struct arena *arena, struct source *source, struct job *job, struct error *err)
{
    struct digest *digest = digest_open("sha1");
    const bool ok = source_digest(source, (struct range){ 0, source->size }, job, digest, err);
    const char *sum = finish_sha1(arena, digest);

    return ok ? sum : NULL;
}

static bool holds_result(struct arena *arena, const struct update *update, const struct command *command,
                         struct job *job)
{
    const struct word hash = command->verb == VERB_MOVE ? command->reading->source_hash : command->reading->target_hash;
    const char *sum =
        hash.len ? sha1_of(arena, range_set_view(arena, &command->target, update->old.source), job, NULL) : NULL;

    return sum && word_is(hash, sum);
}

static void report_source(struct arena *arena, struct update *update, const struct command *command, const char *sum,
                          struct job *job)
{
    const struct reading *reading = command->reading;
    struct text blocks = { .arena = arena };

    if (reading->source.blocks)
        text_add(&blocks, SET_TEXT(&reading->source));
    for (size_t i = 0; i < reading->supply_count && blocks.len < 200; i++)
        if (reading->supplies[i].stash_id.len)
            text_printf(&blocks, "%sstashed %s", blocks.len ? " and " : "",
                        SET_TEXT(&reading->supplies[i].taken_from->reading->source));
    report(update, command, OTA_SOURCE_HASH,
           "the source hash of %s is %.*s..., but %s gives %.*s..., so it is not the image that this update "
           "was made from%s%s",
           text_string(&blocks), SHOWN_DIGITS, reading->source_hash.chars, update->old.name, SHOWN_DIGITS, sum,
           holds_result(arena, update, command, job) ? "; it already holds this command's result" : "",
           update->old.mount_evidence);
}

static bool check_source(struct arena *arena, struct update *update, const struct command *command, struct job *job,
                         struct error *err)
{
    struct outcome *outcome = outcome_of(update, command);
    struct source *buffer = update_buffer(arena, update, command);
    struct range missing;
    const char *why = NULL;

    if (outcome->source_checked)
        return true;
    if (source_find_missing(buffer, (struct range){ 0, buffer->size }, &missing, &why)) {
        outcome->failure =
            report(update, command, OTA_OLD_SHORT, "%s lacks blocks that it reads: %s", update->old.name, why);
    } else if (command->reading->source_hash.len) {
        const char *sum = sha1_of(arena, buffer, job, err);

        if (!sum)
            return false;
        outcome->source_differs = !word_is(command->reading->source_hash, sum);
        if (outcome->source_differs)
            report_source(arena, update, command, sum, job);
    }
    outcome->source_checked = true;
    return true;
}

static bool write_result(void *context, const uint8_t *bytes, size_t len, struct error *err)
{
    struct result_writer *writer = context;

    if (len > writer->room.len)
        return error_set(err, "its output is larger than the target");
    if (!io_write_at(writer->fd, writer->room.start, bytes, len))
        return io_scratch_failed("patched blocks", err);
    digest_add(writer->digest, bytes, len);
    writer->room = (struct range){ writer->room.start + len, writer->room.len - len };
    return true;
}

/* `cause` is NULL if the patch ran to its end. */
static void judge_patch(struct update *update, const struct command *command, const char *cause, const char *sum)
{
    struct outcome *outcome = outcome_of(update, command);
    const struct word hash = command->reading->target_hash;
    const char *hint = command->verb == VERB_IMGDIFF
                           ? "; the patch is corrupt, or this zlib deflates differently from the one that made it"
                           : "; the patch is corrupt";

    if (cause && outcome->source_differs)
        outcome->failure = "their patch does not apply to this old image";
    else if (cause)
        outcome->failure = report(update, command, OTA_PATCH_CORRUPT, "cannot apply its patch for %s: %s",
                                  SET_TEXT(&command->target), cause);
    else if (hash.len && !word_is(hash, sum) && !outcome->source_differs)
        report(update, command, OTA_TARGET_HASH, "the target hash of %s is %.*s..., but patching gives %.*s...%s",
               SET_TEXT(&command->target), SHOWN_DIGITS, hash.chars, SHOWN_DIGITS, sum, hint);
}

static bool run_patch(struct arena *arena, struct update *update, const struct command *command, struct error *err)
{
    struct source *buffer = update_buffer(arena, update, command);
    uint8_t *old = arena_alloc(arena, (size_t)buffer->size + 1);
    const struct read_watch watch = read_watch_start();
    struct error cause;

    if (!source_read(buffer, 0, old, (size_t)buffer->size, err))
        return false;

    struct result_writer writer = { .fd = update->results_fd,
                                    .room = { command->data_offset, range_set_bytes(&command->target) },
                                    .digest = digest_open("sha1") };
    const struct patch_request request = {
        .input = source_input(update->files.patches.source),
        .patch = command->reading->patch,
        .old = old,
        .old_size = (size_t)buffer->size,
        .sink = write_result,
        .context = &writer,
    };
    const bool applied =
        patch_apply(&request, &cause) &&
        (!writer.room.len || error_set(&cause, "its output falls %s short of the target", EXACT_TEXT(writer.room.len)));
    const char *sum = finish_sha1(arena, writer.digest);
    if (!read_watch_check(watch, err))
        return false;
    judge_patch(update, command, applied ? NULL : cause.text, sum);
    return true;
}

/* A device compares the root with its padding, so the list may have that too. */
static bool is_root(struct word listed, const struct text *root)
{
    size_t len = listed.len;

    while (len > root->len && is_power_of_two(listed.len) && listed.len < 2 * root->len && listed.chars[len - 1] == '0')
        len--;
    return len == root->len && strncasecmp(listed.chars, root->chars, len) == 0;
}

static bool run_hash_tree(struct arena *arena, struct update *update, const struct command *command, struct error *err)
{
    const struct reading *reading = command->reading;
    struct block_map so_far = { 0 };
    struct text root = { .arena = arena };
    const char *why = NULL;
    struct range missing;

    for (const struct command *earlier = update->list.commands; earlier < command; earlier++)
        list_paint(&update->list, earlier, &so_far);

    struct source *image = update_view(arena, update, &so_far);
    /* A partition that shrinks does so only after its update. */
    image->size = max_u64(image->size, update->old.source ? update->old.source->size : 0);
    const struct hash_tree tree = { .algorithm = reading->algorithm,
                                    .salt = reading->salt,
                                    .data = range_set_view(arena, &reading->source, image),
                                    .fd = update->results_fd,
                                    .offset = command->data_offset };
    const bool lacks_data = source_find_missing(tree.data, (struct range){ 0, tree.data->size }, &missing, &why);
    if (lacks_data)
        outcome_of(update, command)->failure = why;

    const bool ok = lacks_data || hash_tree_write(tree, &root, err);
    block_map_free(&so_far);
    if (ok && !lacks_data && !is_root(reading->target_hash, &root))
        report(update, command, OTA_ROOT_HASH, "the root hash is %s, but %s give %.*s...%s",
               QUOTED(reading->target_hash), SET_TEXT(&reading->source), SHOWN_DIGITS, text_string(&root),
               update->old.mount_evidence);
    return ok;
}

static bool open_results(struct update *update, struct error *err)
{
    pthread_mutex_lock(&update->lock);
    if (update->results_fd < 0)
        update->results_fd = io_open_scratch(&update->arena, err);

    const bool is_open = update->results_fd >= 0;
    pthread_mutex_unlock(&update->lock);
    return is_open;
}

static bool run_command(struct update *update, const struct command *command, struct error *err)
{
    struct arena arena = { 0 };
    struct job job;

    job_begin(&job, "Patching", 0);
    const bool ok = command->verb == VERB_HASH_TREE
                        ? run_hash_tree(&arena, update, command, err)
                        : check_source(&arena, update, command, &job, err) &&
                              (outcome_of(update, command)->failure || run_patch(&arena, update, command, err));
    job_end(&job);
    arena_free(&arena);
    return ok;
}

static bool compute(struct update *update, const struct command *command, struct error *err)
{
    struct outcome *outcome = outcome_of(update, command);

    if (outcome->computed)
        return true;
    if (!open_results(update, err) || !lock_outcome(outcome, err))
        return false;

    const bool ok = outcome->computed || run_command(update, command, err);
    outcome->computed = ok;
    pthread_mutex_unlock(&outcome->lock);
    return ok;
}

static bool read_result(struct source *source, uint64_t offset, uint8_t *buffer, size_t len, struct error *err)
{
    struct update *update = (struct update *)source;
    const struct command *const *producers = update->producers.items;

    FIND_LAST(index, update->producers.count, producers[index]->data_offset <= offset);
    for (; index < update->producers.count && producers[index]->data_offset < offset + len; index++) {
        if (!compute(update, producers[index], err))
            return false;
        if (outcome_of(update, producers[index])->failure)
            return error_refuse(err, "%s", outcome_of(update, producers[index])->failure);
    }
    return io_read_own(update->results_fd, offset, buffer, len, "patched blocks in the cache folder", err);
}

static void release_outcomes(void *subject)
{
    struct update *update = subject;

    for (size_t i = 0; i < update->list.count; i++)
        pthread_mutex_destroy(&update->outcomes[i].lock);
}

void update_prepare_results(struct update *update)
{
    static const struct source_ops ops = { .read = read_result };
    const struct transfer_list *list = &update->list;

    update->results = (struct source){ .ops = &ops, .size = list->result_size };
    update->results_fd = -1;
    update->outcomes = ARENA_ARRAY(&update->arena, struct outcome, list->count);
    for (size_t i = 0; i < list->count; i++)
        pthread_mutex_init(&update->outcomes[i].lock, NULL);
    arena_defer(&update->arena, release_outcomes, update);
    for (const struct command *command = list->commands; command < list->commands + list->count; command++)
        if (command->target.blocks && (command_is_patch(command) || command->verb == VERB_HASH_TREE))
            VEC_PUSH(&update->arena, &update->producers, command);
}

static bool verify_sources(struct update *update, struct error *err)
{
    const struct transfer_list *list = &update->list;
    struct job job;
    uint64_t total = 0;
    bool ok = true;

    for (size_t i = 0; i < list->count; i++)
        total += command_reads_old(&list->commands[i]) ? list->commands[i].reading->blocks * OTA_BLOCK : 0;
    job_begin(&job, "Checking the old image", total);
    for (size_t i = 0; ok && i < list->count; i++) {
        struct arena arena = { 0 };

        if (list->commands[i].fault || !command_reads_old(&list->commands[i]))
            continue;
        ok = lock_outcome(&update->outcomes[i], err);
        if (!ok)
            break;
        ok = check_source(&arena, update, &list->commands[i], &job, err);
        pthread_mutex_unlock(&update->outcomes[i].lock);
        arena_free(&arena);
    }
    job_end(&job);
    return ok;
}

/* Without the right old data, a patch can still be shown to unpack. */
static bool try_unpacking(struct update *update, const struct command *command, struct error *err)
{
    struct outcome *outcome = outcome_of(update, command);
    const struct read_watch watch = read_watch_start();
    struct error cause;

    if (outcome->failure || patch_unpacks(source_input(update->files.patches.source), command->reading->patch, &cause))
        return true;
    if (!read_watch_check(watch, err))
        return false;
    outcome->failure = report(update, command, OTA_PATCH_CORRUPT, "its patch is corrupt: %s", cause.text);
    return true;
}

static bool verify_result(struct update *update, const struct command *command, struct error *err)
{
    if (command->fault)
        return true;
    if (command->verb == VERB_HASH_TREE)
        return (update->needs_old && !update->old.source) || compute(update, command, err);
    if (!update->files.patches.source)
        return true;
    return update->old.source ? compute(update, command, err) : try_unpacking(update, command, err);
}

bool update_verify(struct update *update, bool despite_sources, struct error *err)
{
    struct job job;

    if (update->is_verified)
        return true;

    bool ok = !update->old.source || verify_sources(update, err);
    if (ok && !despite_sources && update_flaws(update).counts[OTA_SOURCE_HASH])
        return true;
    job_begin(&job, "Applying the update", update->results.size);
    for (size_t i = 0; ok && i < update->producers.count; i++) {
        const struct command *command = update->producers.items[i];

        ok = verify_result(update, command, err) && job_advance(&job, range_set_bytes(&command->target), err);
    }
    job_end(&job);
    update->is_verified = ok;
    return ok;
}
