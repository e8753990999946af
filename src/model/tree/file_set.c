#include "model/tree/file_set.h"

void file_set_add(struct file_set *files, struct arena *arena, struct file *file)
{
    pthread_mutex_lock(&files->lock);
    VEC_PUSH(arena, &files->list, file);
    pthread_mutex_unlock(&files->lock);
}

void file_set_add_input(struct file_set *files, struct arena *arena, struct document *input)
{
    pthread_mutex_lock(&files->lock);
    VEC_PUSH(arena, &files->inputs, input);
    pthread_mutex_unlock(&files->lock);
}

void file_set_remove(struct file_set *files, const struct file *file)
{
    pthread_mutex_lock(&files->lock);
    for (size_t i = files->list.count; i-- > 0;)
        if (files->list.items[i] == file)
            VEC_REMOVE(&files->list, i);
    pthread_mutex_unlock(&files->lock);
}
