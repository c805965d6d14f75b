/* One function a finding. Each says what is wrong, who causes it, and what to do. */
#include <errno.h>

#include "client/qctl/names.h"
#include "client/qctl/queues/exam.h"

#define MANY_DELIVERIES 3U

/* The daemon */

void examine_silence(struct exam *exam, int error) {
    const char *code = error == -EPROTO         ? "daemon-version"
                       : error == -ECONNREFUSED ? "no-daemon"
                                                : "daemon-unreachable";
    /* The library gives a cause, a semicolon and a remedy. */
    const char *text = shmq_last_error(), *split = strstr(text, "; ");

    report(exam, (struct finding){.code = code}, say("%.*s", split ? (int)(split - text) : INT16_MAX, text),
           say("%s", split ? split + 2 : "see 'systemctl status shmqd'"));
}

static void find_other_version(struct exam *exam) {
    if (strcmp(exam->daemon->version, SHMQ_VERSION) != 0)
        report(
            exam, (struct finding){.code = "daemon-version"},
            say("the daemon is version %s, and qctl version %s", exam->daemon->version, SHMQ_VERSION),
            say("install one release of both, then 'systemctl restart shmqd'; queues keep their messages"));
}

/* Nine tenths or more. */
static bool is_nearly_spent(uint64_t used, uint64_t limit) {
    return limit != 0 && used >= limit - limit / 10;
}

/* Of the user `uid`, or with NULL of anyone. */
static struct sentence largest_queue(const struct exam *exam, const uint32_t *uid) {
    const struct shmq_status *largest = NULL;

    for (struct shmq_status *const *queue = exam->now; *queue; queue++)
        if ((!uid || (*queue)->uid == *uid) && (!largest || (*queue)->segment_bytes > largest->segment_bytes))
            largest = *queue;
    if (!largest)
        return say("no queue takes any of it");
    return say("the largest queue is '%s', with %s", largest->name, format_size(largest->segment_bytes).text);
}

static void find_full_shm(struct exam *exam) {
    const struct shmq_daemon_status *daemon = exam->daemon;

    if (is_nearly_spent(daemon->shm_bytes - daemon->shm_free_bytes, daemon->shm_bytes))
        report(
            exam, (struct finding){.code = "shm-nearly-full"},
            say("/dev/shm has only %s free of %s; %s", format_size(daemon->shm_free_bytes).text,
                format_size(daemon->shm_bytes).text, largest_queue(exam, NULL).text),
            say("remove queues or other files there, or enlarge it: 'mount -o remount,size=SIZE /dev/shm'; "
                "in Docker, --shm-size"));
}

static void find_few_descriptors(struct exam *exam) {
    const struct shmq_daemon_status *daemon = exam->daemon;

    if (is_nearly_spent(daemon->queues, daemon->max_queues))
        report(exam, (struct finding){.code = "descriptors-nearly-spent"},
               say("the daemon has %" PRIu64 " queues, and descriptors for %" PRIu64, daemon->queues,
                   daemon->max_queues),
               say("remove queues, or raise its limit (LimitNOFILE=, ulimit -n) and restart it"));
}

static void find_spent_quota(struct exam *exam, const struct shmq_user_status *user) {
    const struct finding finding = {.code = "quota-nearly-spent"};

    if (is_nearly_spent(user->bytes, user->max_bytes))
        report(exam, finding,
               say("user %s has used %s of a quota of %s; %s", user_name(user->uid).text,
                   format_size(user->bytes).text, format_size(user->max_bytes).text,
                   largest_queue(exam, &user->uid).text),
               say("remove queues, or raise MaxBytesPerUser= in shmqd.conf"));
    if (is_nearly_spent(user->queues, user->max_queues))
        report(exam, finding,
               say("user %s has %" PRIu64 " queues of a quota of %" PRIu64, user_name(user->uid).text,
                   user->queues, user->max_queues),
               say("remove queues, or raise MaxQueuesPerUser= in shmqd.conf"));
    if (is_nearly_spent(user->connections, user->max_connections))
        report(exam, finding,
               say("user %s has %" PRIu64 " connections of a quota of %" PRIu64, user_name(user->uid).text,
                   user->connections, user->max_connections),
               say("create the queues that its processes wait for, or raise MaxConnectionsPerUser= in "
                   "shmqd.conf"));
}

/* Queues. `before` is the same queue, in the earlier list. */

static void find_unusable(struct exam *exam, const struct shmq_status *now) {
    report(exam, (struct finding){.code = status_state(now), .queue = now},
           say("the %s is %s: %s", kind_is_lock(now->kind) ? status_kind(now) : "queue", status_state(now),
               now->problem),
           say("%s'qctl remove %s', create it again, and restart its users",
               now->state == SHMQ_STATE_INCOMPATIBLE ? "drain it with the release that made it; then " : "",
               now->name));
}

static bool stays_full(const struct shmq_status *before, const struct shmq_status *now) {
    return before->room == 0 && now->room == 0 && now->state == SHMQ_STATE_OPEN &&
           before->enqueued == now->enqueued;
}

static const struct shmq_handle_status *find_handle(const struct shmq_status *queue, uint32_t role,
                                                    bool holding) {
    for (uint32_t i = 0; i < queue->n_handles; i++)
        if (queue->handles[i]->flags & role && (!holding || queue->handles[i]->held > 0))
            return queue->handles[i];
    return NULL;
}

