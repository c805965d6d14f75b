#include "client/sentry.h"

#include <errno.h>
#include <signal.h>
#include <sys/prctl.h>

#include "client/flag.h"

static void *run(void *userdata) {
    struct sentry *sentry = userdata;

    (void)prctl(PR_SET_NAME, "shmq-fd");
    pthread_mutex_lock(&sentry->lock);
    while (!sentry->stopping) {
        if (!sentry_is_waiting(sentry)) {
            pthread_cond_wait(&sentry->orders, &sentry->lock);
            continue;
        }
        pthread_mutex_unlock(&sentry->lock);
        (void)kernel_sleep(sentry->awaited.word, sentry->awaited.expected, sentry->timeout_ns);
        pthread_mutex_lock(&sentry->lock);
        /* In this order, or a loop could see the flag, find us still waiting, and never post us again. */
        atomic_store_explicit(&sentry->waiting, false, memory_order_relaxed);
        flag_raise(sentry->flag);
    }
    pthread_mutex_unlock(&sentry->lock);
    return NULL;
}

int sentry_start(struct sentry *sentry, int flag) {
    sigset_t all, callers;

    if (sentry->started)
        return 0;
    *sentry =
        (struct sentry){.flag = flag, .lock = PTHREAD_MUTEX_INITIALIZER, .orders = PTHREAD_COND_INITIALIZER};
    sigfillset(&all);
    pthread_sigmask(SIG_SETMASK, &all, &callers);
    int r = pthread_create(&sentry->thread, NULL, run, sentry);
    pthread_sigmask(SIG_SETMASK, &callers, NULL);
    sentry->started = r == 0;
    /* pthread_create()'s EAGAIN would read as an empty queue. */
    return r == 0 ? 0 : -ENOMEM;
}

void sentry_stop(struct sentry *sentry) {
    if (!sentry->started)
        return;
    pthread_mutex_lock(&sentry->lock);
    sentry->stopping = true;
    pthread_mutex_unlock(&sentry->lock);
    pthread_cond_signal(&sentry->orders);
    pthread_join(sentry->thread, NULL);
}

void sentry_wait(struct sentry *sentry, struct awaited awaited, int64_t timeout_ns) {
    pthread_mutex_lock(&sentry->lock);
    flag_lower(sentry->flag);
    sentry->awaited = awaited;
    sentry->timeout_ns = timeout_ns;
    atomic_store_explicit(&sentry->waiting, true, memory_order_relaxed);
    pthread_mutex_unlock(&sentry->lock);
    pthread_cond_signal(&sentry->orders);
}
