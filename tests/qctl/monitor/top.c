/* qctl top, by what a terminal shows of it. */
#include <sys/prctl.h>

#include "tests/qctl/monitor/pane.h"
#include "tests/qctl/monitor/staging.h"

#define AS_USUAL "TERM=screen"

static pid_t start(void **state, const char *variable) {
    NEED("tmux");
    return pane_start(*state, variable);
}

static void quit(void) {
    PRESS("q");
    pane_finish(0);
}

/* Create a queue with these options, and send it `count` messages of one byte. */
#define STOCK(name, count, ...)                                                                              \
    do {                                                                                                     \
        assert_succeeds(QCTL("create", name, __VA_ARGS__));                                                  \
        send_bytes(name, count, 1);                                                                          \
    } while (0)

/* Or as many as fit. */
static void send_bytes(const char *name, size_t count, size_t size) {
    static const char message[4096];
    shmq *producer;

    assert_ok(shmq_attach(&producer, name, SHMQ_PRODUCER, 0));
    while (count-- > 0 && shmq_enqueue(producer, message, size, 0) == 0)
        ;
    shmq_detach(producer);
}

static void the_bar_shows_how_much_room_is_taken(void **state) {
    STOCK("half", 4, "--capacity", "8");
    STOCK("small", 100, "--kind", "spsc", "--capacity", "16");
    STOCK("sparse", 100, "--kind", "unbounded", "--capacity", "64");
    STOCK("value", 1, "--kind", "latest");
    start(state, AS_USUAL);
    assert_shows("^half +mpmc +open +(█)+(▌)?(·)+ +50% +4 ");
    assert_shows("^small +spsc +open .* [0-9]% +100 ");
    assert_shows("^sparse +unbounded +open .* [0-9]% +100 ");
    assert_shows("^value +latest +open +overwrites");

    send_bytes("small", SIZE_MAX, 4096);
    send_bytes("sparse", SIZE_MAX, 4096);
    assert_shows("^small +spsc +full +(█)+ 100%");
    assert_shows("^sparse +unbounded +full +(█)+ 100%");
    quit();
}

static void rates_follow_the_traffic_and_start_over_with_the_queue(void **state) {
    pid_t producer;

    STOCK("jobs", 0, "--kind", "unbounded");
    start(state, AS_USUAL);
    assert_shows("^jobs .* 0 +0 +_+$");
    IN_CHILD(producer) {
        for (;; sleep_ns(NS_PER_MS))
            send_bytes("jobs", 1, 1);
    }
    assert_shows("^jobs .* [1-9][0-9.k]* +0 [^0-9]*▇");
    child_kill(producer);

    /* Between two looks, so that top never sees the name go. */
    PRESS("Space");
    assert_shows("Paused");
    assert_succeeds(QCTL("remove", "jobs"));
    STOCK("jobs", 7, "--capacity", "14");
    PRESS("Space", "Enter");
    assert_shows("^7 enqueued");
    assert_shows("^in/s +0 +_+ peak 0$");
    assert_succeeds(QCTL("remove", "jobs"));
    assert_shows("jobs has been removed");
    quit();
}

static void it_sorts_filters_and_scrolls(void **state) {
    char name[16];

    for (size_t i = 1; i <= 40; i++) {
        snprintf(name, sizeof(name), "queue%zu", i);
        assert_result(shmq_create(name, &(struct shmq_config){sizeof(struct shmq_config), .capacity = 8}), 1);
        send_bytes(name, i == 33 ? 5 : i == 7 ? 2 : 0, 1);
    }
    start(state, AS_USUAL);
    assert_shows("^NAME.*\nqueue1 .*\nqueue2 ");
    PRESS("End");
    assert_shows("^queue40 .*\n.* 40/40");
    PRESS("d");
    assert_shows("^NAME.*\nqueue33 .*\nqueue7 .*\nqueue1 ");
    PRESS("n", "r");
    assert_shows("^NAME.*\nqueue40 ");
    PRESS("/", "queue3x", "BSpace", "Enter");
    assert_shows("^11 queues of 40.*\nNAME.*\nqueue39 ");
    PRESS("Down", "Enter");
    assert_shows("^queue38 +mpmc, 0 of 256 handles");
    PRESS("Left", "/", "x", "Enter");
    assert_shows("No name matches");
    PRESS("Enter", "Down", "Escape");
    assert_shows("^40 queues  ");
    PRESS("?");
    assert_shows("open the queue's handles");
    quit();
}

