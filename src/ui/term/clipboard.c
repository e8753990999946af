#include "ui/term/clipboard.h"

#include <errno.h>
#include <openssl/evp.h>
#include <string.h>
#include <unistd.h>

#include "base/io.h"
#include "base/memory.h"
#include "base/units.h"

bool clipboard_set(const char *text, size_t len, struct error *err)
{
    struct arena arena = { 0 };

    if (len > LONGEST_COPY)
        return error_set(err, "that is %s of text, and terminals take %s", SIZE_TEXT(len), SIZE_TEXT(LONGEST_COPY));

    unsigned char *base64 = arena_alloc(&arena, len / 3 * 4 + 5);
    EVP_EncodeBlock(base64, (const unsigned char *)text, (int)len);

    const char *sequence = arena_printf(&arena, "\033]52;c;%s\a", (const char *)base64);
    const bool ok = io_write(STDOUT_FILENO, sequence, strlen(sequence)) ||
                    error_set(err, "cannot write to the terminal: %s", strerror(errno));
    arena_free(&arena);
    return ok;
}
