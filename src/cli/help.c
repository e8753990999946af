#include "cli/cli.h"
#include "formats/super/lpmake.h"

enum { WIDTH = 79, OPTION_COLUMN = 26, COMMAND_COLUMN = 16 };

static void print_wrapped(const char *text, int indent, int column)
{
    for (const char *at = text; *at; at += strspn(at, " ")) {
        const int len = (int)strcspn(at, " ");

        if (column > indent && column + 1 + len > WIDTH) {
            putchar('\n');
            column = 0;
        }
        column += printf("%*s%.*s", column > indent ? 1 : indent - column, "", len, at);
        at += len;
    }
    putchar('\n');
}

static void print_option(const struct option_spec *spec)
{
    int column = spec->letter ? printf("  -%c, --%s", spec->letter, spec->name) : printf("      --%s", spec->name);

    if (spec->value)
        column += printf(" %s", spec->value);
    if (column >= OPTION_COLUMN) {
        putchar('\n');
        column = 0;
    }
    print_wrapped(spec->help, OPTION_COLUMN, column);
}

static void print_options(const struct command *command, const char *heading, uint64_t group)
{
    for (enum option_id id = 0; id < OPTION_COUNT; id++) {
        if (!command_takes(command, id) || !(group >> id & 1))
            continue;
        if (heading)
            printf("\n%s:\n", heading);
        heading = NULL;
        print_option(&option_specs[id]);
    }
}

void print_command_help(const struct command *command)
{
    printf("usage: droidisk %s %s\n\n", command->name, command->usage);
    print_wrapped(command->summary, 0, 0);
    if (command->details) {
        putchar('\n');
        print_wrapped(command->details, 0, 0);
    }
    if (command_takes(command, OPT_RAW))
        puts("\nIt prints its plan, and needs one of -o OUT, --in-place or --dry-run.");
    if (command->kind == COMMAND_FOREIGN) {
        puts("\nOptions:");
        for (const struct lpmake_flag *flag = lpmake_flags; flag->name; flag++)
            print_option(&(struct option_spec){ flag->name, flag->letter, flag->value, flag->help });
        return;
    }
    print_options(command, "Options", ~OPENING);
    print_options(command, "Opening the image", OPENING);
}

static void print_commands(void)
{
    puts("\nCommands:");
    for (size_t i = 0, group = 0; i < command_count; i++) {
        if (group < command_group_count && text_equal(command_groups[group].first, commands[i].name))
            printf("\n%s\n", command_groups[group++].task);
        print_wrapped(commands[i].summary, COMMAND_COLUMN, printf("  %s", commands[i].name));
    }
}

void print_overview(void)
{
    puts("usage: droidisk [IMAGE [PATH]]\n       droidisk COMMAND ...\n");
    print_wrapped(
        "Opens an Android dump or firmware, and lets you browse and edit it. With no command it starts the terminal "
        "UI; without a terminal, that is the same as ls. New here? Try: droidisk demo",
        0, 0);
    print_commands();
    print_options(&browse_command, "Options", UINT64_MAX);
    print_option(&(struct option_spec){ "version", 0, NULL, "print the version" });
    puts("\nPaths: plain names are data, and @ names are the structures that describe it.\n"
         "  vendor_a/etc/build.prop    @super/slots/0/primary/partitions/vendor_a\n\n"
         "A command that changes an image prints its plan, and needs one of -o OUT,\n"
         "--in-place or --dry-run.\n\n"
         "Exit status: 0 done; 1 an error or a difference was found; 2 could not be done.\n"
         "droidisk COMMAND --help tells more.");
}