/* A stopped consumer with a loan, and a name that would clear the screen. */
static pid_t stage_holder(void) {
    struct shmq_message loan;
    shmq *consumer;
    pid_t pid;

    STOCK("jobs", 4, "--capacity", "8");
    IN_CHILD(pid) {
        prctl(PR_SET_NAME, "\033[2J\xff\né%s");
        assert_ok(shmq_attach(&consumer, "jobs", SHMQ_CONSUMER, 0));
        assert_ok(shmq_acquire(consumer, &loan, 0));
        child_halt();
    }
    child_await_halt(pid);
    return pid;
}

static bool is_coloured(void) {
    const char *screen = TMUX("capture-pane", "-p", "-e");

    return strstr(screen, "\033[31m") || strstr(screen, "\033[32m") || strstr(screen, "\033[46m");
}

static void a_queue_opens_to_its_handles_whose_names_stay_text(void **state) {
    char line[128];

    snprintf(line, sizeof(line), "^ *%d .* consumer +stopped +1 +0 .x1b.2J.xff.x0aé%%s$", stage_holder());
    start(state, AS_USUAL);
    assert_shows("^jobs +mpmc +stopped");
    assert_true(is_coloured());
    PRESS("Enter");
    assert_shows(line);
    quit();
}

static void locks_show_their_holders_and_waiters(void **state) {
    pid_t holder = stage_locks();
    char line[128];

    start(state, AS_USUAL);
    assert_shows("^0 queues, 4 locks");
    assert_shows("^gate +mutex +stopped +locked +1 +1 +- +3 +- +0 ");
    assert_shows("^index +rwlock +stopped +2 reading +0 +2 +- +2 +- +0 ");
    assert_shows("^pool +semaphore +stopped +3 free +0 +1 +- +1 +0 +0 ");
    assert_shows("^round +barrier +open +1 of 3 there +1 +0 +- +1 +- +0 ");
    PRESS("Enter");
    assert_shows("^locked +1 held, 1 waiting, 0 taken back");
    snprintf(line, sizeof(line), "^ *%d .* holder +stopped +1 +1 ", holder);
    assert_shows(line);
    assert_shows(" waiter +asleep ");
    assert_shows(" on-condition +asleep ");

    PRESS("Left");
    child_kill(holder);
    assert_shows("^index +rwlock +open +unlocked ");
    assert_shows("^pool +semaphore +open +4 free ");
    shmq *writer = join("index");
    assert_ok(shmq_rwlock_wrlock(writer, PATIENCE_NS));
    assert_shows("^index +rwlock +open +1 writing ");
    shmq_detach(writer);
    quit();
}

static void a_damaged_queue_shows_its_problem_and_no_figures(void **state) {
    STOCK("jobs", 4, "--capacity", "8");
    start(state, AS_USUAL);
    assert_shows("^jobs .* 50%");
    MUST(truncate(daemon_segment_path(*state, "jobs"), 0));
    assert_shows("^jobs +mpmc +damaged[ -]+$");
    PRESS("Enter");
    assert_shows("^jobs +mpmc, damaged\n.*truncated.*\n\n");
    quit();
}

static void it_does_without_unicode_and_without_colour(void **state) {
    stage_holder();
    start(state, "LC_ALL=C");
    assert_shows("^jobs .* #+[|:]?\\.+ +50%");
    PRESS("Enter");
    assert_shows("x0a.xc3.xa9%s$");
    assert_hides("[^ -~]");
    quit();

    start(state, "NO_COLOR=1");
    assert_shows("^jobs .*█");
    assert_false(is_coloured());
    quit();
}

