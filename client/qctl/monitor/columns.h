/* top's table of queues: what each column shows, how it sorts, and which go when the terminal is narrow. */
#pragma once

#include "client/qctl/monitor/screen.h"
#include "client/qctl/monitor/watch.h"

enum column_id {
    COLUMN_NAME,
    COLUMN_KIND,
    COLUMN_STATE,
    COLUMN_FILL,
    COLUMN_DEPTH,
    COLUMN_HELD,
    COLUMN_PRODUCERS,
    COLUMN_CONSUMERS,
    COLUMN_IN,
    COLUMN_OUT,
    COLUMN_HISTORY,
    N_COLUMNS,
};

struct layout {
    struct cell cells[N_COLUMNS]; /* those that do not fit have no width */
};

struct layout layout_for(const struct row *const *rows, size_t count);
void draw_headings(const struct layout *layout, int y, enum column_id sort);
void draw_row(const struct layout *layout, int y, const struct row *row, bool selected);

/* One column of a row, anywhere. */
void column_draw(enum column_id id, struct cell cell, const struct row *row);

const char *column_heading(enum column_id id);

/* Words in their order, and numbers from the largest. */
int column_compare(enum column_id id, const struct row *a, const struct row *b);

/* The column that this key sorts by, or N_COLUMNS. */
enum column_id column_of_key(int key);
enum column_id column_after(enum column_id id, bool backwards);
