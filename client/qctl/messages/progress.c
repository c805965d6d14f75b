#include "client/qctl/messages/progress.h"

#include <signal.h>
#include <stdio.h>
#include <sys/ioctl.h>
#include <sys/stat.h>

#include "client/qctl/clock.h"
#include "internal/base.h"
#include "internal/units.h"

#define QUIET_NS NS_PER_S
#define FRAME_NS (250 * NS_PER_MS)
#define ERASE    "\r\033[K"

struct sample {
    int64_t time_ns;
    uint64_t messages, bytes;
};

static bool in_background(void) {
    pid_t foreground = tcgetpgrp(STDERR_FILENO);

    return foreground > 0 && foreground != getpgrp();
}

static void show(const char *line) {
    struct winsize window = {0};

    ioctl(STDERR_FILENO, TIOCGWINSZ, &window);
    flockfile(stderr);
    fprintf(stderr, "%.*s", window.ws_col > 0 ? window.ws_col - 1 : 79, line);
    fflush(stderr);
    fputs(ERASE, stderr); /* waits in the buffer, ahead of whatever is printed next */
    funlockfile(stderr);
}

/* Negative if the total is unknown, or has proved wrong. */
static int percent(uint64_t part, uint64_t total) {
    return total > 0 && part <= total ? (int)(100 * (double)part / (double)total) : -1;
}

static void draw(const struct progress *progress, const struct sample *before, const struct sample *now) {
    double seconds = (double)(now->time_ns - before->time_ns) / (double)NS_PER_S;
    int by_count = percent(now->messages, progress->total_messages);
    int by_size = percent(now->bytes, progress->total_bytes);
    char share[16] = "", line[160];

    if (by_count >= 0 || by_size >= 0)
        snprintf(share, sizeof(share), " (%d%%)", by_count > by_size ? by_count : by_size);
    snprintf(line, sizeof(line), "%s %" PRIu64 " message%s, %s%s; %.0f/s, %s/s", progress->done,
             now->messages, now->messages == 1 ? "" : "s", format_size(now->bytes).text, share,
             (double)(now->messages - before->messages) / seconds,
             format_size((uint64_t)((double)(now->bytes - before->bytes) / seconds)).text);
    show(line);
}

static void *run(void *argument) {
    struct progress *progress = argument;
    struct sample older = {.time_ns = monotonic_ns()}, old = older;

    for (int64_t due_ns = old.time_ns + QUIET_NS;;) {
        struct timespec due = timespec_of(due_ns);
        if (sem_clockwait(&progress->ended, CLOCK_MONOTONIC, &due) == 0)
            return NULL;

        struct sample now = {monotonic_ns(), progress->messages, progress->bytes};
        if (now.time_ns - old.time_ns >= NS_PER_S) { /* rates are of the last second or two */
            older = old;
            old = now;
        }
        if (!in_background())
            draw(progress, &older, &now);
        due_ns = now.time_ns + FRAME_NS;
    }
}

void progress_start(struct progress *progress) {
    static char buffer[BUFSIZ];
    const char *terminal = getenv("TERM");
    sigset_t all, before;

    if (!isatty(STDERR_FILENO) || (terminal && strcmp(terminal, "dumb") == 0))
        return;
    setvbuf(stderr, buffer, _IOLBF, sizeof(buffer));
    sem_init(&progress->ended, 0, 0);

    /* Signals must interrupt the transfer, not this thread. */
    sigfillset(&all);
    pthread_sigmask(SIG_SETMASK, &all, &before);
    progress->started = pthread_create(&progress->thread, NULL, run, progress) == 0;
    pthread_sigmask(SIG_SETMASK, &before, NULL);
}

void progress_end(struct progress *progress) {
    if (!progress->started)
        return;
    progress->started = false;
    sem_post(&progress->ended);
    pthread_join(progress->thread, NULL);
    sem_destroy(&progress->ended);
    fflush(stderr);
}

uint64_t progress_total_of(int fd) {
    off_t at = lseek(fd, 0, SEEK_CUR);
    struct stat file;

    if (at < 0 || fstat(fd, &file) < 0 || !S_ISREG(file.st_mode) || file.st_size < at)
        return 0;
    return (uint64_t)(file.st_size - at);
}
