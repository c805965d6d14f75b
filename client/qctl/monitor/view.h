/* What top shows: which page, which rows in which order, and where the user is among them. */
#pragma once

#include "client/qctl/monitor/columns.h"

enum page {
    PAGE_QUEUES,
    PAGE_HANDLES, /* of the selected queue */
};

struct view {
    struct watch watch;
    int64_t interval_ns;
    char trouble[512]; /* why the figures are old, or "" */

    enum page page;
    bool help, paused, typing; /* the last, a filter */
    enum column_id sort;
    bool reversed;
    char filter[SHMQ_NAME_MAX + 1];

    const struct row **shown;
    size_t n_shown;
    size_t cursor, first; /* in `shown`: the selected row, and the one at the top */
    size_t first_handle;
    /* The selection follows this name. With none it stays at the top, whatever comes to be there. */
    char selected[SHMQ_NAME_MAX + 1];
};

/* Needed after any change of the watch, the filter or the order. */
int view_arrange(struct view *view);

/* Moves as far as there are rows. */
void view_move(struct view *view, ptrdiff_t rows);
void view_clear(struct view *view);

/* Returns whether to go on. */
bool view_press(struct view *view, int key);

/* Also scrolls, so that the selection can be seen. */
void view_draw(struct view *view);
