#include "shm/wait.h"

#include "shm/endpoint.h"
#include "shm/kernel.h"

#define POLLS_PER_CLOCK 32

int64_t wait_deadline(int64_t now, int64_t timeout_ns) {
    return timeout_ns == SHMQ_FOREVER || timeout_ns > INT64_MAX - now ? INT64_MAX : now + timeout_ns;
}

static void begin(struct wait *wait, int64_t now) {
    struct endpoint *ep = wait->ep;

    wait->phase = WAIT_SPINNING;
    wait->began = now;
    wait->deadline = wait_deadline(now, wait->timeout_ns);
    now = pace_begin_wait(ep, now, wait->deadline);
    wait->spin_until = ep->flags & SHMQ_BUSY_POLL ? INT64_MAX : now + ep->pace.spin_ns;
    wait->yields = pace_yields(&ep->pace, now);
}

/* Recovery, for when no daemon is there to do it. Returns whether it found anyone dead. */
static bool patrol(struct endpoint *ep, int64_t now) {
    struct pace *pace = &ep->pace;

    pace->patrol_at = now + PATROL_NS;
    if (!shared_cas(&ep->segment.header->patrols, &pace->patrols_seen, pace->patrols_seen + 1, relaxed))
        return false; /* another handle has been round since we last looked */
    pace->patrols_seen++;
    return segment_reap(&ep->segment) > 0;
}

static int doze(struct wait *wait, int64_t now) {
    struct endpoint *ep = wait->ep;
    int64_t until = earlier(wait->deadline, ep->pace.patrol_at);

    wait->phase = WAIT_WOKEN;
    if (!wait->slept)
        shared_store(&ep->holder.entry->activity, SHMQ_ASLEEP, relaxed);
    wait->slept = true;
    ep->pace.sleeps++;
    ep->pace.slept_at = wait->bell;
    ep->pace.slept_from = wait->began;
    return until > now ? kernel_sleep(&wait->bell->word, wait->armed_as, until - now) : 0;
}

static bool is_deserted(struct endpoint *ep) {
    return ep->flags & SHMQ_HANGUP &&
           table_is_deserted(&ep->segment, other_side(ep->holder.side), &ep->pace.peer_hint);
}

int wait_step(struct wait *wait) {
    struct endpoint *ep = wait->ep;

    if (wait->phase == WAIT_SPINNING && ++wait->polls % POLLS_PER_CLOCK != 0 && ep->pace.searched == 0) {
        cpu_relax();
        return 0;
    }
    if (wait->phase == WAIT_DESERTED)
        return -ENOTCONN;
    if (wait->timeout_ns == 0 && !(ep->flags & SHMQ_HANGUP) && kernel_roughly_now() < ep->pace.patrol_at &&
        wait->phase == WAIT_NEW)
        return -EAGAIN;

    int64_t now = kernel_now();
    if (wait->phase == WAIT_ARMED)
        return doze(wait, now);
    if (wait->phase == WAIT_NEW)
        begin(wait, now);
    if (wait->phase == WAIT_SPINNING)
        pace_after_search(&ep->pace, now, wait->deadline);
    bool recovered = now >= ep->pace.patrol_at && patrol(ep, now);

    if (now >= wait->deadline) {
        wait->phase = WAIT_WOKEN;
    } else if (now >= wait->spin_until && wait->yields > 0) {
        wait->yields = pace_yield(&ep->pace, now) ? wait->yields - 1 : 0;
    } else if (now >= wait->spin_until) {
        wait->armed_as = bell_arm(wait->bell);
        wait->phase = WAIT_ARMED;
    }
    /* One more attempt follows, for what the last peer sent just before it went. */
    if (is_deserted(ep))
        wait->phase = WAIT_DESERTED;
    else if (now >= wait->deadline && !recovered)
        return wait->timeout_ns == 0 ? -EAGAIN : -ETIMEDOUT;
    return 0;
}

void wait_end(struct wait *wait, ssize_t result) {
    struct endpoint *ep = wait->ep;

    if (wait->slept)
        shared_store(&ep->holder.entry->activity, 0, relaxed);
    if (result >= 0 && !wait->slept && ep->pace.spin_ns > 0)
        ep->pace.spin_ns = ep->pace.spin_limit_ns;
    /* We may have used up a wake that was enough for more than one, or that we could not act on. */
    if (wait->slept && !ep->segment.kind->one_per_side && bell_is_armed(ep->bell) &&
        ep->segment.kind->ready(ep))
        bell_ring(ep->bell, 1);
}
