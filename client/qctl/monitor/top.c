/* qctl top: the loop between the keys, the daemon and the screen. */
#include <curses.h>
#include <string.h>

#include "client/qctl/monitor/terminal.h"
#include "client/qctl/monitor/verbs.h"
#include "client/qctl/monitor/view.h"
#include "client/qctl/report.h"

#define SHORTEST_INTERVAL_NS (10 * NS_PER_MS)
#define LONGEST_INTERVAL_NS  (3600 * NS_PER_S)
#define OVERDUE_NS           NS_PER_S /* a look that takes longer is worth a word */

struct top {
    struct view view;
    struct poller poller;
    int64_t due_ns; /* counted from the end of a look, so that a slow daemon gets its rest */
};

static int take_look(struct top *top) {
    struct look look = poller_take(&top->poller);
    struct view *view = &top->view;

    top->due_ns = look.ended_ns + view->interval_ns;
    if (view->paused) {
        shmq_list_free(look.list);
        return 0;
    }
    (void)snprintf(view->trouble, sizeof(view->trouble), "%s", look.error);
    int r = look.list ? watch_update(&view->watch, &look) : 0;
    return r < 0 ? r : view_arrange(view);
}

/* Start a look if one is due. Returns how long there is nothing to do. */
static int64_t keep_looking(struct top *top) {
    struct view *view = &top->view;
    int64_t now = monotonic_ns();

    if (!top->poller.busy && view->paused)
        return LONGEST_INTERVAL_NS;
    if (!top->poller.busy && now < top->due_ns)
        return top->due_ns - now;

    int r = top->poller.busy ? 0 : poller_ask(&top->poller);
    if (r < 0) {
        (void)snprintf(view->trouble, sizeof(view->trouble), "cannot start a thread: %s", strerror(-r));
        return view->interval_ns;
    }
    if (now - top->poller.began_ns >= OVERDUE_NS && !view->trouble[0])
        (void)snprintf(view->trouble, sizeof(view->trouble), "waiting for the daemon to answer");
    return OVERDUE_NS;
}

static int run(struct top *top) {
    struct view *view = &top->view;

    for (int r = 0; r >= 0;) {
        int64_t idle_ns = keep_looking(top);

        view_draw(view);
        enum terminal_event event = terminal_wait(top->poller.done, idle_ns);
        if (event == TERMINAL_OVER)
            return 0;
        if (event == TERMINAL_FD)
            r = take_look(top);
        for (int key; r >= 0 && (key = getch()) != ERR; r = view_arrange(view))
            if (!view_press(view, key))
                return 0;
    }
    return -1;
}

int verb_top(const struct options *options) {
    static struct top top;
    const char *filter = options->n_words > 0 ? options->words[0] : "";

    if (GIVEN(options, JSON))
        return wrong_usage("top has no JSON; use 'qctl --json list'");
    if (options->interval_ns < SHORTEST_INTERVAL_NS || options->interval_ns > LONGEST_INTERVAL_NS)
        return wrong_usage("--interval is from 10ms to 1h");
    if (strlen(filter) > SHMQ_NAME_MAX)
        return wrong_usage("the filter is longer than any name");
    top.view.interval_ns = options->interval_ns;
    (void)snprintf(top.view.filter, sizeof(top.view.filter), "%s", filter + (filter[0] == '/'));

    int r = poller_init(&top.poller);
    if (r < 0)
        return fail("cannot create an eventfd: %s", strerror(-r));
    if (terminal_open() != EXIT_SUCCESS)
        return EXIT_FAILURE;
    screen_init();
    r = run(&top);
    terminal_close();
    poller_abandon(&top.poller);
    view_clear(&top.view);
    return r < 0 ? fail_memory() : EXIT_SUCCESS;
}
