/* Peeking at the log: at what waits for the consumer furthest behind, or at the latest message. */
#include "shm/backlog.h"
#include "shm/log/ring.h"

/* How often to start over on a latest queue whose message is replaced as it is copied. */
#define ATTEMPTS 64U

/* Returns whether the copy is whole. It is not, either, while the message's commit has yet to return. */
static bool copy(const struct segment *segment, const struct log_view *view, struct peek *peek,
                 struct shmq_message *m) {
    uint64_t line = line_look(view, m->id);
    uint32_t index = (uint32_t)line & BUFFER_MASK;

    if (line_lead(line, m->id) != 0 || index >= view->n_buffers)
        return false;
    m->data = payloads_at(&view->payloads, index);
    m->size = shared_load(&view->buffers[index].size, relaxed);
    if (m->size > segment->geometry.max_message)
        return false;
    peek->copy(peek, m);
    return buffer_look(&view->buffers[index]) == m->id << 1 ||
           (view->lossy && raised_load(&view->ring->floor) <= m->id);
}

int log_peek(const struct segment *segment, struct peek *peek) {
    const struct log_view view = log_view_of(segment);
    bool shown = false;
    struct tail tail;

    for (uint32_t attempts = view.newest_only ? ATTEMPTS : 1; attempts > 0 && !shown; attempts--) {
        if (log_find_tail(segment, &view, &tail) < 0)
            return -EBADMSG;
        uint64_t backlog = log_longest_backlog(segment, &view, tail.number);

        for (backlog = backlog < view.n_buffers ? backlog : view.n_buffers; backlog > 0; backlog--) {
            struct shmq_message m = {.id = tail.number - backlog};

            shown = copy(segment, &view, peek, &m);
            if (shown && !peek->show(peek, &m))
                return 0;
        }
    }
    return 0;
}
