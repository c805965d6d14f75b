/* The log's producers: finding a buffer that nobody needs, and appending it. */
#include "shm/log/ring.h"

/* A lossy log always has a buffer free, so a search fails only if others dodge ahead of it, which they can do
 * without a trace. This many such searches in a row mean that the buffers have been scribbled on. */
#define LOSSY_SEARCHES 64U

/* What entry `index` keeps; 0 if nothing. */
static uint64_t kept_by(const struct segment *segment, uint32_t index) {
    struct holder holder;

    return table_read(segment, index, &holder) && holder.side == CONSUMERS ? keep_load(holder.entry) : 0;
}

static void note_pin(struct log_end *end, uint64_t pin) {
    if (pin > end->view.n_buffers)
        return;
    uint64_t word = buffer_look(&end->view.buffers[pin - 1]);

    if (!buffer_is_writing(word) && word >> 1 >= end->limit)
        return;
    end->lowest_pin = pin < end->lowest_pin ? pin : end->lowest_pin;
    end->highest_pin = pin > end->highest_pin ? pin : end->highest_pin;
}

/* Work out afresh which buffers may be reused, now that the log has reached `tail`. */
static void survey_consumers(struct endpoint *ep, uint64_t tail) {
    const struct segment *segment = &ep->segment;
    struct log_end *end = &ep->log;

    end->limit = tail;
    end->lowest_pin = UINT64_MAX;
    end->highest_pin = 0;
    if (end->view.lossy) {
        end->limit = tail > segment->geometry.capacity ? tail - segment->geometry.capacity : 1;
        raise_to(&end->view.ring->floor, end->limit);
    }
    shared_fence(seq_cst); /* ORDER(log:survey) pairs with log:pin. */

    for (uint32_t index = 0; index < segment->geometry.max_handles; index++) {
        uint64_t kept = kept_by(segment, index);

        if (kept != 0 && end->view.lossy)
            note_pin(end, kept);
        else if (kept != 0 && kept < end->limit)
            end->limit = kept;
    }
}

struct spare {
    uint32_t index;
    uint64_t word;
};

static bool is_reusable(const struct endpoint *ep, struct spare spare) {
    const struct log_end *end = &ep->log;
    uint64_t pin = pin_for(spare.index);

    if (buffer_is_writing(spare.word) || spare.word >> 1 >= end->limit)
        return false;
    if (pin >= end->lowest_pin && pin <= end->highest_pin)
        for (uint32_t index = 0; index < ep->segment.geometry.max_handles; index++)
            if (kept_by(&ep->segment, index) == pin)
                return false;
    return true;
}

static bool look_through(const struct endpoint *ep, uint32_t index, uint32_t count, struct spare *ret) {
    const struct log_view *view = &ep->log.view;

    for (; count > 0; count--, index++) {
        if (index >= view->n_buffers)
            index = 0;
        *ret = (struct spare){index, buffer_look(&view->buffers[index])};
        if (is_reusable(ep, *ret))
            return true;
    }
    return false;
}

static int find_buffer(struct endpoint *ep, struct spare *ret) {
    const struct log_view *view = &ep->log.view;
    struct tail tail = {0};

    for (uint32_t last_turn = 0, in_vain = 0;;) {
        uint32_t closed = shared_load(&ep->segment.header->closed, relaxed);
        uint32_t turn = shared_load(&view->ring->turn, relaxed);
        uint64_t last_tail = tail.number;

        if (closed)
            return closed_result(closed);
        if (look_through(ep, turn, 1, ret))
            return 0;
        if (log_find_tail(&ep->segment, view, &tail) < 0)
            return segment_damaged(&ep->segment);
        /* A search is not of one instant, so it counts only if no other producer was seen to move. */
        in_vain += tail.number == last_tail && turn == last_turn;
        if (in_vain == (view->lossy ? LOSSY_SEARCHES : 1))
            return -EAGAIN;
        last_turn = turn;
        survey_consumers(ep, tail.number);
        if (look_through(ep, turn, view->n_buffers, ret))
            return 0;
    }
}

bool log_has_room(struct endpoint *ep) {
    struct spare spare;

    return find_buffer(ep, &spare) != -EAGAIN;
}

static int settle(struct endpoint *ep, uint64_t index, uint64_t number) {
    if (!buffer_settle(&ep->log.view.buffers[index], ep->holder.owner, number))
        return segment_damaged(&ep->segment);
    bell_notify(&ep->segment, ep->bell, 1);
    bell_notify(&ep->segment, ep->peer_bell, EVERYONE);
    return 0;
}

int log_reserve(struct endpoint *ep, struct shmq_message *m, size_t size) {
    const struct log_view *view = &ep->log.view;
    struct spare spare = {0};

    if (view->lossy && ep->loans > 0)
        return refuse_for_loan(ep);
    do {
        int r = find_buffer(ep, &spare);
        if (r < 0)
            return r;
        /* ORDER(log:claim) pairs with log:settle, and with closed:raise through closed:after. */
    } while (!shared_cas(&view->buffers[spare.index].word, &spare.word, buffer_writing(ep->holder.owner),
                         seq_cst));
    shared_store(&view->buffers[spare.index].number, 0, relaxed);
    shared_store(&view->ring->turn, spare.index + 1, relaxed);

    uint32_t closed = closed_after_step(ep);
    if (closed) {
        (void)settle(ep, spare.index, 0);
        return closed_result(closed);
    }
    prefetch_after(view, spare.index, size, prefetch_to_write);
    m->data = payloads_at(&view->payloads, spare.index);
    m->size = size;
    m->opaque[LOAN_PLACE] = spare.index;
    return 0;
}

int log_commit(struct endpoint *ep, const struct shmq_message *m) {
    const struct log_view *view = &ep->log.view;
    uint64_t index = m->opaque[LOAN_PLACE];
    struct tail tail;

    shared_store(&view->buffers[index].size, (uint32_t)m->size, relaxed);
    do {
        if (log_find_tail(&ep->segment, view, &tail) < 0)
            return segment_damaged(&ep->segment);
        /* From this, recovery can tell whether the commit happened. */
        shared_store(&view->buffers[index].number, tail.number, relaxed);
        /* ORDER(log:append) pairs with log:line, and with bell:sleep. */
    } while (
        !shared_cas(line_of(view, tail.number), &tail.line, tail.number << BUFFER_BITS | index, seq_cst));
    prefetch_to_write(line_of(view, tail.number + 32));
    raise_to(&view->ring->newest, tail.number);
    endpoint_count(ep);
    return settle(ep, index, tail.number);
}

int log_drop(struct endpoint *ep, const struct shmq_message *m) {
    count_returned(&ep->segment, PRODUCERS, 1);
    return settle(ep, m->opaque[LOAN_PLACE], 0);
}
