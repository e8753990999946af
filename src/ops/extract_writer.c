#include "ops/extract_writer.h"

#include <errno.h>
#include <fcntl.h>
#include <stdlib.h>
#include <unistd.h>

#include "model/save/output.h"
#include "ops/file_names.h"

/* Batches bound the memory that open sources take. A small batch is written at once, and not in the background. */
enum { BATCH_STEPS = 1024, FEW_STEPS = 32, FEW_BYTES = 1 << 20, LARGE_FILE = 8 << 20 };

struct pending_step {
    struct write_step step;
    struct export_copy copy;
    const char *warning;
    const char *top_name; /* the name that it got, if it is in the top folder */
};

struct open_folder {
    int fd;
    size_t parent_path_len;
};

struct extract_writer {
    struct export *export;
    const struct extract_request *request;
    struct job job;
    struct dict warned;
    string_list top_names;
    struct arena batch_arena;
    VEC(struct pending_step) batch;
    uint64_t batch_bytes;

    pthread_mutex_t lock; /* guards the rest, while a batch is carried out */
    struct arena notes, lasting;
    VEC(struct open_folder) folders;
    struct text path; /* of the innermost open folder, from the top one; every name ends with a slash */
    size_t next, failed_step;
    struct error failure;
};

static int create_file(int folder, const char *name, const void *context)
{
    const struct write_step *step = context;

    return openat(folder, name, O_WRONLY | O_CREAT | O_EXCL | O_CLOEXEC, (step->mode & 0777) | 0600);
}

static int create_folder(int folder, const char *name, const void *context)
{
    const struct write_step *step = context;

    return mkdirat(folder, name, (step->mode & 0777) | 0700);
}

static int create_symlink(int folder, const char *name, const void *target)
{
    return symlinkat(target, folder, name);
}

struct existing_file {
    int folder;
    const char *path;
};

static int create_hard_link(int folder, const char *name, const void *context)
{
    const struct existing_file *file = context;

    return linkat(file->folder, file->path, folder, name, 0);
}

/* The output's temporary name has to be possible too. */
static int create_placeholder(int folder, const char *name, const void *context)
{
    struct arena arena = { 0 };
    const char *temporary = output_hidden_name(&arena, name, "XXXXXX");
    const int fd = create_file(folder, temporary, context), cause = errno;

    if (fd >= 0) {
        close(fd);
        unlinkat(folder, temporary, 0);
    }
    arena_free(&arena);
    errno = cause;
    return fd < 0 ? fd : create_file(folder, name, context);
}

static int current_folder(const struct extract_writer *writer)
{
    return writer->folders.items[writer->folders.count - 1].fd;
}

/* Returns what the creator did, with errno set on failure. The step gets the name that was taken. */
static int create_entry(struct extract_writer *writer, struct pending_step *pending, file_creator *create,
                        const void *context)
{
    struct write_step *step = &pending->step;
    const struct created_file created =
        create_under_any_name(&writer->notes, current_folder(writer), step->name, create, context);

    if (created.result >= 0 && created.cause) {
        pending->warning =
            arena_printf(&writer->notes, "%s is written as %s, because %s", step->path, created.name,
                         created.cause == EEXIST         ? "the destination takes it for another name in its folder"
                         : created.cause == ENAMETOOLONG ? "its name is too long for the destination"
                                                         : "the destination refuses its name");
        step->name = created.name;
    }
    if (created.result >= 0 && writer->folders.count == 1)
        pending->top_name = step->name;
    errno = created.cause;
    return created.result;
}

static bool cannot_create(const struct write_step *step, struct error *err)
{
    return error_set(err, "cannot create %s: %s", step->name, strerror(errno));
}

static bool leave_out(struct extract_writer *writer, struct pending_step *pending, const char *reason)
{
    pending->warning = arena_printf(&writer->notes, "%s is %s, and is left out", pending->step.path, reason);
    pending->top_name = NULL;
    return true;
}

/* A destination that keeps no times still gets its files. With a name, `fd` is the folder that holds it. */
static void set_time(const struct write_step *step, int fd, const char *name)
{
    const struct timespec times[2] = { { .tv_nsec = UTIME_OMIT }, step->time };

    if (step->has_time)
        (void)(name ? utimensat(fd, name, times, AT_SYMLINK_NOFOLLOW) : futimens(fd, times));
}

