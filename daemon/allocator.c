#include "daemon/allocator.h"

#include <errno.h>
#include <fcntl.h>
#include <string.h>
#include <sys/epoll.h>

#include "daemon/log.h"
#include "daemon/timer.h"
#include "internal/base.h"

#define LOOP_STEP    (UINT64_C(1) << 20)
#define RING_STEP    (UINT64_C(16) << 20)
#define RING_ENTRIES 64

static void plan_step(struct allocation *allocation, uint64_t most) {
    uint64_t left = allocation->size - allocation->done;

    allocation->step = left < most ? left : most;
}

static int step_here(struct allocation *allocation) {
    plan_step(allocation, LOOP_STEP);
    while (fallocate(allocation->fd, 0, (off_t)allocation->done, (off_t)allocation->step) < 0)
        if (errno != EINTR)
            return -errno;
    return 0;
}

static bool submit_step(struct allocation *allocation) {
    struct allocator *allocator = allocation->allocator;
    struct io_uring_sqe *sqe = allocator->ring_works ? io_uring_get_sqe(&allocator->ring) : NULL;

    if (!sqe)
        return false;
    plan_step(allocation, RING_STEP);
    io_uring_prep_fallocate(sqe, allocation->fd, 0, (off_t)allocation->done, (off_t)allocation->step);
    io_uring_sqe_set_data(sqe, allocation);
    /* An entry that was not taken would go out with the next one, so there is no next one. */
    allocator->ring_works = io_uring_submit(&allocator->ring) == 1;
    return allocator->ring_works;
}

void allocation_abandon(struct allocation *allocation) {
    struct allocator *allocator = TAKE(allocation->allocator);

    if (allocator)
        allocator->promised -= allocation->size - allocation->done;
    allocation->turn = sd_event_source_disable_unref(allocation->turn);
}

/* Book a step that ended in `result`, and arrange the next. Returns as allocation_start() does. */
static int advance(struct allocation *allocation, int result) {
    if (result >= 0) {
        allocation->done += allocation->step;
        allocation->allocator->promised -= allocation->step;
        allocation->allocator->steps++;
    }
    if (result >= 0 && allocation->done < allocation->size) {
        result = submit_step(allocation) ? 0 : timer_start(allocation->turn, 0);
        if (result >= 0)
            return -EINPROGRESS;
    }
    allocation_abandon(allocation);
    return result;
}

static void conclude_step(struct allocation *allocation, int result) {
    result = advance(allocation, result);
    if (result != -EINPROGRESS)
        allocation->finished(allocation->userdata, result);
}

static int on_turn(sd_event_source *source, uint64_t now, void *userdata) {
    (void)source, (void)now;
    conclude_step(userdata, step_here(userdata));
    return 0;
}

static int on_completion(sd_event_source *source, int fd, uint32_t events, void *userdata) {
    struct allocator *allocator = userdata;
    struct io_uring_cqe *cqe = NULL;

    (void)source, (void)fd, (void)events;
    if (io_uring_peek_cqe(&allocator->ring, &cqe) < 0 || !cqe)
        return 0;

    struct allocation *allocation = io_uring_cqe_get_data(cqe);
    int result = cqe->res;
    io_uring_cqe_seen(&allocator->ring, cqe);
    /* Anything but a lack of space may be the ring's own trouble: an old kernel, or no thread to work on. */
    conclude_step(allocation, result >= 0 || result == -ENOSPC ? result : step_here(allocation));
    return 0;
}

int allocation_start(struct allocation *allocation, struct allocator *allocator) {
    int r = timer_new(&allocation->turn, allocator->event, on_turn, allocation);

    if (r < 0)
        return r;
    allocation->allocator = allocator;
    allocator->promised += allocation->size;
    return advance(allocation, step_here(allocation));
}

void allocator_open(struct allocator *allocator, sd_event *event) {
    *allocator = (struct allocator){.event = event};

    int r = io_uring_queue_init(RING_ENTRIES, &allocator->ring, 0);
    if (r >= 0) {
        r = sd_event_add_io(event, &allocator->completions, allocator->ring.ring_fd, EPOLLIN, on_completion,
                            allocator);
        if (r < 0)
            io_uring_queue_exit(&allocator->ring);
    }
    allocator->ring_works = r >= 0;
    if (r < 0)
        log_service(LOG_INFO, "io_uring is not available (%s): allocating in small steps instead",
                    strerror(-r));
}

void allocator_close(struct allocator *allocator) {
    if (!allocator->completions)
        return;
    allocator->completions = sd_event_source_disable_unref(allocator->completions);
    io_uring_queue_exit(&allocator->ring);
}
