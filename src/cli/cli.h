/* The command line: one table of commands, one of options, and what a command gets to work with. */
#ifndef DROIDISK_CLI_CLI_H
#define DROIDISK_CLI_CLI_H

#include <stdio.h>

#include "base/json.h"
#include "model/check/finding.h"

enum status { STATUS_OK, STATUS_FOUND, STATUS_FAILED };

enum option_id {
    OPT_SLOT,
    OPT_DEVICE,
    OPT_SOURCE,
    OPT_CERTIFICATE,
    OPT_IMAGES,
    OPT_AS,
    OPT_OFFSET,
    OPT_READ_ONLY,
    OPT_OUT,
    OPT_IN_PLACE,
    OPT_DRY_RUN,
    OPT_RAW,
    OPT_FORCE,
    OPT_NO_VERIFY,
    OPT_OVERWRITE,
    OPT_JSON,
    OPT_RECURSIVE,
    OPT_DEPTH,
    OPT_IN,
    OPT_FOLDER,
    OPT_CONTENTS,
    OPT_METADATA,
    OPT_FILES,
    OPT_GROUP,
    OPT_FROM,
    OPT_KEEP_SIZE,
    OPT_RECOMPUTE,
    OPT_KEY,
    OPT_DISCARD,
    OPT_TO,
    OPT_SIZE,
    OPT_LIKE,
    OPT_SPARSE,
    OPT_SPLIT,
    OPT_BLOCK_SIZE,
    OPT_LIST_VERSION,
    OPT_ALL,
    OPT_LPMAKE,
    OPT_START,
    OPT_LENGTH,
    OPT_HEX,
    OPT_UTF16,
    OPT_REGEX,
    OPT_NUMBER,
    OPT_WHERE,
    OPT_MIN,
    OPT_ALGORITHM,
    OPT_NAMES,
    OPT_NAME,
    OPT_THEME,
    OPT_CREATE,
    OPT_KEEP_HEADERS,
    OPT_MODE,
    OPT_OWNER,
    OPT_LABEL,
    OPT_CAPS,
    OPT_FILESYSTEM,
    OPT_JOBS,
    OPT_HELP,
    OPTION_COUNT,
};

#define WITH(option) (UINT64_C(1) << OPT_##option)
#define OPENING \
    (WITH(SLOT) | WITH(DEVICE) | WITH(SOURCE) | WITH(CERTIFICATE) | WITH(IMAGES) | WITH(AS) | WITH(OFFSET) | \
     WITH(READ_ONLY))
#define CHANGING \
    (WITH(OUT) | WITH(IN_PLACE) | WITH(DRY_RUN) | WITH(RAW) | WITH(FORCE) | WITH(NO_VERIFY) | WITH(OVERWRITE) | \
     WITH(JSON))

struct option_spec {
    const char *name;
    char letter;
    const char *value; /* what it takes, or NULL */
    const char *help;
};

struct invocation {
    struct arena arena;
    const struct command *command;
    string_list words; /* after the command and IMAGE */
    const char *image;
    const char *options[OPTION_COUNT]; /* "" for a flag that is given */
    string_list keys;                  /* each --key */
    struct open_options opening;
    struct document *document;
    struct json json;
    struct error err;
    struct read_watch reads;
    bool result_stands; /* despite a failed read or a late cancel: it is written, or shows what could not be read */
};

enum command_kind {
    COMMAND_READS,   /* IMAGE is opened for it */
    COMMAND_CHANGES, /* the same; `run` stages edits, and then they are shown and saved */
    COMMAND_PLAIN,   /* it opens nothing */
    COMMAND_FOREIGN, /* it has another program's flags, and gets its words unparsed */
};

struct command {
    const char *name, *usage, *summary;
    enum command_kind kind;
    uint32_t fewest, most; /* words, not counting an IMAGE that is opened for it */
    uint64_t options;
    enum status (*run)(struct invocation *call);
    const char *details;
};

/* A heading of the help. It covers the commands from `first` up to the next group's. */
struct command_group {
    const char *task, *first;
};

extern const struct option_spec option_specs[OPTION_COUNT];
extern const struct command commands[];
extern const size_t command_count;
/* NULL if there is none. */
const struct command *command_named(const char *name);
extern const struct command_group command_groups[];
extern const size_t command_group_count;
extern const struct command browse_command;

