/* Backing a file with pages without stalling the event loop: through io_uring, or where that is denied, a
 * small piece on each turn of the loop. */
#pragma once

#include <liburing.h>
#include <stdbool.h>
#include <systemd/sd-event.h>

struct allocator {
    sd_event *event;
    struct io_uring ring;
    sd_event_source *completions; /* NULL without a ring */
    bool ring_works;
    uint64_t promised; /* bytes still to allocate */
    uint64_t steps;    /* rises as long as any allocation advances */
};

struct allocation {
    struct allocator *allocator; /* NULL unless under way */
    int fd;
    uint64_t size, done, step;
    sd_event_source *turn;
    void (*finished)(void *userdata, int result);
    void *userdata;
};

void allocator_open(struct allocator *allocator, sd_event *event);
void allocator_close(struct allocator *allocator);

/* Fill in fd, size, finished and userdata first. Returns 0 if that was all, a failure, or -EINPROGRESS, in
 * which case `finished` will be called. */
int allocation_start(struct allocation *allocation, struct allocator *allocator);

/* Give up, without calling `finished`. Only for when the loop will not run again. */
void allocation_abandon(struct allocation *allocation);
