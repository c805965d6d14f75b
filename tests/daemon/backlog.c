/* shmq_peek() and shmq_purge() on every kind, and the figures that describe a backlog. */
#include <stdatomic.h>
#include <sys/stat.h>

#include "tests/daemon/stage.h"
#include "tests/support/message.h"

#define LARGEST 2000

/* Those that keep a message until one consumer has finished it. */
static const uint32_t keeping_kinds[] = {SHMQ_MPMC, SHMQ_SPSC, SHMQ_UNBOUNDED};

static shmq *attach(unsigned flags) {
    shmq *q = NULL;

    assert_ok(shmq_attach(&q, "q", flags, 0));
    return q;
}

static void recreate(const struct shmq_config *config) {
    (void)shmq_remove("q");
    assert_result(shmq_create("q", config), 1);
}

/* A message for each letter. */
static void put_letters(shmq *q, const char *letters) {
    for (; *letters; letters++)
        assert_ok(shmq_enqueue(q, letters, 1, 0));
}

static uint64_t fill(shmq *q, size_t size) {
    static const char zeros[LARGEST];
    uint64_t count = 0;

    while (shmq_enqueue(q, zeros, size, 0) == 0)
        count++;
    return count;
}

static int note_letter(const struct shmq_message *m, void *userdata) {
    char *end = strchr(userdata, '\0');

    sprintf(end, "%c%u", *(const char *)m->data, m->deliveries);
    return true;
}

/* Each waiting letter, and its deliveries so far. */
static const char *peek_letters(void) {
    static char seen[64];
    char letter;

    seen[0] = '\0';
    int64_t count = shmq_peek("q", &letter, 1, note_letter, seen);
    assert_result(count, strlen(seen) / 2);
    return seen;
}

static void peek_shows_what_waits_in_order_and_changes_nothing(void **state) {
    struct shmq_message a, b;

    for (const uint32_t *kind = keeping_kinds; kind < keeping_kinds + ELEMENTS(keeping_kinds); kind++) {
        recreate(CONFIG(.kind = *kind, .capacity = 5, .max_message = 8));
        shmq *producer = attach(SHMQ_PRODUCER), *consumer = attach(SHMQ_CONSUMER);

        /* From every place in the ring. */
        for (int round = 0; round < 12; round++) {
            assert_string_equal(peek_letters(), "");
            put_letters(producer, "abcd");
            assert_ok(shmq_acquire(consumer, &a, 0));
            assert_ok(shmq_acquire(consumer, &b, 0));
            assert_string_equal(peek_letters(), "c0d0");
            assert_ok(shmq_abandon(consumer, &b));
            assert_ok(shmq_abandon(consumer, &a));

            struct shmq_status before = status_of("q");
            assert_string_equal(peek_letters(), "a1b1c0d0");
            struct shmq_status after = status_of("q");
            assert_memory_equal(&before, &after, STATUS_FIGURES_SIZE);
            assert_result(after.most_deliveries, 1);

            for (int i = 0; i < 4; i++) {
                assert_ok(shmq_acquire(consumer, &a, 0));
                assert_result(*(char *)a.data, 'a' + i);
                assert_result(a.deliveries, i < 2 ? 2 : 1);
                assert_ok(shmq_release(consumer, &a));
            }
            assert_result(status_of("q").most_deliveries, 0);
        }
        shmq_detach(producer);
        shmq_detach(consumer);
    }
}

static void peek_at_a_log_follows_the_consumer_furthest_behind(void **state) {
    char letter;

    recreate(CONFIG(.kind = SHMQ_BROADCAST, SMALL));
    shmq *producer = attach(SHMQ_PRODUCER), *slow = attach(SHMQ_CONSUMER), *quick = attach(SHMQ_CONSUMER);
    put_letters(producer, "abc");
    assert_result(shmq_dequeue(slow, &letter, 1, 0), 1);
    while (shmq_dequeue(quick, &letter, 1, 0) == 1) {
    }
    assert_string_equal(peek_letters(), "b0c0");
    assert_result(shmq_purge("q"), -EOPNOTSUPP);
    assert_contains(shmq_last_error(), "end the one that lags");
    shmq_detach(slow);
    assert_string_equal(peek_letters(), "");
    shmq_detach(quick);
    shmq_detach(producer);

    recreate(CONFIG(.kind = SHMQ_LATEST));
    assert_string_equal(peek_letters(), "");
    put("q", "a");
    put("q", "b");
    assert_string_equal(peek_letters(), "b0");
    assert_result(shmq_purge("q"), -EOPNOTSUPP);
}

struct tally {
    _Atomic uint64_t sent, received;
    _Atomic bool stop;
};

static pid_t start_producer(struct tally *tally) {
    pid_t pid;

    IN_CHILD(pid) {
        shmq *q = attach(SHMQ_PRODUCER);
        char data[LARGEST];

        while (!tally->stop) {
            size_t size = message_size(tally->sent, LARGEST);

            message_write(data, size, 0, tally->sent);
            tally->sent += shmq_enqueue(q, data, size, NS_PER_MS) == 0;
        }
        shmq_detach(q);
    }
    return pid;
}