static bool enter_folder(struct extract_writer *writer, struct pending_step *pending, struct error *err)
{
    const struct write_step *step = &pending->step;
    /* Everything is created again, and never opened through a link. */
    const int fd = create_entry(writer, pending, create_folder, step) == 0
                       ? openat(current_folder(writer), step->name, O_RDONLY | O_DIRECTORY | O_NOFOLLOW | O_CLOEXEC)
                       : -1;

    if (fd < 0)
        return cannot_create(step, err);
    VEC_PUSH(&writer->lasting, &writer->folders, (struct open_folder){ .fd = fd, .parent_path_len = writer->path.len });
    text_printf(&writer->path, "%s/", step->name);
    return true;
}

static void leave_folder(struct extract_writer *writer)
{
    const struct open_folder *folder = &writer->folders.items[--writer->folders.count];

    writer->path.len = folder->parent_path_len;
    writer->path.chars[writer->path.len] = '\0';
    close(folder->fd);
}

static bool make_symlink(struct extract_writer *writer, struct pending_step *pending, struct error *err)
{
    const struct write_step *step = &pending->step;

    if (create_entry(writer, pending, create_symlink, step->target) == 0) {
        set_time(step, current_folder(writer), step->name);
        return true;
    }
    if (!is_refusal(errno))
        return error_set(err, "cannot create the link %s: %s", step->name, strerror(errno));
    return leave_out(writer, pending,
                     arena_printf(&writer->notes, "a symlink to %s, which the destination refuses", step->target));
}

/* `*fd` is set if there are contents to write. Where the destination has no hard links, each name gets a copy. */
static bool make_file(struct extract_writer *writer, struct pending_step *pending, int *fd, struct error *err)
{
    const struct write_step *step = &pending->step;
    struct hard_link *link = step->hard_link;
    const struct existing_file first = { .folder = writer->folders.items[0].fd, .path = link ? link->first : NULL };

    if (first.path && create_entry(writer, pending, create_hard_link, &first) == 0)
        return true;

    const int created = create_entry(writer, pending, create_file, step);
    if (created < 0)
        return cannot_create(step, err);
    /* FAT32 holds no file of 4G. */
    if (step->source->size > UINT32_MAX && ftruncate(created, (off_t)step->source->size) != 0 && errno == EFBIG) {
        close(created);
        unlinkat(current_folder(writer), step->name, 0);
        return leave_out(writer, pending, "too large for the destination");
    }
    if (link)
        link->first = arena_printf(&writer->lasting, "%s%s", text_string(&writer->path), step->name);
    *fd = created;
    return true;
}

static bool make_placeholder(struct extract_writer *writer, struct pending_step *pending, struct error *err)
{
    const int fd = create_entry(writer, pending, create_placeholder, &pending->step);

    if (fd < 0)
        return cannot_create(&pending->step, err);
    close(fd);
    return true;
}

/* The part of a step that has to wait for those before it. */
static bool make_name(struct extract_writer *writer, struct pending_step *pending, int *fd, struct error *err)
{
    switch (pending->step.action) {
    case WRITE_FOLDER:
        return enter_folder(writer, pending, err);
    case WRITE_FOLDER_END:
        set_time(&pending->step, current_folder(writer), NULL);
        leave_folder(writer);
        return true;
    case WRITE_FILE:
        return make_file(writer, pending, fd, err);
    case WRITE_SYMLINK:
        return make_symlink(writer, pending, err);
    case WRITE_PLACEHOLDER:
        return make_placeholder(writer, pending, err);
    case WRITE_OUTPUT:
        *fd = pending->step.fd;
        break;
    }
    return true;
}

static bool write_contents(struct extract_writer *writer, struct pending_step *pending, int fd, struct error *err)
{
    const struct write_step *step = &pending->step;

    /* A watch belongs to one thread. Gaps are listed later, by the tree's. */
    pending->copy.reads = read_watch_start();

    bool ok = (step->is_read_alone ? copy_to_new_file : copy_one_of_many)(pending->copy.source, fd, step->name,
                                                                          &writer->job, err);
    if (!pending->copy.gaps)
        ok = export_end_copy(writer->export, &pending->copy, ok, err);
    set_time(step, fd, NULL);
    if (step->action == WRITE_OUTPUT)
        return ok;
    if (close(fd) != 0 && ok)
        return error_set(err, "cannot write %s: %s", step->name, strerror(errno));
    return ok || (job_check(err) && error_wrap(err, "%s", step->path));
}

/* Called with the lock held. The earliest step's failure is the one that is told, as with one thread. */
static void note_failure(struct extract_writer *writer, size_t step, const struct error *err)
{
    if (step < writer->failed_step) {
        writer->failed_step = step;
        writer->failure = *err;
    }
}

