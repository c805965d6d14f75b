#include "shm/wait.h"

#include "shm/endpoint.h"
#include "shm/kernel.h"

/* About what a sleep and its wake cost. */
#define SPIN_LIMIT_NS (30 * NS_PER_US)
#define SLIP_NS       (3 * NS_PER_US)
#define PATROL_NS     NS_PER_S

/* An end streams if this many messages in a row took less than this long each. */
#define STREAM_MESSAGES 32
#define STREAM_GAP_NS   400

#define POLLS_PER_CLOCK 32

struct pace pace_new(void) {
    return (struct pace){
        .spin_limit_ns = SPIN_LIMIT_NS,
        .spin_ns = SPIN_LIMIT_NS,
        .patrol_at = kernel_now() + PATROL_NS,
    };
}

static int64_t earlier(int64_t a, int64_t b) {
    return a < b ? a : b;
}

static void measure_stream(struct endpoint *ep, int64_t now) {
    struct pace *pace = &ep->pace;
    uint64_t messages = ep->messages - pace->marked_messages;
    bool fast = (uint64_t)(now - pace->marked_at) < messages * STREAM_GAP_NS;

    pace->streaming = fast && messages >= STREAM_MESSAGES;
    if (!fast || pace->streaming) {
        pace->marked_at = now;
        pace->marked_messages = ep->messages;
    }
}

/* Polling takes from the peer the very line that it is about to write. After a stream, stay away and let it
 * get ahead. */
static void slip(int64_t until) {
    while (kernel_now() < until)
        cpu_relax();
}

int64_t wait_deadline(int64_t now, int64_t timeout_ns) {
    return timeout_ns == SHMQ_FOREVER || timeout_ns > INT64_MAX - now ? INT64_MAX : now + timeout_ns;
}

static void begin(struct wait *wait, int64_t now) {
    struct endpoint *ep = wait->ep;

    wait->deadline = wait_deadline(now, wait->timeout_ns);
    wait->spin_until = ep->flags & SHMQ_BUSY_POLL ? INT64_MAX : now + ep->pace.spin_ns;
    wait->phase = WAIT_SPINNING;
    measure_stream(ep, now);
    if (ep->pace.streaming && ep->pace.spin_ns > 0)
        slip(earlier(now + SLIP_NS, wait->deadline));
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
    wait->slept = true;
    ep->pace.sleeps++;
    return until > now ? kernel_sleep(&wait->bell->word, wait->armed_as, until - now) : 0;
}

static bool is_deserted(struct endpoint *ep) {
    return ep->flags & SHMQ_HANGUP &&
           table_is_deserted(&ep->segment, other_side(ep->holder.side), &ep->pace.peer_hint);
}

int wait_step(struct wait *wait) {
    struct endpoint *ep = wait->ep;

    if (wait->phase == WAIT_SPINNING && ++wait->polls % POLLS_PER_CLOCK != 0) {
        cpu_relax();
        return 0;
    }
    if (wait->phase == WAIT_DESERTED)
        return -ENOTCONN;

    int64_t now = kernel_now();
    if (wait->phase == WAIT_ARMED)
        return doze(wait, now);
    if (wait->phase == WAIT_NEW)
        begin(wait, now);
    bool recovered = now >= ep->pace.patrol_at && patrol(ep, now);

    if (now >= wait->deadline) {
        wait->phase = WAIT_WOKEN;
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

/* Spin less while spinning does not pay, and not at all while the peer needs this very CPU. */
static void adapt(const struct wait *wait) {
    struct pace *pace = &wait->ep->pace;

    if (!wait->slept)
        pace->spin_ns = pace->spin_ns > 0 ? pace->spin_limit_ns : 0;
    else if (shared_load(&wait->bell->rung_on, relaxed) == (uint32_t)(kernel_cpu() + 1))
        pace->spin_ns = 0;
    else
        pace->spin_ns = pace->spin_limit_ns;
}

void wait_end(struct wait *wait, ssize_t result) {
    struct endpoint *ep = wait->ep;

    if (result >= 0)
        adapt(wait);
    /* We may have used up a wake that was enough for more than one, or that we could not act on. */
    if (wait->slept && !ep->segment.kind->one_per_side && bell_is_armed(ep->bell) &&
        ep->segment.kind->ready(ep))
        bell_ring(ep->bell, 1);
}