static void find_no_consumer(struct exam *exam, const struct shmq_status *before,
                             const struct shmq_status *now) {
    const struct shmq_handle_status *producer = find_handle(now, SHMQ_PRODUCER, false);

    if (!stays_full(before, now) || now->depth == 0 || before->dequeued != now->dequeued ||
        count_handles(now, SHMQ_CONSUMER) > 0)
        return;
    report(exam, (struct finding){"full-no-consumer", now, producer, .may_pass = true},
           say("the queue is full, with %" PRIu64 " message%s, and has no consumer%s%s", now->depth,
               plural(now->depth), producer ? "; it is fed by " : "", producer ? who(producer).text : ""),
           say("start its consumer, or drop the backlog with 'qctl purge %s'", now->name));
}

static void find_redeliveries(struct exam *exam, const struct shmq_status *before,
                              const struct shmq_status *now) {
    const struct shmq_handle_status *holder = find_handle(now, SHMQ_CONSUMER, true);
    const struct finding finding = {"redelivered", now, holder, .may_pass = false};
    uint64_t returns = now->redelivered - before->redelivered;

    if (now->most_deliveries >= MANY_DELIVERIES)
        report(exam, finding,
               say("a message is redelivered again and again: %" PRIu32 " deliveries%s so far%s%s",
                   now->most_deliveries, now->most_deliveries >= 15 ? " or more" : "",
                   holder ? "; at work now is " : "", holder ? who(holder).text : ""),
               say("see it with 'qctl peek %s' and mend the consumer that fails on it; %s", now->name,
                   now->max_deliveries
                       ? "it will move to the dead-letter queue if it goes on failing"
                       : "a queue made with --max-deliveries and --dead-letter sets such messages aside"));
    /* A broadcast's consumers keep their counts to themselves. */
    else if (now->kind == SHMQ_BROADCAST && returns >= MANY_DELIVERIES && before->dequeued == now->dequeued)
        report(exam, finding,
               say("messages were redelivered %" PRIu64 " times in %.1f s, and none was finished", returns,
                   exam->seconds),
               say("mend the consumer that keeps abandoning them: see 'qctl status %s'", now->name));
}

static void find_stuck_dead_letters(struct exam *exam, const struct shmq_status *now) {
    if (now->spent > 0 && now->problem[0])
        report(
            exam, (struct finding){.code = "dead-letters-stuck", .queue = now},
            say("%" PRIu64 " spent message%s cannot leave: %s", now->spent, plural(now->spent), now->problem),
            say("mend '%s', and the daemon moves them; or drop them and the backlog with 'qctl purge %s'",
                now->dead_letter, now->name));
}

/* Handles */

/* Whether the handle was there before, and has finished nothing since. */
static bool is_idle_since(const struct shmq_status *before, const struct shmq_handle_status *now) {
    for (uint32_t i = 0; i < before->n_handles; i++) {
        const struct shmq_handle_status *then = before->handles[i];

        if (then->pid == now->pid && then->flags == now->flags && then->messages == now->messages &&
            (then->held > 0) == (now->held > 0) && strcmp(then->comm, now->comm) == 0)
            return true;
    }
    return false;
}

static void find_sitter(struct exam *exam, const struct shmq_status *now,
                        const struct shmq_handle_status *handle) {
    bool stopped = handle->activity & SHMQ_STOPPED;
    /* One that gathers a batch waits for others. On a full queue it waits in vain. */
    bool gathers = handle->activity & SHMQ_ASLEEP && now->room > 0;

    if (handle->held == 0 || (gathers && !stopped))
        return;
    report(exam,
           (struct finding){stopped ? "stopped-with-loan" : "slow-with-loan", now, handle, .may_pass = true},
           say("%s is %s: it holds %" PRIu64 " %s%s and has finished none in %.1f s", who(handle).text,
               stopped ? "stopped" : "slow", handle->held,
               handle->flags & SHMQ_PRODUCER ? "reservation" : "message", plural(handle->held),
               exam->seconds),
           unstick(handle));
}

static void find_stalled_consumer(struct exam *exam, const struct shmq_status *before,
                                  const struct shmq_status *now, const struct shmq_handle_status *handle) {
    bool stopped = handle->activity & SHMQ_STOPPED, full = stays_full(before, now);
    bool in_the_way = now->kind == SHMQ_BROADCAST ? full && handle->backlog == now->depth
                                                  : (full || stopped) && before->dequeued == now->dequeued;

    if (!(handle->flags & SHMQ_CONSUMER) || handle->held > 0 || now->depth == 0 || !in_the_way)
        return;
    report(exam, (struct finding){"stalled-consumer", now, handle, .may_pass = true},
           say("%s is %s: it has taken nothing in %.1f s, though %s", who(handle).text,
               stopped ? "stopped" : "slow", exam->seconds, full ? "the queue is full" : "messages wait"),
           unstick(handle));
}

static void examine_queue(struct exam *exam, const struct shmq_status *before,
                          const struct shmq_status *now) {
    find_redeliveries(exam, before, now);
    find_stuck_dead_letters(exam, now);
    if (status_is_lossy(now))
        return;
    find_no_consumer(exam, before, now);
    for (uint32_t i = 0; i < now->n_handles; i++)
        if (is_idle_since(before, now->handles[i])) {
            find_sitter(exam, now, now->handles[i]);
            find_stalled_consumer(exam, before, now, now->handles[i]);
        }
}

void examine(struct exam *exam) {
    find_other_version(exam);
    find_full_shm(exam);
    find_few_descriptors(exam);
    for (uint32_t i = 0; i < exam->daemon->n_users; i++)
        find_spent_quota(exam, exam->daemon->users[i]);

    for (struct shmq_status *const *list = exam->now; *list; list++) {
        const struct shmq_status *now = *list, *before = exam_earlier(exam, now);

        if (!status_is_usable(now))
            find_unusable(exam, now);
        else if (!kind_is_lock(now->kind) && before)
            examine_queue(exam, before, now);
    }
    examine_locks(exam);
}