static pid_t start_consumer(struct tally *tally) {
    pid_t pid;

    IN_CHILD(pid) {
        shmq *q = attach(SHMQ_CONSUMER);
        char data[LARGEST];
        struct stamp stamp;

        while (!tally->stop) {
            ssize_t size = shmq_dequeue(q, data, sizeof(data), NS_PER_MS);

            assert_true(size == -ETIMEDOUT || (size > 0 && message_read(&stamp, data, (size_t)size)));
            tally->received += size > 0;
        }
        shmq_detach(q);
    }
    return pid;
}

static int check_whole(const struct shmq_message *m, void *userdata) {
    uint64_t *least = userdata;
    struct stamp stamp;

    assert_true(message_read(&stamp, m->data, m->size));
    assert_true(stamp.number >= *least);
    *least = stamp.number + 1;
    return true;
}

static void peek_shows_no_torn_message_under_traffic(void **state) {
    static const uint32_t kinds[] = {SHMQ_MPMC, SHMQ_SPSC, SHMQ_UNBOUNDED, SHMQ_BROADCAST, SHMQ_LATEST};
    static char buffer[LARGEST];

    for (const uint32_t *kind = kinds; kind < kinds + ELEMENTS(kinds); kind++) {
        struct tally *tally = child_shared(sizeof(*tally));
        int64_t shown = 0, start = now_ns();

        recreate(CONFIG(.kind = *kind, .capacity = *kind == SHMQ_LATEST ? 0 : 8, .max_message = LARGEST,
                        .max_handles = 2));
        pid_t consumer = start_consumer(tally), producer = start_producer(tally);
        while (shown < 100 || now_ns() - start < 200 * NS_PER_MS) {
            int64_t count = shmq_peek("q", buffer, sizeof(buffer), check_whole, &(uint64_t){0});

            assert_true(count >= 0 && now_ns() - start < PATIENCE_NS);
            shown += count;
        }
        tally->stop = true;
        child_join(producer);
        child_join(consumer);
    }
}

static int go_on(const struct shmq_message *m, void *userdata) {
    return true;
}

static void purge_drops_what_waits_and_the_queue_goes_on(void **state) {
    for (const uint32_t *kind = keeping_kinds; kind < keeping_kinds + ELEMENTS(keeping_kinds); kind++) {
        recreate(CONFIG(.kind = *kind, .capacity = 5000, .max_message = 8));
        shmq *producer = attach(SHMQ_PRODUCER | SHMQ_HANGUP);
        uint64_t total = 0;

        for (int round = 0; round < 4; round++) {
            assert_result(status_of("q").room, status_of("q").capacity);
            /* It ends with -EAGAIN: to SHMQ_HANGUP, no consumer has come and gone. */
            uint64_t count = fill(producer, 8);
            assert_result(shmq_enqueue(producer, "x", 1, 0), -EAGAIN);
            assert_true(count >= 5000);
            assert_result(status_of("q").room, 0);
            assert_result(shmq_peek("q", NULL, 0, go_on, NULL), count);

            assert_result(shmq_purge("q"), count);
            assert_ok(shmq_purge("q"));
            assert_result(status_of("q").depth, 0);
            assert_result(status_of("q").dequeued, total += count);
        }
        assert_ok(shmq_enqueue(producer, "z", 2, 0));
        assert_string_equal(peek_letters(), "z0");
        assert_next("q", "z");
        shmq_detach(producer);
    }
}

static void purge_leaves_loans_alone_and_takes_spent_messages(void **state) {
    struct shmq_message reserved, held;

    assert_result(shmq_create("failed", CONFIG(SMALL)), 1);
    assert_ok(shmq_shutdown_by_name("failed"));
    for (const uint32_t *kind = keeping_kinds; kind < keeping_kinds + ELEMENTS(keeping_kinds); kind++) {
        recreate(CONFIG(.kind = *kind, .max_message = 8, .dead_letter = "failed", .max_deliveries = 1));
        shmq *producer = attach(SHMQ_PRODUCER), *consumer = NULL;

        put_letters(producer, "abc");
        assert_ok(shmq_reserve(producer, &reserved, 2, 0));
        fail_next("q");
        assert_result(status_of("q").spent, 1);
        assert_string_equal(peek_letters(), "b0c0");
        if (*kind != SHMQ_SPSC)
            assert_ok(shmq_acquire(consumer = attach(SHMQ_CONSUMER), &held, 0));

        assert_result(shmq_purge("q"), consumer ? 2 : 3);
        assert_result(status_of("q").spent, 0);
        if (consumer)
            assert_ok(shmq_release(consumer, &held));
        shmq_detach(consumer);
        memcpy(reserved.data, "d", 2);
        assert_ok(shmq_commit(producer, &reserved));
        assert_next("q", "d");
        shmq_detach(producer);
    }
}

