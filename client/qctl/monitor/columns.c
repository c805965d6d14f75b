#include "client/qctl/monitor/columns.h"

#include "client/qctl/monitor/figures.h"
#include "client/qctl/names.h"

#define NONE          (-1.0) /* a number that does not apply: it shows as -, and sorts last */
#define PERCENT_WIDTH 5
#define NAME_WIDTH    24 /* what a name may take before other columns have had their turn */

static const struct {
    const char *heading;
    char key;
    int width; /* the least */
} columns[N_COLUMNS] = {
    [COLUMN_NAME] = {"NAME", 'n', 4},        [COLUMN_KIND] = {"KIND", 'K', 4},
    [COLUMN_STATE] = {"STATE", 't', 5},      [COLUMN_FILL] = {"FILL", 'f', 13},
    [COLUMN_DEPTH] = {"DEPTH", 'd', 5},      [COLUMN_HELD] = {"HELD", 'h', 5},
    [COLUMN_PRODUCERS] = {"PROD", 'p', 4},   [COLUMN_CONSUMERS] = {"CONS", 'c', 4},
    [COLUMN_IN] = {"IN/s", 'i', 5},          [COLUMN_OUT] = {"OUT/s", 'o', 5},
    [COLUMN_HISTORY] = {"HISTORY", '\0', 8},
};

static const enum column_id by_importance[N_COLUMNS] = {
    COLUMN_NAME,    COLUMN_DEPTH, COLUMN_IN,   COLUMN_OUT,       COLUMN_FILL,      COLUMN_STATE,
    COLUMN_HISTORY, COLUMN_KIND,  COLUMN_HELD, COLUMN_CONSUMERS, COLUMN_PRODUCERS,
};

struct condition {
    const char *word;
    enum ink ink;
    int gravity;
};

/* The one thing most worth knowing. */
static struct condition condition_of(const struct shmq_status *status) {
    if (!status_is_usable(status))
        return (struct condition){status_state(status), INK_BAD, 5};
    if (count_stopped(status) > 0)
        return (struct condition){"stopped", count_stopped_holders(status) > 0 ? INK_BAD : INK_WARNING, 4};
    if (status->state != SHMQ_STATE_OPEN)
        return (struct condition){status_state(status), INK_WARNING, 1};
    if (fill_of(status) >= 1)
        return (struct condition){"full", INK_BAD, 3};
    if (status->spent > 0)
        return (struct condition){"spent", INK_WARNING, 2};
    return (struct condition){status_state(status), INK_FAINT, 0};
}

/* NULL for a column of numbers. */
static const char *word_of(enum column_id id, const struct row *row) {
    return id == COLUMN_NAME    ? row->status->name
           : id == COLUMN_KIND  ? status_kind(row->status)
           : id == COLUMN_STATE ? condition_of(row->status).word
                                : NULL;
}

static double number_of(enum column_id id, const struct row *row) {
    const struct shmq_status *status = row->status;
    bool lock = kind_is_lock(status->kind);

    if (!status_is_usable(status) && id != COLUMN_STATE)
        return NONE;
    switch (id) {
    case COLUMN_STATE:
        return condition_of(status).gravity;
    case COLUMN_FILL:
        return can_fill(status) ? fill_of(status) : NONE;
    case COLUMN_DEPTH:
        return lock ? count_waiters(status) : (double)status->depth;
    case COLUMN_HELD:
        return (double)status->held;
    case COLUMN_PRODUCERS:
        return lock ? NONE : count_handles(status, SHMQ_PRODUCER);
    case COLUMN_CONSUMERS:
        return lock ? status->n_handles : count_handles(status, SHMQ_CONSUMER);
    case COLUMN_IN:
        return row->n_samples == 0 || (lock && status->kind != SHMQ_SEMAPHORE) ? NONE
                                                                               : row_rate(row, SERIES_IN);
    case COLUMN_OUT:
        return row->n_samples == 0 ? NONE : row_rate(row, SERIES_OUT);
    default:
        return NONE;
    }
}

int column_compare(enum column_id id, const struct row *a, const struct row *b) {
    if (id == COLUMN_NAME || id == COLUMN_KIND)
        return strverscmp(word_of(id, a), word_of(id, b));

    double of_a = number_of(id, a), of_b = number_of(id, b);
    return (of_a < of_b) - (of_a > of_b);
}

const char *column_heading(enum column_id id) {
    return columns[id].heading;
}

enum column_id column_of_key(int key) {
    for (enum column_id id = 0; id < COLUMN_HISTORY; id++)
        if (key == columns[id].key)
            return id;
    return N_COLUMNS;
}

enum column_id column_after(enum column_id id, bool backwards) {
    return (id + (backwards ? COLUMN_HISTORY - 1 : 1)) % COLUMN_HISTORY;
}

