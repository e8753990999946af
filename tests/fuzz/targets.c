/* The list of targets, and the clock and scratch folder that each runs with. */
#include <fcntl.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/time.h>
#include <unistd.h>

#include "base/io.h"
#include "formats/registry.h"
#include "fuzz.h"
#include "model/save/overwrite.h"
#include "ui/term/theme.h"

/* An image may ask for hours of honest work. That is cancelled, as a user would; what then goes on is a hang. */
enum { TICK_MICROSECONDS = 250000, TICKS_OF_A_HANG = 60 };

struct target {
    const char *name;
    void (*run)(const struct target *target, struct bundle *bundle);
    const char *formats[6]; /* one of which is forced on most inputs */
};

static const struct target *chosen;
static volatile sig_atomic_t ticks;

void fuzz_fail(const char *condition, const char *file, int line)
{
    fprintf(stderr, "SUMMARY: %s:%d: required %s\n", file, line, condition);
    abort();
}

static void run_in_memory(const struct target *target, struct bundle *bundle)
{
    const struct bundle_file *file = &bundle->files.items[0];
    struct document *document = document_open_source(formats_registry(), file->name, file->content);
    size_t count = 0;

    while (target->formats[count])
        count++;

    const char *format = target->formats[dice_roll(&bundle->dice, count)];
    REQUIRE(registry_find(document_registry(document), format, NULL));
    if (dice_roll(&bundle->dice, 2))
        document_decode_as(document, "", format, 0, NULL);
    exercise(document, &bundle->dice);
    exercise_undo(document);
    document_close(document);
}

static void run_writers(const struct target *target, struct bundle *bundle)
{
    const struct bundle_file *file = &bundle->files.items[0];
    struct document *document = document_open_source(formats_registry(), file->name, file->content);

    (void)target;
    exercise_writers(document, &bundle->dice);
    exercise_undo(document);
    document_close(document);
}

static void run_on_files(const struct target *target, struct bundle *bundle)
{
    struct open_options options = { .as_format = dice_roll(&bundle->dice, 4) ? NULL : target->formats[0] };
    struct error err;

    bundle_write(bundle);
    options.formats.takes_images = text_equal(bundle->files.items[0].name, "super_empty.img");
    if (io_exists("old.img"))
        options.formats.old_image = "old.img";

    struct document *document = document_open(formats_registry(), bundle->files.items[0].name, &options, &err);
    if (!document)
        return;
    exercise(document, &bundle->dice);
    exercise_save(document);
    exercise_undo(document);
    document_close(document);
}

/* Gives the journal a valid checksum, as docs/journal.md describes it. */
static void seal_journal(struct arena *arena, const char *path)
{
    enum { AT_CHECKSUM = 40, AT_DATA = 1024 };
    struct file *file = file_open(arena, path, NULL);
    const uint64_t size = file ? file->source.size : 0;
    uint8_t *bytes = size >= AT_DATA ? source_load(arena, &file->source, 0, size) : NULL;
    uint8_t checksum[SHA256_SIZE];

    if (!bytes)
        return;
    memmove(bytes + AT_DATA - AT_CHECKSUM, bytes, AT_CHECKSUM);
    digest_sha256(bytes + AT_DATA - AT_CHECKSUM, (size_t)size - AT_DATA + AT_CHECKSUM, checksum);

    const int fd = open(path, O_WRONLY | O_CLOEXEC);
    REQUIRE(io_write_at(fd, AT_CHECKSUM, checksum, sizeof checksum));
    close(fd);
}

/* A mutated journal is acted on only if every file that it names is in the scratch folder. */
static bool stays_in_folder(struct arena *arena, const char *path, const char *image)
{
    struct journal journal = { arena, .path = path };

    if (journal_read(&journal, image, false, NULL))
        VEC_EACH (const struct journal_file, file, &journal.files)
            if (!text_equal(file_folder_name(arena, file->path), file_folder_name(arena, path)))
                return false;
    return true;
}

static void run_journal(const struct target *target, struct bundle *bundle)
{
    struct arena *arena = bundle->arena;
    const char *image = bundle->files.items[0].name, *path = journal_path_for(arena, image), *summary = NULL;
    struct error err;

    (void)target;
    bundle_write(bundle);
    if (rename("journal", path) != 0)
        return;
    seal_journal(arena, path);
    if (journal_find(arena, image).count == 1 && stays_in_folder(arena, path, image))
        overwrite_revert(arena, image, false, dice_roll(&bundle->dice, 2), &summary, &err);
}

static void run_theme(const struct target *target, struct bundle *bundle)
{
    struct theme theme;
    struct error err;

    (void)target;
    bundle_write(bundle);
    theme_load(arena_printf(bundle->arena, "./%s", bundle->files.items[0].name), &theme, &err);
}