static void purge_under_traffic_ends_and_accounts_for_every_message(void **state) {
    for (const uint32_t *kind = keeping_kinds; kind < keeping_kinds + ELEMENTS(keeping_kinds); kind++) {
        struct tally *tally = child_shared(sizeof(*tally));
        int64_t dropped = 0, start = now_ns();

        recreate(CONFIG(.kind = *kind, .capacity = 100, .max_message = LARGEST));
        pid_t producer = start_producer(tally), consumer = *kind == SHMQ_SPSC ? 0 : start_consumer(tally);
        while (dropped < 1000 || now_ns() - start < 200 * NS_PER_MS) {
            int64_t count = shmq_purge("q");

            assert_true(count >= 0 && now_ns() - start < PATIENCE_NS);
            dropped += count;
        }
        tally->stop = true;
        child_join(producer);
        if (consumer)
            child_join(consumer);
        assert_result(dropped + shmq_purge("q") + tally->received, tally->sent);
    }
}

static void purge_gives_back_the_pages_of_a_long_backlog(void **state) {
    recreate(CONFIG(.kind = SHMQ_UNBOUNDED, .bytes = 32 << 20));
    shmq *producer = attach(SHMQ_PRODUCER);
    uint64_t count = fill(producer, 100);

    assert_result(shmq_purge("q"), count);
    assert_in_range(status_of("q").segment_bytes, 0, 5 << 20);
    shmq_detach(producer);
}

struct emptying {
    const char *path;
    unsigned shown;
    struct stat emptied;
};

static int purge_in_the_middle(const struct shmq_message *m, void *userdata) {
    struct emptying *emptying = userdata;

    if (++emptying->shown == 100000) {
        assert_true(shmq_purge("q") > 0);
        MUST(stat(emptying->path, &emptying->emptied));
    }
    return true;
}

/* Reading a page that was given back would be a SIGBUS if /dev/shm were full. */
static void a_peek_that_pauses_brings_no_page_back(void **state) {
    struct stat after;

    recreate(CONFIG(.kind = SHMQ_UNBOUNDED, .bytes = 32 << 20));
    shmq *producer = attach(SHMQ_PRODUCER);
    struct emptying emptying = {.path = daemon_segment_path(*state, "q")};

    fill(producer, 100);
    assert_result(shmq_peek("q", NULL, 0, purge_in_the_middle, &emptying), 100000);
    MUST(stat(emptying.path, &after));
    assert_true(after.st_blocks <= emptying.emptied.st_blocks);
    shmq_detach(producer);
}

static void purge_refuses_where_it_would_mislead_a_live_peer(void **state) {
    pid_t sender;

    recreate(CONFIG(.kind = SHMQ_SPSC, SMALL));
    shmq *consumer = attach(SHMQ_CONSUMER);
    put("q", "a");
    assert_result(shmq_purge("q"), -EBUSY);
    assert_contains(shmq_last_error(), "only its consumer");
    assert_string_equal(peek_letters(), "a0");
    shmq_detach(consumer);

    recreate(CONFIG(.kind = SHMQ_RENDEZVOUS, SMALL));
    IN_CHILD(sender) {
        assert_ok(shmq_enqueue(attach(SHMQ_PRODUCER), "a", 1, SHMQ_FOREVER));
    }
    AWAIT(status_of("q").depth == 1);
    assert_result(shmq_purge("q"), -EBUSY);
    assert_string_equal(peek_letters(), "a0");
    child_kill(sender);
    assert_result(shmq_purge("q"), 1);
}

static void both_need_the_right_to_consume(void **state) {
    NEED_OTHER_USERS();
    recreate(CONFIG(SMALL, .mode = 0602));
    put("q", "a");
    AS_USER(ALICE, NO_TEAM) {
        assert_result(shmq_peek("q", NULL, 0, note_letter, NULL), -EACCES);
        assert_result(shmq_purge("q"), -EACCES);
    }
    assert_result(shmq_peek("q", NULL, 1, note_letter, NULL), -EINVAL);
    assert_next("q", "a");
}

int main(void) {
    const struct CMUnitTest tests[] = {
        DAEMON_TEST(peek_shows_what_waits_in_order_and_changes_nothing),
        DAEMON_TEST(peek_at_a_log_follows_the_consumer_furthest_behind),
        DAEMON_TEST(peek_shows_no_torn_message_under_traffic),
        DAEMON_TEST(purge_drops_what_waits_and_the_queue_goes_on),
        DAEMON_TEST(purge_leaves_loans_alone_and_takes_spent_messages),
        DAEMON_TEST(purge_under_traffic_ends_and_accounts_for_every_message),
        DAEMON_TEST(purge_gives_back_the_pages_of_a_long_backlog),
        DAEMON_TEST(a_peek_that_pauses_brings_no_page_back),
        DAEMON_TEST(purge_refuses_where_it_would_mislead_a_live_peer),
        DAEMON_TEST(both_need_the_right_to_consume),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