static void every_page_survives_any_size(void **state) {
    /* Columns, lines, and what they leave of each page. tmux alone would cut the lines, and leave no mark. */
    static const char *const sizes[][5] = {
        {"1", "2", "^…$", "^…$", "^…$"},
        {"2", "30", "^j…$", "^j…$", "^U…$"},
        {"300", "2", "^NAME.*HISTORY *\njobs .*50%", "^jobs .*\n.* consumer ", "^Up .*\nEnter .* goes back$"},
        {"13", "4", "^jobs +3$", "^ +PID USER…$", "^q quit  any …$"},
        {"27", "11", "^NAME KIND DEPTH +IN/s OUT/s", "^4 enqueued.*…$", "^Space +pause, and go…$"},
    };
    static const char *const pages[][2] = {
        {"Home", "^jobs .* 50%"}, {"Enter", "COMMAND"}, {"?", "For a lock"}};

    stage_holder();
    start(state, AS_USUAL);
    assert_shows("^jobs");
    for (size_t page = 0; page < ELEMENTS(pages); page++) {
        PRESS(pages[page][0]);
        for (size_t i = 0; i < ELEMENTS(sizes); i++) {
            TMUX("resize-window", "-x", sizes[i][0], "-y", sizes[i][1]);
            assert_shows(sizes[i][2 + page]);
        }
        TMUX("resize-window", "-x", "100", "-y", "20");
        assert_shows(pages[page][1]);
        assert_shows("(.*\n){19}q quit");
    }
    quit();
}

static void it_outlasts_a_daemon_that_is_missing_restarted_or_stopped(void **state) {
    struct daemon *daemon = *state;

    start(state, AS_USUAL);
    assert_shows("no daemon listens");
    daemon_start(daemon);
    assert_shows("No queues");
    STOCK("jobs", 2, "--capacity", "8");
    assert_shows("^jobs .* 25%");
    daemon_kill(daemon);
    assert_shows("Figures are .* old");
    assert_shows("^jobs .* 25%");
    daemon_start(daemon);
    send_bytes("jobs", 2, 1);
    assert_shows("^jobs .* 50%");
    assert_hides("Figures are");

    child_stop(daemon->pid);
    assert_shows("waiting for the daemon");
    PRESS("Enter");
    assert_shows("COMMAND");
    quit();
    child_continue(daemon->pid);
}

static void a_signal_ends_it_with_the_terminal_in_order(void **state) {
    static const int signals[] = {SIGTERM, SIGHUP, SIGQUIT, SIGUSR1, SIGABRT};

    for (size_t i = 0; i < ELEMENTS(signals); i++) {
        pid_t top = start(state, AS_USUAL);
        assert_shows("No queues");
        MUST(kill(top, signals[i]));
        pane_finish(128 + signals[i]);
    }
    start(state, AS_USUAL);
    assert_shows("No queues");
    PRESS("C-c");
    pane_finish(128 + SIGINT);
}

static void it_says_why_it_cannot_start(void **state) {
    assert_fails(QCTL("top"), 1, "needs a terminal");
    assert_fails(QCTL("top", "--interval", "0"), 2, "from 10ms");
    assert_fails(QCTL("top", "--interval", "forever"), 2, "from 10ms");
    assert_fails(QCTL("top", "--json"), 2, "no JSON");
    for (int known = 0; known < 2; known++) {
        start(state, known ? "TERM=dumb" : "TERM=no-such-type");
        assert_shows("cannot draw on a terminal of type");
        pane_finish(1);
    }
}

int main(void) {
    const struct CMUnitTest tests[] = {
        DAEMON_TEST(the_bar_shows_how_much_room_is_taken),
        DAEMON_TEST(rates_follow_the_traffic_and_start_over_with_the_queue),
        DAEMON_TEST(it_sorts_filters_and_scrolls),
        DAEMON_TEST(a_queue_opens_to_its_handles_whose_names_stay_text),
        DAEMON_TEST(locks_show_their_holders_and_waiters),
        DAEMON_TEST(a_damaged_queue_shows_its_problem_and_no_figures),
        DAEMON_TEST(it_does_without_unicode_and_without_colour),
        DAEMON_TEST(every_page_survives_any_size),
        STOPPED_TEST(it_outlasts_a_daemon_that_is_missing_restarted_or_stopped),
        DAEMON_TEST(a_signal_ends_it_with_the_terminal_in_order),
        STOPPED_TEST(it_says_why_it_cannot_start),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
