#include "base/job_observer.h"

#include "base/workers.h"

enum { BUSY_INTERVAL_MS = 10, IDLE_INTERVAL_MS = 100 };

static void *observe(void *subject)
{
    const struct job_observer *observer = subject;
    struct job_stack *stack = job_main_stack();
    struct job_status status;

    pthread_mutex_lock(&stack->lock);
    while (observer->is_running) {
        const bool is_busy = job_status_locked(stack, &status);

        if (is_busy) {
            stack->is_shown |= observer->show(&status, observer->context);
        } else if (stack->is_shown) {
            observer->hide(observer->context);
            stack->is_shown = false;
            pthread_cond_broadcast(&stack->hidden);
        }
        thread_wait(&stack->hidden, &stack->lock, is_busy ? BUSY_INTERVAL_MS : IDLE_INTERVAL_MS);
    }
    pthread_mutex_unlock(&stack->lock);
    return NULL;
}

void job_observer_start(struct job_observer *observer)
{
    observer->is_running = true;
    if (!thread_start(&observer->thread, observe, observer))
        observer->is_running = false;
}

void job_observer_stop(struct job_observer *observer)
{
    struct job_stack *stack = job_main_stack();

    if (!observer->is_running)
        return;
    pthread_mutex_lock(&stack->lock);
    observer->is_running = false;
    pthread_cond_broadcast(&stack->hidden);
    pthread_mutex_unlock(&stack->lock);
    pthread_join(observer->thread, NULL);
}
