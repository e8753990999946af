/* The cpio format: its records, and its findings. */
#include "base/units.h"
#include "formats/cpio/internal.h"
#include "model/check/finding.h"
#include "model/edit/edit.h"
#include "model/source/copy.h"

enum { BAD_ENTRY, CUT_OFF, BAD_CHECKSUM, ODD_END, TOO_MANY };

static const struct problem problems[] = {
    [BAD_ENTRY] = { "cpio.entry", SEVERITY_ERROR, "The kernel loses this file, and usually all that follow it.",
                    "Take the ramdisk from an intact copy; the other files can still be extracted." },
    [CUT_OFF] = { "cpio.cut_off", SEVERITY_ERROR, "Files are incomplete or absent, and init may not start.",
                  "Copy or dump it again." },
    [BAD_CHECKSUM] = { "cpio.checksum", SEVERITY_ERROR, "A recent kernel stops unpacking at this file.",
                       "Take the ramdisk from an intact copy." },
    [ODD_END] = { "cpio.end", SEVERITY_WARNING, "The files are unpacked, but there may have been more.",
                  "Compare it with an intact copy." },
    [TOO_MANY] = { "cpio.too_many", SEVERITY_ERROR, "The rest of the archive is not listed or checked here.",
                   "No ramdisk is like this; if it is sound, unpack it with cpio." },
};

#define NUMBER(name, number, text) \
    { \
        name, CPIO_MAGIC_SIZE + (number)*CPIO_NUMBER_SIZE, TEXT, CPIO_NUMBER_SIZE, .help = (text) \
    }

static const struct field entry_fields[] = {
    { "magic", 0, TEXT, CPIO_MAGIC_SIZE, .help = "\"070701\", or \"070702\" if the check field is used." },
    NUMBER("ino", CPIO_INODE, "Entries with the same number, and more than one link, are hard links."),
    NUMBER("mode", CPIO_MODE, "The type of file and its permissions, as in st_mode."),
    NUMBER("uid", CPIO_UID, "The owner."),
    NUMBER("gid", CPIO_GID, "The group."),
    NUMBER("nlink", CPIO_LINKS, "How many names the file has. Only one of them carries the data."),
    NUMBER("mtime", CPIO_MTIME, "When it was last changed, in seconds since 1970. Android's tools write 0."),
    NUMBER("filesize", CPIO_FILE_SIZE, "The length of the data, or of a link's target."),
    NUMBER("devmajor", CPIO_DEV_MAJOR, "The major number of the device that the file was on."),
    NUMBER("devminor", CPIO_DEV_MINOR, "The minor number of that device."),
    NUMBER("rdevmajor", CPIO_RDEV_MAJOR, "For a device node, its major number."),
    NUMBER("rdevminor", CPIO_RDEV_MINOR, "For a device node, its minor number."),
    NUMBER("namesize", CPIO_NAME_SIZE, "The length of the name that follows, with its NUL."),
    NUMBER("check", CPIO_CHECK, "With the magic 070702, the sum of the data's bytes; otherwise 0."),
};

static const struct field name_field = { "name", 0, TEXT, .help = "The whole path. TRAILER!!! ends an archive." };
static const struct record entry_record =
    RECORD("cpio entry", CPIO_HEADER_SIZE, entry_fields,
           "Starts each file. Every number is 8 hex digits. The name and the data follow, each padded to 4 bytes.");

static bool add_bytes(void *sum, const uint8_t *bytes, size_t len, struct error *err)
{
    (void)err;
    for (size_t i = 0; i < len; i++)
        *(uint32_t *)sum += bytes[i];
    return true;
}

bool cpio_sum(struct source *source, struct range data, uint32_t *sum, struct error *err)
{
    struct job job;

    *sum = 0;
    job_begin(&job, "Adding up a file of the ramdisk", data.len);
    const bool ok = source_copy_to(source, data, &job, add_bytes, sum, err);
    job_end(&job);
    return ok;
}

/* `argument` is the length of the data, which starts at `base`. */
static bool compute_sum(const struct checksum *checksum, uint8_t *out)
{
    char stored[CPIO_NUMBER_SIZE + 1] = "";
    uint32_t sum = 0;
    const bool ok = cpio_sum(checksum->source, (struct range){ checksum->base, checksum->argument }, &sum, NULL);

    source_read_some(checksum->source, checksum->field, stored, CPIO_NUMBER_SIZE);
    /* Either case is right, so each digit keeps the one that is there. */
    for (size_t i = 0; i < CPIO_NUMBER_SIZE; i++) {
        const int digit = (int)(sum >> 4 * (CPIO_NUMBER_SIZE - 1 - i) & 15);

        out[i] = (uint8_t)(hex_digit_value(stored[i]) == digit ? stored[i] : "0123456789ABCDEF"[digit]);
    }
    return ok;
}

