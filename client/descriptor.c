#include "client/descriptor.h"

#include <sys/epoll.h>
#include <sys/timerfd.h>

static struct descriptors *fds_of(struct lookout *lookout) {
    return ((struct descriptor *)lookout)->fds;
}

static int watch(int epoll, int operation, int fd) {
    struct epoll_event edges = {.events = EPOLLIN | EPOLLOUT | EPOLLET};

    return epoll_ctl(epoll, operation, fd, &edges) < 0 ? -errno : 0;
}

static void lower(struct lookout *lookout) {
    struct epoll_event door_and_timer[2];

    (void)epoll_wait(fds_of(lookout)->epoll, door_and_timer, ELEMENTS(door_and_timer), 0);
}

static void raise_flag(struct lookout *lookout) {
    (void)watch(fds_of(lookout)->epoll, EPOLL_CTL_MOD, fds_of(lookout)->door);
}

static void set_alarm(struct lookout *lookout, int64_t timeout_ns) {
    struct descriptors *fds = fds_of(lookout);

    if (timeout_ns == INT64_MAX) {
        /* A forked child may keep the timer open, so closing it is not enough. */
        if (fds->timer >= 0)
            (void)watch(fds->epoll, EPOLL_CTL_DEL, fds->timer);
        closep(&fds->timer);
        return;
    }
    if (fds->timer < 0) {
        fds->timer = timerfd_create(CLOCK_MONOTONIC, TFD_CLOEXEC | TFD_NONBLOCK);
        if (watch(fds->epoll, EPOLL_CTL_ADD, fds->timer) < 0)
            closep(&fds->timer);
    }
    /* A time of 0 would stop it. */
    struct itimerspec once = {
        .it_value = {(time_t)(timeout_ns / NS_PER_S), (long)(timeout_ns % NS_PER_S) | 1}};
    (void)timerfd_settime(fds->timer, 0, &once, NULL);
}

int descriptor_open(struct descriptor *descriptor, struct descriptors *fds) {
    AUTO(closep) int epoll = epoll_create1(EPOLL_CLOEXEC);
    int r = epoll < 0 ? -errno : watch(epoll, EPOLL_CTL_ADD, fds->door);

    if (r < 0)
        return r;
    fds->epoll = take_fd(&epoll);
    *descriptor = (struct descriptor){{.lower = lower, .raise = raise_flag, .set_alarm = set_alarm}, fds};
    return 0;
}

void descriptors_close(struct descriptors *fds) {
    closep(&fds->timer);
    closep(&fds->epoll);
    closep(&fds->door);
}