static void widen(struct cell *cell, int up_to, int *spare) {
    int more = up_to - cell->width < *spare ? up_to - cell->width : *spare;

    if (cell->width > 0 && more > 0) {
        cell->width += more;
        *spare -= more;
    }
}

static int width_needed(enum column_id id, const struct row *const *rows, size_t count) {
    size_t width = (size_t)columns[id].width;

    for (size_t i = 0; i < count && word_of(id, rows[i]); i++)
        if (strlen(word_of(id, rows[i])) > width)
            width = strlen(word_of(id, rows[i]));
    return (int)width;
}

struct layout layout_for(const struct row *const *rows, size_t count) {
    int longest_name = width_needed(COLUMN_NAME, rows, count), spare = screen_width();
    struct layout layout = {0};
    struct cell *cells = layout.cells;

    cells[COLUMN_NAME].width = (int)lesser((size_t)longest_name, lesser(NAME_WIDTH, (size_t)spare / 2 + 1));
    spare -= cells[COLUMN_NAME].width;
    for (size_t i = 1; i < N_COLUMNS; i++) {
        int width = width_needed(by_importance[i], rows, count);

        if (width < spare) {
            cells[by_importance[i]].width = width;
            spare -= width + 1;
        }
    }
    widen(&cells[COLUMN_NAME], longest_name, &spare);
    widen(&cells[COLUMN_HISTORY], 16, &spare);
    widen(&cells[COLUMN_FILL], 20 + PERCENT_WIDTH, &spare);
    widen(&cells[COLUMN_HISTORY], HISTORY, &spare);

    for (int id = 0, x = 0; id < N_COLUMNS; id++) {
        cells[id].x = x;
        cells[id].right = id > COLUMN_FILL && id < COLUMN_HISTORY;
        x += cells[id].width + (cells[id].width > 0);
    }
    return layout;
}

static struct cell cell_at(const struct layout *layout, enum column_id id, int y, enum ink ink) {
    struct cell cell = layout->cells[id];

    cell.y = y;
    cell.ink = ink;
    return cell;
}

void draw_headings(const struct layout *layout, int y, enum column_id sort) {
    screen_print(screen_line(y, INK_HEADING), " ");
    for (enum column_id id = 0; id < N_COLUMNS; id++)
        screen_print(cell_at(layout, id, y, id == sort ? INK_SORTED : INK_HEADING), "%s",
                     columns[id].heading);
}

static void draw_lock(struct cell cell, const struct shmq_status *status) {
    if (status->kind == SHMQ_SEMAPHORE)
        screen_print(cell, "%" PRIu64 " free", status->depth);
    else if (status->kind == SHMQ_BARRIER)
        screen_print(cell, "%" PRIu64 " of %" PRIu64 " there", status->depth, status->count);
    else if (status->kind == SHMQ_RWLOCK && status->held > 0)
        screen_print(cell, "%" PRIu64 " %s", status->held, count_readers(status) > 0 ? "reading" : "writing");
    else
        screen_print(cell, "%s", status->held > 0 ? "locked" : "unlocked");
}

static void draw_fill(struct cell cell, const struct shmq_status *status) {
    double fill = fill_of(status);
    struct cell bar = cell, percent = cell;

    if (!can_fill(status)) {
        if (status_is_usable(status) && kind_is_lock(status->kind))
            draw_lock(cell, status);
        else
            screen_print(cell, "%s", status_is_usable(status) ? "overwrites" : "-");
        return;
    }
    bar.width -= PERCENT_WIDTH;
    bar.ink = fill >= 0.9 ? INK_BAD : fill >= 0.7 ? INK_WARNING : INK_GOOD;
    screen_bar(bar, fill);
    percent.x += bar.width;
    percent.width = PERCENT_WIDTH;
    percent.right = true;
    screen_print(percent, "%d%%", (int)(fill * 100 + 1e-9));
}

void column_draw(enum column_id id, struct cell cell, const struct row *row) {
    double number = number_of(id, row);

    if (cell.width == 0)
        return;
    if (id == COLUMN_FILL) {
        draw_fill(cell, row->status);
    } else if (id == COLUMN_HISTORY) {
        cell.ink = INK_CHART;
        screen_chart(cell, row->samples[kind_is_lock(row->status->kind) ? SERIES_OUT : SERIES_IN],
                     row->n_samples);
    } else if (word_of(id, row)) {
        cell.ink = id == COLUMN_STATE ? condition_of(row->status).ink : cell.ink;
        screen_print(cell, "%s", word_of(id, row));
    } else {
        cell.ink = number > 0 ? cell.ink : INK_FAINT;
        screen_print(cell, "%s", number < 0 ? "-" : format_figure(number).text);
    }
}

void draw_row(const struct layout *layout, int y, const struct row *row, bool selected) {
    for (enum column_id id = 0; id < N_COLUMNS; id++)
        column_draw(id, cell_at(layout, id, y, selected && id == COLUMN_NAME ? INK_SELECTED : INK_PLAIN),
                    row);
}