/* Whichever task comes first takes the next step. */
static bool take_next_step(void *context, size_t task, struct error *err)
{
    struct extract_writer *writer = context;
    int fd = -1;

    (void)task;
    pthread_mutex_lock(&writer->lock);
    const size_t index = writer->next++;
    struct pending_step *pending = &writer->batch.items[index];
    const bool is_wanted = writer->failed_step == SIZE_MAX, is_made = is_wanted && make_name(writer, pending, &fd, err);
    if (is_wanted && !is_made)
        note_failure(writer, index, err);
    pthread_mutex_unlock(&writer->lock);

    if (fd < 0 || write_contents(writer, pending, fd, err))
        return is_made || !is_wanted;
    pthread_mutex_lock(&writer->lock);
    note_failure(writer, index, err);
    pthread_mutex_unlock(&writer->lock);
    return false;
}

static bool is_large(const struct write_step *step)
{
    return step->source && (step->is_read_alone || step->source->size >= LARGE_FILE);
}

/* Small files are shared among the workers. A large one has all of them to itself. */
static bool write_batch(void *context, struct error *err)
{
    struct extract_writer *writer = context;
    const struct pending_step *steps = writer->batch.items;
    bool ok = true;

    job_continue(&writer->job);
    for (writer->next = 0; ok && writer->next < writer->batch.count;) {
        size_t end = writer->next;

        while (end < writer->batch.count && !is_large(&steps[end].step))
            end++;
        ok = end == writer->next ? take_next_step(writer, 0, err)
                                 : job_parallel(&writer->job, end - writer->next, take_next_step, writer, err);
    }
    job_end(&writer->job);
    if (writer->failed_step != SIZE_MAX)
        *err = writer->failure;
    return ok;
}

static void drop_batch(struct extract_writer *writer)
{
    writer->batch.count = 0;
    writer->batch_bytes = 0;
    arena_free(&writer->batch_arena);
    arena_free(&writer->notes);
}

bool writer_flush(struct extract_writer *writer, struct error *err)
{
    const struct extract_request *request = writer->request;
    const bool is_long = writer->batch.count > FEW_STEPS || writer->batch_bytes > FEW_BYTES;
    struct arena *arena = writer->export->arena;

    if (!writer->batch.count)
        return job_check(err);
    job_end(&writer->job);
    const bool ok =
        is_long && request->run ? request->run(request->front, write_batch, writer, err) : write_batch(writer, err);
    job_continue(&writer->job);

    VEC_EACH (const struct pending_step, pending, &writer->batch) {
        if (pending->warning)
            writer_warn(writer, pending->warning);
        if (pending->top_name)
            VEC_PUSH(arena, &writer->top_names, arena_string(arena, pending->top_name));
        if (pending->copy.gaps)
            export_end_copy(writer->export, &pending->copy, true, NULL);
    }
    drop_batch(writer);
    return ok && job_check(err);
}

bool writer_add(struct extract_writer *writer, const struct write_step *step, struct error *err)
{
    struct pending_step pending = { .step = *step };

    if (step->source) {
        pending.copy = export_begin_copy(writer->export, &writer->batch_arena, step->source);
        writer->batch_bytes = add_capped(writer->batch_bytes, step->source->size);
    }
    VEC_PUSH(NULL, &writer->batch, pending);
    return (writer->batch.count < BATCH_STEPS && !step->is_read_alone) || writer_flush(writer, err);
}

struct extract_writer *writer_start(struct export *export, const struct extract_request *request, int top_fd,
                                    uint64_t total)
{
    struct extract_writer *writer = ARENA_NEW(export->arena, struct extract_writer);

    writer->export = export;
    writer->request = request;
    writer->warned.arena = export->arena;
    writer->path.arena = &writer->lasting;
    writer->failed_step = SIZE_MAX;
    pthread_mutex_init(&writer->lock, NULL);
    VEC_PUSH(&writer->lasting, &writer->folders, (struct open_folder){ .fd = top_fd });
    job_begin(&writer->job, "Extracting", total);
    return writer;
}

struct arena *writer_arena(struct extract_writer *writer)
{
    return &writer->batch_arena;
}

string_list writer_take_top_names(struct extract_writer *writer)
{
    const string_list names = writer->top_names;

    writer->top_names = (string_list){ 0 };
    return names;
}

void writer_warn(struct extract_writer *writer, const char *warning)
{
    struct export *export = writer->export;

    if (dict_add(&writer->warned, warning))
        VEC_PUSH(export->arena, &export->warnings, arena_string(export->arena, warning));
}

void writer_end(struct extract_writer *writer)
{
    job_end(&writer->job);
    while (writer->folders.count > 1)
        leave_folder(writer);
    drop_batch(writer);
    free(writer->batch.items);
    arena_free(&writer->lasting);
    pthread_mutex_destroy(&writer->lock);
}
