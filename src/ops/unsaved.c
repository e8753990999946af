#include "ops/unsaved.h"

#include <errno.h>
#include <unistd.h>

#include "base/digest.h"
#include "base/io.h"
#include "base/system.h"
#include "ops/recording.h"

/* One folder for each image, so that its scripts can be found by its path alone. */
static const char *unsaved_folder(struct arena *arena, const struct document *document)
{
    const struct file *first = document_files(document)->first;
    const char *image = first && first->path ? io_real_path(arena, first->path) : document_name(document);
    uint8_t digest[SHA256_SIZE];

    digest_sha256(image, strlen(image), digest);
    return arena_printf(arena, "%s/unsaved/%s", io_user_folder(arena, FOLDER_STATE), text_hex(arena, digest, 8));
}

const char *unsaved_keep(struct arena *arena, const struct document *document, struct error *err)
{
    const char *folder = unsaved_folder(arena, document);
    const char *path = arena_printf(arena, "%s/%jd-%jd.txt", folder, (intmax_t)time(NULL), (intmax_t)getpid());
    const mode_t mask = umask(077);
    const bool ok = (io_make_folders(folder) || error_set(err, "cannot make %s: %s", folder, strerror(errno))) &&
                    script_write(arena, document, path, false, err);

    umask(mask);
    return ok ? path : NULL;
}

string_list unsaved_scripts(struct arena *arena, const struct document *document)
{
    const char *folder = unsaved_folder(arena, document);
    const string_list names = io_list_folder(arena, folder);
    string_list scripts = { 0 };

    VEC_EACH (const char *const, name, &names)
        if (**name != '.' && text_ends_with(*name, ".txt"))
            VEC_PUSH(arena, &scripts, arena_printf(arena, "%s/%s", folder, *name));
    return scripts;
}

/* The scripts share their recorded files, so those are removed with the last script. */
void unsaved_remove(struct arena *arena, const struct document *document, const char *script)
{
    const char *folder = unsaved_folder(arena, document), *files = arena_printf(arena, "%s/" SCRIPT_FILES, folder);
    const string_list names = io_list_folder(arena, files);

    unlink(script);
    if (unsaved_scripts(arena, document).count)
        return;
    VEC_EACH (const char *const, name, &names)
        unlink(arena_printf(arena, "%s/%s", files, *name));
    rmdir(files);
    rmdir(folder);
}

bool document_is_newer_than(const struct document *document, struct timespec moment)
{
    VEC_EACH (struct file *const, file, &document_files(document)->list) {
        const struct timespec changed = system_modified(&(*file)->status);

        if ((*file)->path &&
            (changed.tv_sec != moment.tv_sec ? changed.tv_sec > moment.tv_sec : changed.tv_nsec > moment.tv_nsec))
            return true;
    }
    return false;
}
