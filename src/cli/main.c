#include <errno.h>
#include <signal.h>
#include <stdlib.h>
#include <sys/resource.h>
#include <unistd.h>

#include "base/io.h"
#include "base/job.h"
#include "cli/cli.h"
#include "formats/compressed/compressed.h"
#include "model/source/cache_room.h"
#include "model/source/glance.h"
#include "model/source/seekable.h"

static void cancel_work(int signal_number)
{
    (void)signal_number;
    job_cancel(job_main_stack());
}

static void prepare_process(void)
{
    /* Work stops at its next step and cleans up; a second signal ends the program at once. */
    const struct sigaction cancel = { .sa_handler = cancel_work, .sa_flags = (int)SA_RESETHAND };
    struct rlimit files;

    sigaction(SIGINT, &cancel, NULL);
    sigaction(SIGTERM, &cancel, NULL);
    sigaction(SIGHUP, &cancel, NULL);
    /* A file size limit then fails the write, which is reported and cleaned up like any other failure. */
    signal(SIGXFSZ, SIG_IGN);
    /* It names the default. Without it, glibc looks at that file again for the date of each member of a zip. */
    setenv("TZ", ":/etc/localtime", 0);
    /* Every piece of a split set stays open. */
    if (getrlimit(RLIMIT_NOFILE, &files) == 0) {
        files.rlim_cur = files.rlim_max;
        setrlimit(RLIMIT_NOFILE, &files);
    }
    meter_start();
}

static enum status run_change(struct invocation *call)
{
    if (!check_destination(call) || call->command->run(call) != STATUS_OK || !show_and_save(call))
        return STATUS_FAILED;
    if (call->options[OPT_JSON])
        json_close_object(&call->json);
    return STATUS_OK;
}

static bool suggest_command(struct invocation *call, const char *word)
{
    for (size_t i = 0; i < command_count && !io_exists(word) && !strpbrk(word, "./"); i++)
        if (text_distance(word, commands[i].name) <= strlen(commands[i].name) / 3 + 1 && *word == *commands[i].name)
            return error_set(&call->err, "'%s' is neither a file nor a command; did you mean '%s'?", word,
                             commands[i].name);
    return true;
}

static void note_caching(const char *announcement)
{
    say(stderr, "droidisk: note: %s", announcement);
}

static void choose_how_to_unpack(const struct invocation *call)
{
    const struct command *command = call->command;

    if (call->options[OPT_FORCE] || command->run == run_check)
        compressed_set_opening(OPEN_TESTED);
    else if (command->run == run_ls && !call->options[OPT_RECURSIVE])
        compressed_set_opening(OPEN_HASTILY);
    /* One partition or file is quicker to decode again. */
    if (command->run == run_extract && (call->words.count != 2 || call->options[OPT_CONTENTS]))
        seekable_keep_first_passes();
    /* The UI has the terminal, and tells it in its progress line. */
    if (command->run != run_browse || !isatty(STDOUT_FILENO) || call->options[OPT_JSON])
        cache_room_set_listener(note_caching);
    else if (call->words.count)
        glance_begin(call->words.items[0]);
}

static enum status dispatch(struct invocation *call, int count, char *const *arguments)
{
    const bool asks_help = count && text_equal(arguments[0], "help") && !io_exists("help");
    const struct command *named = count > asks_help ? command_named(arguments[asks_help]) : NULL;
    const struct command *command = call->command = named ? named : &browse_command;

    if (count && text_equal(arguments[0], "--version")) {
        puts("droidisk " DROIDISK_VERSION);
        return STATUS_OK;
    }
    if (!asks_help && ((count && !named && !suggest_command(call, arguments[0])) ||
                       !parse_arguments(call, count - (named != NULL), arguments + (named != NULL))))
        return STATUS_FAILED;
    if (asks_help || call->options[OPT_HELP]) {
        named ? print_command_help(named) : print_overview();
        return STATUS_OK;
    }
    choose_how_to_unpack(call);
    if ((command->kind <= COMMAND_CHANGES && !open_image(call)) || !check_word_count(call))
        return STATUS_FAILED;
    return command->kind == COMMAND_CHANGES ? run_change(call) : command->run(call);
}

/* No command gives an answer that rests on a failed read, unless it has dealt with that itself. */
static enum status judge_reads(struct invocation *call, enum status status)
{
    const char *failure = read_watch_failure(call->reads);
    const string_list retried =
        call->document ? document_files_retried(&call->arena, call->document) : (string_list){ 0 };

    VEC_EACH (const char *const, name, &retried)
        say(stderr, "droidisk: warning: a read of %s failed, and worked when it was tried again; its disk may be dying",
            *name);
    if (status != STATUS_FAILED && call->result_stands)
        return status;
    if (job_is_cancelled() && (status != STATUS_FAILED || !strstr(call->err.text, "cancelled")))
        error_record(&call->err, "cancelled");
    if (job_is_cancelled())
        return STATUS_FAILED;
    if (!failure)
        return status;
    /* Any other complaint may only have followed from it. */
    if (status != STATUS_FAILED || !strstr(call->err.text, "cannot read"))
        error_record(&call->err, "%s%s", status == STATUS_FAILED ? "" : "the answer is incomplete: ", failure);
    return STATUS_FAILED;
}

int main(int argc, char **argv)
{
    struct invocation call = { .json = { .out = stdout } };

    prepare_process();
    enum status status = judge_reads(&call, dispatch(&call, argc - 1, argv + 1));
    meter_stop();
    if (status != STATUS_FAILED && (fflush(stdout) != 0 || ferror(stdout)))
        status = status_of(error_set(&call.err, "cannot write to standard output: %s", strerror(errno)));
    if (status == STATUS_FAILED)
        say(stderr, "droidisk: %s", error_text(&call));
    document_close(call.document);
    arena_free(&call.arena);
    return (int)status;
}