static bool has_sum(const struct cpio_entry *entry)
{
    return entry->has_checksum && !entry->has_wrong_size &&
           file_type_of_mode(entry->numbers[CPIO_MODE]) == FILE_REGULAR;
}

static struct checksum sum_of(struct source *source, const struct cpio_entry *entry)
{
    static const struct checksum_rule rule = {
        .name = "byte sum", .size = CPIO_NUMBER_SIZE, .cover = checksum_cover_record, .compute = compute_sum
    };

    return (struct checksum){ .rule = &rule,
                              .source = source,
                              .field = entry->stored.start + CPIO_HEADER_SIZE - CPIO_NUMBER_SIZE,
                              .base = entry->data.start,
                              .argument = entry->data.len };
}

static void expand_entry(struct node *node)
{
    const struct cpio_entry *entry = node->context;
    const struct checksum sum = sum_of(node->source, entry);

    node_add_field(node, &name_field, node->offset + CPIO_HEADER_SIZE, entry->numbers[CPIO_NAME_SIZE] - 1);
    node_set_meaning(node, "mode", "%s, %04" PRIo32, file_type_name(file_type_of_mode(entry->numbers[CPIO_MODE])),
                     entry->numbers[CPIO_MODE] & 07777);
    node_set_meaning(node, "uid", "%" PRIu32, entry->numbers[CPIO_UID]);
    node_set_meaning(node, "gid", "%" PRIu32, entry->numbers[CPIO_GID]);
    node_set_meaning(node, "filesize", "%s", SIZE_TEXT(entry->data.len));
    if (entry->data.len)
        node_set_link(node, "filesize", (struct link){ .source = node->source, .offset = entry->data.start });
    if (has_sum(entry))
        node_set_checksum(node, "check", &sum);
}

void cpio_describe_entry(struct node *node, const struct cpio_entry *entry)
{
    node_set_record(node, &entry_record, entry->stored.start);
    node->size = entry->data.start - entry->stored.start;
    node->summary = text_safe(node->arena, entry->name);
    node->context = arena_copy(node->arena, entry, sizeof *entry);
    node->expand = expand_entry;
}

static const struct cpio_index *index_of(const struct layer *layer)
{
    return &((const struct cpio *)layer->state)->index;
}

static void make_row(struct node *row)
{
    cpio_describe_entry(row, &index_of(row->layer)->entries.items[row->index]);
}

/* The last entry that starts at or before the byte; 0 if there is none. */
static size_t entry_near(const struct cpio_index *index, uint64_t offset)
{
    FIND_LAST(found, index->entries.count, index->entries.items[found].stored.start <= offset);
    return found;
}

static size_t find_row(const struct node *table, const struct source *source, uint64_t offset)
{
    return source == table->source ? entry_near(index_of(table->layer), offset) : SIZE_MAX;
}

static void describe_cpio(struct node *node)
{
    static const struct node_rows rows = { .make = make_row, .find = find_row };

    node_set_rows(node_add_group(node, "entries", "In their stored order. Of two with one name, the later wins."),
                  &rows, index_of(node->layer)->entries.count);
}

static enum match probe_cpio(const struct probe *probe)
{
    enum { VERSION_DIGIT = CPIO_MAGIC_SIZE - 1 };
    const uint8_t *head = probe->head;

    if (!count_differences(head, CPIO_MAGIC, VERSION_DIGIT) &&
        (head[VERSION_DIGIT] == '1' || head[VERSION_DIGIT] == '2'))
        return cpio_starts_at(probe->source, 0) ? MATCH_SURE : MATCH_DAMAGED;
    /* A ramdisk whose first header is damaged still has the others. */
    return probe->outer && memmem(head, probe->head_len, CPIO_MAGIC "1", CPIO_MAGIC_SIZE) &&
                   count_differences(head, CPIO_MAGIC "1", CPIO_MAGIC_SIZE) <= 2
               ? MATCH_DAMAGED
               : MATCH_NONE;
}

static void open_cpio(struct layer *layer)
{
    struct cpio *cpio = layer->state = ARENA_NEW(layer->arena, struct cpio);
    size_t archives = 0;

    cpio->index = cpio_read(layer->arena, layer->source);
    cpio_open_files(cpio, layer);
    VEC_EACH (const struct cpio_entry, entry, &cpio->index.entries)
        archives += entry->is_trailer;
    layer->summary =
        arena_printf(layer->arena, "%zu name%s%s", cpio->names.count - 1, text_plural(cpio->names.count - 1),
                     archives > 1 ? arena_printf(layer->arena, " in %zu archives", archives) : "");
}

