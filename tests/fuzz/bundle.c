/*
 * An input is four bytes of dice, and then an image in which marks stand for what a fuzzer would never find: long
 * stretches of zeros, equal copies, and further files. seeds.py writes the same marks.
 */
#include <fcntl.h>
#include <unistd.h>

#include "base/io.h"
#include "fuzz.h"
#include "model/source/copy.h"
#include "model/source/runlist.h"

enum { DICE_SIZE = 4, MARK_SIZE = 12, MOST_FILES = 6, LONGEST_NAME = 60, LONGEST_COPY = 65536 };

#define MARK "\xf7\x7f\xf7"
#define LARGEST_FILE (512 * MIB)

static struct runlist *add_file(struct bundle *bundle, const uint8_t *name, size_t len)
{
    static const char allowed[] = "abcdefghijklmnopqrstuvwxyz0123456789._-";
    struct runlist *content = runlist_new(bundle->arena);
    char *safe = arena_substring(bundle->arena, name, len);

    safe[strspn(safe, allowed)] = '\0';
    VEC_PUSH(bundle->arena, &bundle->files,
             (struct bundle_file){ safe[strspn(safe, ".-")] ? safe : "image", &content->source });
    return content;
}

static void add_copy(struct arena *arena, struct runlist *content, uint64_t from, uint64_t len)
{
    const uint8_t *bytes = len <= LONGEST_COPY ? source_load(arena, &content->source, from, len) : NULL;

    if (bytes)
        runlist_add_bytes(content, arena, bytes, (size_t)len);
}

struct bundle bundle_unpack(struct arena *arena, const uint8_t *bytes, size_t len)
{
    struct bundle bundle = { arena, .dice = { len >= DICE_SIZE ? le32(bytes) : 0 } };
    struct runlist *content = NULL;

    for (size_t at = DICE_SIZE; at < len;) {
        const uint8_t *mark = bytes + at, *next = memmem(mark, len - at, MARK, strlen(MARK));
        const size_t plain = next && (size_t)(bytes + len - next) >= MARK_SIZE ? (size_t)(next - mark) : len - at;
        const bool starts_file = !plain && mark[3] == 'F' && bundle.files.count < MOST_FILES;

        if (!content && !starts_file)
            content = add_file(&bundle, bytes, 0);
        if (plain) {
            runlist_add_bytes(content, arena, bytes + at, plain);
            at += plain;
            continue;
        }
        const uint64_t count = le32(mark + 4);
        at += MARK_SIZE;
        if (starts_file) {
            const size_t name_len = min_size(count % LONGEST_NAME, len - at);

            content = add_file(&bundle, bytes + at, name_len);
            at += name_len;
        } else if (mark[3] == 'C') {
            add_copy(arena, content, le32(mark + 8), count);
        } else if (content->source.size + count <= LARGEST_FILE) {
            runlist_add(content, run_zeros(count));
        }
    }
    if (!content)
        add_file(&bundle, (const uint8_t *)"", 0);
    return bundle;
}

void bundle_write(const struct bundle *bundle)
{
    const string_list names = io_list_folder(bundle->arena, ".");

    VEC_EACH (const char *const, name, &names)
        unlink(*name);
    VEC_EACH (const struct bundle_file, file, &bundle->files) {
        const int fd = open(file->name, O_WRONLY | O_CREAT | O_TRUNC | O_CLOEXEC, 0600);
        struct job job;

        job_begin(&job, "Writing", 0);
        REQUIRE(fd >= 0 && (copy_to_new_file(file->content, fd, file->name, &job, NULL) || job_is_cancelled()));
        job_end(&job);
        close(fd);
    }
}
