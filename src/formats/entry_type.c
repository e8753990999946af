#include "formats/entry_type.h"

static const enum file_type types[] = { FILE_UNKNOWN, FILE_REGULAR, FILE_FOLDER, FILE_CHAR,
                                        FILE_BLOCK,   FILE_FIFO,    FILE_SOCKET, FILE_LINK };

const struct value_name entry_type_names[] = {
    { 0, .name = "unknown" }, { 1, .name = "file" },  { 2, .name = "folder" },
    { 3, .name = "char" },    { 4, .name = "block" }, { 5, .name = "fifo" },
    { 6, .name = "socket" },  { 7, .name = "link" },  { 0 },
};

enum file_type file_type_of_entry(uint8_t code)
{
    return code < COUNT_OF(types) ? types[code] : FILE_UNKNOWN;
}

uint8_t entry_type_of_mode(uint32_t mode)
{
    for (size_t code = 0; code < COUNT_OF(types); code++)
        if (types[code] == file_type_of_mode(mode))
            return (uint8_t)code;
    return 0;
}
