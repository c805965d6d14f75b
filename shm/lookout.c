#include "shm/lookout.h"

#include "shm/endpoint.h"

bool lookout_is_due(const struct endpoint *ep) {
    return ep->lookout && !ep->lookout->is_posted(ep->lookout);
}

/* A timeout raises the flag for nothing, so there is one only while no daemon would notice a death. */
static int64_t time_to_patrol(const struct endpoint *ep) {
    if (ep->pace.patrol_at == INT64_MAX || segment_is_attended(&ep->segment))
        return INT64_MAX;
    return wait_time_left(ep->pace.patrol_at);
}

void lookout_renew(struct endpoint *ep) {
    if (!lookout_is_due(ep))
        return;
    struct awaited awaited = {&ep->bell->word, wait_arm(ep, ep->bell, BELL_WATCHED)};

    ep->pace.sleeps++;
    if (wait_is_needless(ep))
        ep->lookout->raise(ep->lookout);
    else
        ep->lookout->post(ep->lookout, awaited, time_to_patrol(ep));
}
