/* One-shot timers that fire as soon as they are due. */
#pragma once

#include <systemd/sd-event.h>

#include "internal/base.h"
#include "shm/kernel.h"

/* The timer is stopped to begin with. */
static inline int timer_new(sd_event_source **ret, sd_event *event, sd_event_time_handler_t handler,
                            void *userdata) {
    int r = sd_event_add_time(event, ret, CLOCK_MONOTONIC, 0, 1, handler, userdata);

    return r < 0 ? r : sd_event_source_set_enabled(*ret, SD_EVENT_OFF);
}

/* With no delay, the handler runs once every other source that is ready has had its turn. A deferred source
 * that asked to run again would starve them. */
static inline int timer_start(sd_event_source *timer, uint64_t delay_us) {
    /* The loop's own idea of now dates from before the current handler. */
    int r = sd_event_source_set_time(timer, delay_us ? (uint64_t)(kernel_now() / NS_PER_US) + delay_us : 0);

    return r < 0 ? r : sd_event_source_set_enabled(timer, SD_EVENT_ONESHOT);
}
