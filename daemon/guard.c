#include "daemon/guard.h"

#include <errno.h>
#include <setjmp.h>
#include <signal.h>
#include <sys/mman.h>

static _Thread_local sigjmp_buf escape;
static _Thread_local volatile uintptr_t guarded_start, guarded_size;

static void on_sigbus(int number, siginfo_t *info, void *context) {
    (void)context;
    if (info->si_code > 0 && (uintptr_t)info->si_addr - guarded_start < guarded_size)
        siglongjmp(escape, 1);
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
    if (sigsetjmp(escape, 0) != 0)
        return -EFAULT;
    return visit(segment, userdata);
}

int guard_visit(int fd, const struct geometry *geometry, int (*visit)(const struct segment *, void *),
                void *userdata) {
    size_t size = (size_t)geometry->segment_bytes;
    struct segment segment;

    if (size != geometry->segment_bytes)
        return -ENOMEM;
    void *base = mmap(NULL, size, PROT_READ | PROT_WRITE, MAP_SHARED, fd, 0);
    if (base == MAP_FAILED)
        return -errno;

    /* The daemon takes no lock, so its one descriptor serves as the probe too. */
    segment_bind(&segment, base, geometry, fd);
    guarded_start = (uintptr_t)base;
    guarded_size = size;
    int r = run(&segment, visit, userdata);
    guarded_size = 0;
    munmap(base, size);
    return r;
}
