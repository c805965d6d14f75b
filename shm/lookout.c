#include "shm/lookout.h"

#include "shm/endpoint.h"

/* Whoever has seen the flag up has been through the kernel since the knock was counted. */
static uint32_t count_knocks(const struct segment *segment) {
    return shared_load(&segment->header->knocks, relaxed);
}

bool lookout_knock(const struct segment *segment) {
    if (!segment->knock)
        return false;
    shared_fetch_add(&segment->header->knocks, 1, relaxed);
    bool knocked = segment->knock(segment);
    /* Again, for an end that has lowered its flag in between. Should we stop here, its patrol mends that. */
    shared_fetch_add(&segment->header->knocks, 1, relaxed);
    return knocked;
}

bool lookout_is_due(const struct endpoint *ep) {
    return ep->lookout && (!ep->lookout->posted || ep->lookout->knocks_seen != count_knocks(&ep->segment));
}

/* An alarm raises the flag for nothing, so there is one only while no daemon would notice a death. */
static int64_t time_to_patrol(const struct endpoint *ep) {
    if (ep->pace.patrol_at == INT64_MAX || segment_is_attended(&ep->segment))
        return INT64_MAX;
    return wait_time_left(ep->pace.patrol_at);
}

void lookout_renew(struct endpoint *ep) {
    struct lookout *lookout = ep->lookout;

    if (!lookout_is_due(ep))
        return;
    lookout->posted = false;
    lookout->knocks_seen = count_knocks(&ep->segment);
    lookout->lower(lookout);
    (void)wait_arm(ep, ep->bell, BELL_POLLED);
    ep->pace.sleeps++;
    if (wait_is_needless(ep)) {
        lookout->raise(lookout);
        return;
    }
    int64_t alarm = time_to_patrol(ep);
    lookout->set_alarm(lookout, alarm);
    lookout->posted = alarm == INT64_MAX;
}
