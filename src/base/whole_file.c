#include "base/whole_file.h"

#include <errno.h>
#include <fcntl.h>
#include <string.h>
#include <unistd.h>

#include "base/units.h"

bool whole_file_read(const char *path, uint64_t largest, struct text *bytes, struct error *err)
{
    const bool is_input = text_equal(path, "-");
    const int fd = is_input ? STDIN_FILENO : open(path, O_RDONLY | O_CLOEXEC | O_NOCTTY);
    uint8_t buffer[16384];
    ssize_t got = -1;

    while (fd >= 0 && bytes->len <= largest && (got = read(fd, buffer, sizeof buffer)) > 0)
        text_add_bytes(bytes, buffer, (size_t)got);

    const int cause = errno;
    if (fd >= 0 && !is_input)
        close(fd);
    if (got < 0)
        return error_set(err, "cannot read %s: %s", path, strerror(cause));
    return !got || error_set(err, "%s is too large: the limit is %s", path, SIZE_TEXT(largest));
}
