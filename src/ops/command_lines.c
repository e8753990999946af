#include "ops/command_lines.h"

#include "base/io.h"
#include "model/tree/path.h"
#include "ops/script.h"

static const char *real_path_or_null(struct arena *arena, const char *file)
{
    return file ? io_real_path(arena, file) : NULL;
}

const char *file_request_line(struct arena *arena, const struct file_request *request)
{
    static const char *const names[] = {
        [FILES_PUT] = "put",   [FILES_MKDIR] = "mkdir",   [FILES_SYMLINK] = "symlink",
        [FILES_ATTR] = "attr", [FILES_REMOVE] = "remove", [FILES_RENAME] = "rename",
    };
    const char *file = real_path_or_null(arena, request->file);
    struct text line = script_begin_line(arena, names[request->verb]);

    script_add_flag(&line, "recursive", request->recursive);
    script_add_option(&line, "mode", request->mode);
    script_add_option(&line, "owner", request->owner);
    script_add_option(&line, "label", request->label);
    script_add_option(&line, "caps", request->capabilities);
    return SCRIPT_END_LINE(&line, request->path, file, request->target, request->new_name);
}

const char *table_change_line(struct arena *arena, const struct table_change *change)
{
    static const char *const commands[][2] = {
        [TABLE_RESIZE] = { "resize" },
        [TABLE_ADD] = { "add" },
        [TABLE_REMOVE] = { "remove" },
        [TABLE_RENAME] = { "rename" },
        [TABLE_MOVE] = { "move" },
        [TABLE_ADD_GROUP] = { "group", "add" },
        [TABLE_REMOVE_GROUP] = { "group", "remove" },
        [TABLE_LIMIT_GROUP] = { "group", "limit" },
        [TABLE_RESIZE_DEVICE] = { "resize-device" },
        [TABLE_RUN_SCRIPT] = { "ops" },
    };
    const bool is_add = change->verb == TABLE_ADD, is_device = change->verb == TABLE_RESIZE_DEVICE;
    const char *table = change->table ? change->table : "", *script = real_path_or_null(arena, change->script);
    struct text line = script_begin_line(arena, commands[change->verb][0]);

    if (is_add || table_verb_takes_partition(change->verb)) {
        const char *path = change->path ? change->path : path_join(arena, table, path_escape(arena, change->name));

        script_add_option(&line, "group", is_add ? change->other : NULL);
        return SCRIPT_END_LINE(&line, path, is_add ? NULL : change->other, change->size);
    }
    script_add_option(&line, "in", *table ? table : NULL);
    script_add_option(&line, "name", is_device ? change->name : NULL);
    return SCRIPT_END_LINE(&line, commands[change->verb][1], is_device ? NULL : change->name, change->size, script);
}

const char *replacement_line(struct arena *arena, const struct replacement *replacement)
{
    const char *file = io_real_path(arena, replacement->file);
    struct text line = script_begin_line(arena, "replace");

    script_add_option(&line, "from", replacement->member);
    script_add_flag(&line, "keep-size", replacement->keep_size);
    return SCRIPT_END_LINE(&line, replacement->path, file);
}

const char *assignments_line(struct arena *arena, const string_list *assignments, bool creates)
{
    struct text line = script_begin_line(arena, "set");

    script_add_flag(&line, "create", creates);
    return script_end_line(&line, assignments->items, assignments->count);
}

/* Whether poke reaches the place with that path, and at which offset. */
static bool offset_within(struct arena *arena, struct document *document, const char *path, struct place place,
                          uint64_t *offset)
{
    struct place start;

    if (!locate_offset(arena, document, path, 0, &start, NULL) || start.source != place.source ||
        start.offset > place.offset)
        return false;
    *offset = place.offset - start.offset;
    return locate_offset(arena, document, path, *offset, &start, NULL);
}

/* The place in its own layer if a path names that, else in the nearest structure or file above `from`. */
static bool name_place(struct arena *arena, struct node *from, struct place place, const char **path, uint64_t *offset)
{
    struct document *document = node_image(from)->document;

    *path = place.source->path;
    if (*path && offset_within(arena, document, *path, place, offset))
        return true;
    for (const struct node *node = from; node; node = node->parent)
        if (offset_within(arena, document, *path = path_of(arena, node), place, offset))
            return true;
    return offset_within(arena, document, *path = NULL, place, offset);
}

const char *poke_line(struct arena *arena, struct node *from, struct place place, const uint8_t *pattern,
                      size_t pattern_len, uint64_t len)
{
    struct text line = script_begin_line(arena, "poke");
    const char *path = NULL;
    uint64_t offset = 0;

    if (!name_place(arena, from, place, &path, &offset)) {
        const struct location location = locate(arena, from, place.source, place.offset);

        if (!location.node || location.span < len ||
            !name_place(arena, location.node, location.innermost, &path, &offset))
            return NULL;
    }
    script_add_option(&line, "in", path);
    script_add_option(&line, "length", len == pattern_len ? NULL : arena_printf(arena, "%" PRIu64, len));
    text_printf(&line, " 0x%" PRIx64 " ", offset);
    text_add_hex(&line, pattern, pattern_len);
    return text_string(&line);
}