static const struct target targets[] = {
    { "sparse", run_on_files, { "sparse" } },
    { "super", run_in_memory, { "super" } },
    { "ext4", run_in_memory, { "ext4" } },
    { "amlogic", run_in_memory, { "amlogic" } },
    { "dtb", run_in_memory, { "dtb" } },
    { "gpt", run_in_memory, { "gpt", "mbr" } },
    { "neighbours", run_in_memory, { "avb", "boot", "erofs", "f2fs", "uboot_env" } },
    { "erofs", run_in_memory, { "erofs" } },
    { "f2fs", run_in_memory, { "f2fs" } },
    { "boot", run_in_memory, { "boot", "kernel", "packed", "ramdisks" } },
    { "cpio", run_in_memory, { "cpio" } },
    { "dtbo", run_in_memory, { "dtbo" } },
    { "misc", run_in_memory, { "misc" } },
    { "aml_burn", run_in_memory, { "aml_burn" } },
    { "rockchip", run_in_memory, { "rkfw", "rkaf", "parameter" } },
    { "pac", run_in_memory, { "pac" } },
    { "update_app", run_in_memory, { "update_app" } },
    { "rawprogram", run_on_files, { "rawprogram" } },
    { "scatter", run_on_files, { "scatter" } },
    { "pit", run_on_files, { "pit" } },
    { "avb", run_in_memory, { "avb" } },
    { "ext4_writing", run_writers, { NULL } },
    { "erofs_writing", run_writers, { NULL } },
    { "boot_writing", run_writers, { NULL } },
    { "signing", run_writers, { NULL } },
    { "ota", run_on_files, { "ota" } },
    { "payload", run_on_files, { "payload" } },
    { "puffin", NULL, { NULL } },
    { "op_list", run_in_memory, { "op_list" } },
    { "patch", run_on_files, { "patch" } },
    { "journal", run_journal, { NULL } },
    { "theme", run_theme, { NULL } },
    { "script", NULL, { NULL } },
    { "bookmarks", NULL, { NULL } },
    { "typed", NULL, { NULL } },
    { "streams", run_on_files, { NULL } },
    { "document", run_on_files, { NULL } },
};

static void tick(int signal_number)
{
    static const char message[] = "SUMMARY: a hang: the work went on long after it was cancelled\n";

    (void)signal_number;
    job_cancel(job_main_stack());
    if (++ticks == TICKS_OF_A_HANG && write(STDERR_FILENO, message, sizeof message - 1))
        abort();
}

/* It counts processor time, so a busy machine makes no difference. */
static void set_clock(suseconds_t interval)
{
    const struct itimerval timer = { { 0, interval }, { 0, interval } };

    setitimer(ITIMER_PROF, &timer, NULL);
    ticks = 0;
    job_resume(job_main_stack());
}

/* Every input empties the current folder, so that must be one made for the purpose. */
static void enter_scratch_folder(void)
{
    const char *parent = getenv("DROIDISK_FUZZ_SCRATCH");
    char name[] = "fuzz-XXXXXX";

    REQUIRE(chdir(parent ? parent : "/tmp") == 0 && mkdtemp(name) && chdir(name) == 0);
}

void fuzz_start(void)
{
    const struct sigaction action = { .sa_handler = tick, .sa_flags = SA_RESTART };

    for (size_t i = 0; i < COUNT_OF(targets); i++)
        if (text_equal(targets[i].name, getenv("DROIDISK_FUZZ_TARGET")))
            chosen = &targets[i];
    if (!chosen) {
        fputs("set DROIDISK_FUZZ_TARGET to one of:\n", stderr);
        for (size_t i = 0; i < COUNT_OF(targets); i++)
            puts(targets[i].name);
        exit(2);
    }
    enter_scratch_folder();
    sigaction(SIGPROF, &action, NULL);
}

void fuzz_one(const uint8_t *bytes, size_t len)
{
    struct arena arena = { 0 };

    set_clock(TICK_MICROSECONDS);
    if (chosen->run) {
        struct bundle bundle = bundle_unpack(&arena, bytes, len);

        chosen->run(chosen, &bundle);
    } else if (text_equal(chosen->name, "script")) {
        fuzz_script(&arena, bytes, len);
    } else if (text_equal(chosen->name, "puffin")) {
        fuzz_puffin(bytes, len);
    } else if (text_equal(chosen->name, "bookmarks")) {
        fuzz_bookmarks(&arena, bytes, len);
    } else {
        fuzz_typed(&arena, bytes, len);
    }
    set_clock(0);
    arena_free(&arena);
}