static void list_cpio(struct layer *layer, struct node *parent)
{
    filesystem_attach(&((struct cpio *)layer->state)->filesystem, parent);
}

static void check_entry(struct check *check, size_t number)
{
    const struct cpio *cpio = check->layer->state;
    const struct cpio_entry *entry = &cpio->index.entries.items[number];
    const struct checksum sum = sum_of(check->layer->source, entry);
    struct finding *finding = NULL;

    if (entry->has_wrong_size)
        finding = check_report(check, &problems[BAD_ENTRY], "", "its size of %s runs past the end of the archive",
                               EXACT_TEXT(entry->data.len));
    else if (!entry->is_trailer && file_type_of_mode(entry->numbers[CPIO_MODE]) == FILE_UNKNOWN)
        finding = check_report(check, &problems[BAD_ENTRY], "", "its mode, 0%" PRIo32 ", names no type of file",
                               entry->numbers[CPIO_MODE]);
    else if (entry->data.len && range_end(entry->data) > check->layer->source->size)
        finding = check_report(check, &problems[CUT_OFF], "", "the archive ends inside this file, after %s of its %s",
                               EXACT_TEXT(sub_floored(check->layer->source->size, entry->data.start)),
                               EXACT_TEXT(entry->data.len));
    else if (check->thorough && has_sum(entry) && checksum_is_bad(&sum))
        finding = check_report(check, &problems[BAD_CHECKSUM], "", "its bytes do not add up to the stored 0x%08" PRIx32,
                               entry->numbers[CPIO_CHECK]);
    if (finding)
        finding->path = cpio_path_of(check->arena, cpio, number);
}

static void check_cpio(struct check *check)
{
    const struct cpio *cpio = check->layer->state;
    const struct cpio_index *index = &cpio->index;

    for (size_t i = 0; i < index->entries.count; i++)
        check_entry(check, i);
    VEC_EACH (const struct cpio_gap, gap, &index->gaps)
        check_report(check, &problems[BAD_ENTRY], "entries", "no entry can be read in the %s at 0x%" PRIx64 ", %s%s",
                     EXACT_TEXT(gap->range.len), gap->range.start, gap->entries_before ? "after " : "at the start",
                     gap->entries_before ? text_safe(check->arena, index->entries.items[gap->entries_before - 1].name)
                                         : "");
    if (index->ending == CPIO_CUT_OFF && index->end < check->layer->source->size)
        check_report(check, &problems[CUT_OFF], "entries", "the entry at 0x%" PRIx64 " is cut off", index->end);
    if (index->ending == CPIO_NO_TRAILER)
        check_report(check, &problems[ODD_END], "entries", "the archive ends without the entry TRAILER!!!");
    if (index->ending == CPIO_JUNK)
        check_report(check, &problems[ODD_END], "entries",
                     "the %s after the last archive are neither padding nor an entry",
                     EXACT_TEXT(check->layer->source->size - index->end));
    if (index->ending == CPIO_TOO_MANY || cpio->has_too_many_names)
        check_report(check, &problems[TOO_MANY], "entries", "it has more names or damaged stretches than the limit");
}

static bool guard_cpio(struct layer *layer, struct edit *edit, struct source *source, struct range range,
                       struct error *err)
{
    const struct cpio_index *index = index_of(layer);

    (void)err;
    for (size_t i = entry_near(index, range.start);
         i < index->entries.count && index->entries.items[i].stored.start < range_end(range); i++) {
        const struct checksum sum = sum_of(source, &index->entries.items[i]);

        if (has_sum(&index->entries.items[i]))
            edit_keep_checksum(edit, layer, &sum, range);
    }
    return true;
}

static const struct record *const records[] = { &entry_record, NULL };

const struct format cpio_format = {
    .name = "cpio",
    .title = "cpio archive",
    .help = "The files of a ramdisk, one after another, which the kernel unpacks into memory before it starts init. "
            "Several archives may follow each other.",
    .role = ROLE_CONTENT,
    .records = records,
    .open = open_cpio,
    .describe = describe_cpio,
    .detection.probe = probe_cpio,
    .contents.list = list_cpio,
    .checking.problems = problems,
    .checking.problem_count = COUNT_OF(problems),
    .checking.check = check_cpio,
    .editing.guard = guard_cpio,
};