/* arguments.c */
bool parse_arguments(struct invocation *call, int count, char *const *arguments);
bool check_word_count(struct invocation *call);
bool command_takes(const struct command *command, enum option_id id);
/* `fallback` if the option is not given. */
bool option_size(struct invocation *call, enum option_id id, uint64_t fallback, uint64_t *value);
const char *word_or(const struct invocation *call, size_t index, const char *fallback);
/* Opens the first word, and takes it off the list. */
bool open_image(struct invocation *call);

/* help.c */
void print_overview(void);
void print_command_help(const struct command *command);

/* output.c. Text from an image is escaped on its way out. */
void say(FILE *to, const char *format, ...) PRINTF_LIKE(2);
void warn_all(const string_list *warnings);
void print_finding(FILE *to, const struct finding *finding);
/* A whole object, with its braces. */
void json_finding(struct json *json, const struct finding *finding);
void json_strings(struct json *json, const char *key, const string_list *strings);
/* Says on standard error what is wrong with the layers that the node is read through. */
void warn_of_damage(struct invocation *call, struct node *node);
/* The same, without what `warnings` say already. */
void warn_of_other_damage(struct invocation *call, struct node *node, const string_list *warnings);
/* Shows progress on standard error, if that is a terminal. */
void meter_start(void);
void meter_stop(void);
enum status status_of(bool ok);

/* list_commands.c */
void json_value(struct json *json, const char *key, struct arena *arena, const struct node *node);

/* remedies.c */
/* What follows a cause, with its punctuation; empty for REMEDY_NONE. `subject` may be NULL. */
const char *remedy_clause(struct arena *arena, enum remedy remedy, const char *subject);
const char *advice_text(struct arena *arena, const struct problem *problem);
/* The call's error, with the remedies that its command has flags for. */
const char *error_text(struct invocation *call);

/* change_commands.c. Every changing command stages through this. */
struct operation;
enum status stage_operations(struct invocation *call, struct operation *operations, size_t count);

/* export_commands.c. The node's bytes, or those that --start and --length choose, under the reading rule. */
struct export;
struct source *chosen_range(struct invocation *call, struct node *node, struct export *export, bool may_skip_checksum);
enum status report_written(struct invocation *call, const string_list *written, const string_list *warnings);

/* plan.c */
bool check_destination(struct invocation *call);
/* Prints the staged steps and what saving will do, and saves. With --json it leaves the object open. */
bool show_and_save(struct invocation *call);

enum status run_browse(struct invocation *call);

enum status run_info(struct invocation *call);
enum status run_report(struct invocation *call);
enum status run_ls(struct invocation *call);
enum status run_tree(struct invocation *call);
enum status run_get(struct invocation *call);
enum status run_layout(struct invocation *call);
enum status run_explain(struct invocation *call);
enum status run_check(struct invocation *call);
enum status run_diff(struct invocation *call);
enum status run_scan(struct invocation *call);
enum status run_find(struct invocation *call);
enum status run_strings(struct invocation *call);
enum status run_hash(struct invocation *call);
enum status run_formats(struct invocation *call);
enum status run_cat(struct invocation *call);
enum status run_extract(struct invocation *call);
enum status run_convert(struct invocation *call);
enum status run_lpdump(struct invocation *call);
enum status run_lpmake(struct invocation *call);
enum status run_set(struct invocation *call);
enum status run_poke(struct invocation *call);
enum status run_resize(struct invocation *call);
enum status run_add(struct invocation *call);
enum status run_remove(struct invocation *call);
enum status run_rename(struct invocation *call);
enum status run_put(struct invocation *call);
enum status run_mkdir(struct invocation *call);
enum status run_symlink(struct invocation *call);
enum status run_attr(struct invocation *call);
enum status run_move(struct invocation *call);
enum status run_group(struct invocation *call);
enum status run_resize_device(struct invocation *call);
enum status run_replace(struct invocation *call);
enum status run_ops(struct invocation *call);
enum status run_rebuild(struct invocation *call);
enum status run_repair(struct invocation *call);
enum status run_verify(struct invocation *call);
enum status run_sign(struct invocation *call);
enum status run_verity(struct invocation *call);
enum status run_revert(struct invocation *call);

#endif
