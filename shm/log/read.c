/* The log's consumers. */
#include "shm/log/ring.h"

/* Afterwards, check that it was still there to keep. */
static void pin(const struct endpoint *ep, uint64_t keep) {
    keep_store(ep, keep);
    shared_fence(seq_cst); /* ORDER(log:pin) pairs with log:survey. */
}

static void move_to(struct endpoint *ep, uint64_t next) {
    ep->log.next = next;
    shared_store(&ep->holder.entry->next, next, relaxed);
}

int log_subscribe(struct endpoint *ep) {
    struct log_end *end = &ep->log;
    struct tail tail;

    /* A producer that does not see this yet reuses nothing from the tail on, as we then find it. */
    pin(ep, end->view.lossy ? 0 : raised_load(&end->view.ring->newest) + 1);
    if (log_find_tail(&ep->segment, &end->view, &tail) < 0)
        return segment_damaged(&ep->segment);
    end->oldest = end->first_new = tail.number - (end->view.newest_only && tail.number > 1);
    move_to(ep, end->oldest);
    if (!end->view.lossy) {
        pin(ep, end->oldest);
        bell_notify(&ep->segment, ep->peer_bell, EVERYONE);
    }
    return 0;
}

/* The message to read next, and its line. */
static int choose(struct endpoint *ep, struct tail *ret) {
    const struct log_view *view = &ep->log.view;
    uint64_t number = ep->log.next;

    if (view->lossy) {
        uint64_t floor = raised_load(&view->ring->floor);
        number = floor > number ? floor : number;
    }
    *ret = (struct tail){number, line_look(view, number)};
    int64_t lead = line_lead(ret->line, number);
    /* We know of the message before this one, so the line is no more than a lap behind. */
    if (lead < 0)
        return -lead <= view->line_mask + INT64_C(1) ? -EAGAIN : segment_damaged(&ep->segment);
    if (!view->newest_only)
        return 0;
    if (log_find_tail(&ep->segment, view, ret) < 0 || ret->number <= number)
        return segment_damaged(&ep->segment);
    ret->line = line_look(view, --ret->number);
    return 0;
}

static bool is_anyone_writing(const struct log_view *view) {
    for (uint32_t index = 0; index < view->n_buffers; index++)
        if (buffer_is_writing(buffer_look(&view->buffers[index])))
            return true;
    return false;
}

static int find_message(struct endpoint *ep, struct tail *ret) {
    uint32_t closed = shared_load(&ep->segment.header->closed, relaxed);

    if (closed & ~(uint32_t)CLOSED_SHUT_DOWN)
        return closed_result(closed);
    int r = choose(ep, ret);
    if (r != -EAGAIN || !closed)
        return r;

    bell_fence_sleeper(ep->bell);
    if (is_anyone_writing(&ep->log.view))
        return -EAGAIN;
    r = choose(ep, ret);
    return r == -EAGAIN ? -EPIPE : r;
}

bool log_has_message(struct endpoint *ep) {
    struct tail found;

    return find_message(ep, &found) != -EAGAIN;
}

static int find_and_keep(struct endpoint *ep, struct tail *ret) {
    const struct log_view *view = &ep->log.view;

    for (;;) {
        int r = find_message(ep, ret);
        if (r < 0 || !view->lossy)
            return r;
        pin(ep, pin_for(ret->line & BUFFER_MASK));
        if (raised_load(&view->ring->floor) <= ret->number)
            return 0;
        keep_store(ep, 0);
    }
}

int log_acquire(struct endpoint *ep, struct shmq_message *m, size_t limit) {
    struct log_end *end = &ep->log;
    const struct log_view *view = &end->view;
    struct tail found = {0};

    if (view->lossy && ep->loans > 0)
        return refuse_for_loan(ep);
    int r = find_and_keep(ep, &found);
    if (r < 0)
        return r;
    uint32_t index = (uint32_t)found.line & BUFFER_MASK;
    if (line_lead(found.line, found.number) != 0 || index >= view->n_buffers)
        return segment_damaged(&ep->segment);
    size_t size = shared_load(&view->buffers[index].size, relaxed);
    if (size > ep->segment.geometry.max_message)
        return segment_damaged(&ep->segment);
    if (size > limit) {
        if (view->lossy)
            keep_store(ep, 0);
        return -EMSGSIZE;
    }

    uint64_t missed = found.number - end->next;
    if (found.number >= end->first_new) {
        end->first_new = found.number + 1;
        end->repeats = 0;
    }
    if (view->lossy)
        end->oldest = found.number;
    move_to(ep, found.number + 1);
    pace_review(&ep->pace, ep->messages);
    if (ep->pace.streaming && !view->newest_only) {
        prefetch_to_read(line_of(view, found.number + 32));
        prefetch_after(view, index, size, prefetch_to_read);
    }
    m->data = payloads_at(&view->payloads, index);
    m->size = size;
    m->id = m->opaque[LOAN_PLACE] = found.number;
    m->deliveries = end->repeats + 1;
    m->missed = missed < UINT32_MAX ? (uint32_t)missed : UINT32_MAX;
    return 0;
}

int log_release(struct endpoint *ep, const struct shmq_message *m) {
    struct log_end *end = &ep->log;

    end->oldest = m->opaque[LOAN_PLACE] + 1;
    endpoint_count(ep);
    if (end->view.lossy) {
        keep_store(ep, 0);
        return 0;
    }
    pin(ep, end->oldest);
    bell_notify(&ep->segment, ep->peer_bell, 1);
    return 0;
}

int log_rewind(struct endpoint *ep, const struct shmq_message *m) {
    struct log_end *end = &ep->log;
    uint64_t loans = end->next - m->opaque[LOAN_PLACE];

    move_to(ep, m->opaque[LOAN_PLACE]);
    if (end->view.lossy)
        keep_store(ep, 0);
    end->repeats += end->repeats + 1 < MAX_DELIVERIES;
    ep->loans -= loans - 1;
    count_returned(&ep->segment, CONSUMERS, loans);
    return 0;
}

/* A short cut for a poll that finds nothing new. On a lossy log no dead handle is in a consumer's way, so it
 * need not look for one. */
ssize_t log_dequeue(struct endpoint *ep, void *buffer, size_t size, int64_t timeout_ns) {
    const struct log_end *end = &ep->log;

    if (timeout_ns == 0 && end->view.lossy && !(ep->flags & SHMQ_HANGUP) && ep->loans == 0 && !ep->lookout &&
        !shared_load(&ep->segment.header->closed, relaxed) &&
        line_lead(line_look(&end->view, end->next), end->next) < 0 &&
        raised_load(&end->view.ring->floor) <= end->next)
        return -EAGAIN;
    return endpoint_copy_out(ep, buffer, size, timeout_ns);
}
