#include "daemon/guard.h"

#include <errno.h>
#include <setjmp.h>
#include <signal.h>
#include <sys/mman.h>

#include "daemon/door.h"

struct guard {
    sigjmp_buf escape;
    uintptr_t start, size;
    struct guard *outer;
};

static _Thread_local struct guard *volatile innermost;

/* Whichever segment it was, the innermost visit ends, so that every mapping is undone in turn. */
static void on_sigbus(int number, siginfo_t *info, void *context) {
    (void)context;
    for (const struct guard *guard = innermost; guard && info->si_code > 0; guard = guard->outer)
        if ((uintptr_t)info->si_addr - guard->start < guard->size)
            siglongjmp(innermost->escape, 1);
    (void)signal(number, SIG_DFL);
    (void)raise(number);
}

int guard_install(void) {
    /* With SA_NODEFER the jump has no signal mask to restore. */
    const struct sigaction action = {.sa_sigaction = on_sigbus, .sa_flags = SA_SIGINFO | SA_NODEFER};
    sigset_t bus;

    sigemptyset(&bus);
    sigaddset(&bus, SIGBUS);
    return sigaction(SIGBUS, &action, NULL) < 0 || sigprocmask(SIG_UNBLOCK, &bus, NULL) < 0 ? -errno : 0;
}

static int run(const struct segment *segment, int (*visit)(const struct segment *, void *), void *userdata) {
    if (sigsetjmp(innermost->escape, 0) != 0)
        return -EFAULT;
    return visit(segment, userdata);
}

int guard_visit(int fd, const struct record *record, int (*visit)(const struct segment *, void *),
                void *userdata) {
    size_t size = (size_t)record->geometry.segment_bytes;
    struct segment segment;

    if (size != record->geometry.segment_bytes)
        return -ENOMEM;
    void *base = mmap(NULL, size, PROT_READ | PROT_WRITE, MAP_SHARED, fd, 0);
    if (base == MAP_FAILED)
        return -errno;

    /* The daemon locks no ticket, so its one descriptor serves as the probe too. */
    segment_bind(&segment, base, &record->geometry, record->id, fd);
    segment.knock = door_knock_by_name;
    struct guard guard = {.start = (uintptr_t)base, .size = size, .outer = innermost};
    innermost = &guard;
    int r = run(&segment, visit, userdata);
    innermost = guard.outer;
    munmap(base, size);
    return r;
}
