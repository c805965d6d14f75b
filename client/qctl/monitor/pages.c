/* top's three pages: the queues, one queue's handles, and the keys. */
#include <curses.h>

#include "client/qctl/monitor/figures.h"
#include "client/qctl/monitor/view.h"
#include "client/qctl/names.h"

/* The lines from `y` up to `end` that are still free. */
struct area {
    int y, end;
};

static int lines_left(const struct area *area) {
    return area->end - area->y;
}

/* With no line left, a cell that takes nothing. */
static struct cell next_line(struct area *area, enum ink ink) {
    return lines_left(area) > 0 ? screen_line(area->y++, ink) : (struct cell){0};
}

/* Split off the start of a cell. */
static struct cell take(struct cell *cell, int width) {
    struct cell start = *cell;

    start.width = width < cell->width ? width : cell->width;
    cell->x += start.width;
    cell->width -= start.width;
    return start;
}

static void draw_summary(const struct view *view, struct cell line) {
    double in = 0, out = 0, depth = 0;
    size_t locks = 0;

    for (size_t i = 0; i < view->n_shown; i++) {
        const struct row *row = view->shown[i];

        if (kind_is_lock(row->status->kind)) {
            locks++;
            continue;
        }
        in += row_rate(row, SERIES_IN);
        out += row_rate(row, SERIES_OUT);
        depth += (double)row->status->depth;
    }
    size_t queues = view->n_shown - locks;
    take(&line, screen_print(line, "%zu queue%s", queues, plural(queues)));
    if (locks > 0)
        take(&line, screen_print(line, ", %zu lock%s", locks, plural(locks)));
    line.ink = INK_PLAIN;
    if (view->filter[0])
        take(&line, screen_print(line, " of %zu, with '%s'", view->watch.count, view->filter));
    screen_print(line, "   %s waiting   %s/s in   %s/s out", format_figure(depth).text,
                 format_figure(in).text, format_figure(out).text);
}

static void draw_queues(struct view *view, struct area area) {
    if (lines_left(&area) > 2 && view->watch.seen_ns)
        draw_summary(view, next_line(&area, INK_STRONG));

    struct layout layout = layout_for(view->shown, view->n_shown);
    if (lines_left(&area) > 1)
        draw_headings(&layout, area.y++, view->sort);

    size_t lines = (size_t)lines_left(&area);
    view->first = lesser(view->first, view->n_shown - lesser(lines, view->n_shown));
    view->first = lesser(view->first, view->cursor);
    if (lines > 0 && view->cursor >= view->first + lines)
        view->first = view->cursor - lines + 1;
    for (size_t i = view->first; i < view->n_shown && lines_left(&area) > 0; i++)
        draw_row(&layout, area.y++, view->shown[i], i == view->cursor);

    if (view->n_shown == 0 && view->watch.seen_ns)
        screen_print(next_line(&area, INK_PLAIN), "%s",
                     view->watch.count > 0 ? "No name matches. Esc clears the filter."
                                           : "No queues. Make one with 'qctl create NAME'.");
}

static void draw_series(const struct row *row, enum series series, const char *label, struct cell line) {
    screen_print(take(&line, 14), "%-7s %5s", label,
                 row->n_samples ? format_figure(row->samples[series][0]).text : "-");

    struct cell chart = take(&line, line.width - 12 < HISTORY ? line.width - 12 : HISTORY);
    chart.ink = INK_CHART;
    double peak = screen_chart(chart, row->samples[series], row->n_samples);
    line.ink = INK_FAINT;
    if (chart.width > 0)
        screen_print(line, " peak %s", format_figure(peak).text);
}

static void draw_figures(const struct row *row, struct area *area) {
    const struct shmq_status *status = row->status;
    bool lock = kind_is_lock(status->kind);
    struct cell line = next_line(area, INK_PLAIN);

    column_draw(COLUMN_FILL, take(&line, lock ? 16 : 25), row);
    if (lock) {
        screen_print(line, "%" PRIu64 " held, %" PRIu32 " waiting, %" PRIu64 " taken back from the dead",
                     status->held, count_waiters(status), status->abandoned);
    } else {
        take(&line,
             screen_print(line, "  %" PRIu64 " waiting, %" PRIu64 " held", status->depth, status->held));
        if (can_fill(status))
            screen_print(line, ", room for %" PRIu64 " of %s", status->room,
                         format_size(status->max_message).text);
        screen_print(next_line(area, INK_PLAIN),
                     "%" PRIu64 " enqueued, %" PRIu64 " dequeued, %" PRIu64 " redelivered, %" PRIu64
                     " abandoned",
                     status->enqueued, status->dequeued, status->redelivered, status->abandoned);
    }
    if (!lock || status->kind == SHMQ_SEMAPHORE)
        draw_series(row, SERIES_IN, lock ? "posts/s" : "in/s", next_line(area, INK_PLAIN));
    draw_series(row, SERIES_OUT, lock ? "waits/s" : "out/s", next_line(area, INK_PLAIN));
    if (!lock)
        draw_series(row, SERIES_DEPTH, "depth", next_line(area, INK_PLAIN));
    next_line(area, INK_PLAIN);
}

#define HANDLE_FORMAT(number) "%7s %-10.10s %-14s %-10s %5" number " %12" number " %s"

static void draw_handle(const struct shmq_status *status, const struct shmq_handle_status *handle,
                        struct cell line) {
    char pid[16] = "-";

    if (handle->pid > 0)
        (void)snprintf(pid, sizeof(pid), "%" PRId32, handle->pid);
    if (handle->activity & SHMQ_STOPPED)
        line.ink = handle->held > 0 ? INK_BAD : INK_WARNING;
    screen_print(line, HANDLE_FORMAT(PRIu64), pid, user_name(handle->uid).text,
                 kind_is_lock(status->kind) ? party_role(status, handle) : handle_role(handle),
                 handle_state(handle), handle->held, handle->messages, handle->comm);
}

static void draw_handles(struct view *view, struct area area) {
    const struct row *row = watch_find(&view->watch, view->selected);
    struct cell title = next_line(&area, INK_STRONG);

    take(&title, screen_print(title, "%s", view->selected));
    title.ink = INK_PLAIN;
    if (!row) {
        screen_print(title, " has been removed");
        return;
    }

    const struct shmq_status *status = row->status;
    take(&title,
         screen_print(title, "   %s%s, ", status->flags & SHMQ_LOSSY ? "lossy " : "", status_kind(status)));
    if (status_is_usable(status))
        take(&title, screen_print(title, "%" PRIu32 " of %" PRIu32 " handles, ", status->n_handles,
                                  status->max_handles));
    column_draw(COLUMN_STATE, title, row);
    if (status->problem[0])
        screen_print(next_line(&area, INK_BAD), "%s", status->problem);
    if (!status_is_usable(status))
        return; /* who is attached is unknown */
    /* On a low screen the handles come first. */
    if (lines_left(&area) >= 9)
        draw_figures(row, &area);
    if (lines_left(&area) > 1)
        screen_print(next_line(&area, INK_HEADING), HANDLE_FORMAT("s"), "PID", "USER", "ROLE", "STATE",
                     "HELD", kind_is_lock(status->kind) ? "TAKEN" : "MESSAGES", "COMMAND");

    size_t hidden = status->n_handles - lesser((size_t)lines_left(&area), status->n_handles);
    view->first_handle = lesser(view->first_handle, hidden);
    for (size_t i = view->first_handle; i < status->n_handles && lines_left(&area) > 0; i++)
        draw_handle(status, status->handles[i], next_line(&area, INK_PLAIN));
    if (status->n_handles == 0)
        screen_print(next_line(&area, INK_PLAIN), "Nobody is attached.");
}

static void draw_help(struct area area) {
    static const char *const help[][2] = {
        {"Up Down j k", "move; PgUp and PgDn by a page; Home and End, or g and G"},
        {"Enter Right", "open the queue's handles; Esc or Left goes back"},
        {"/", "filter by a part of the name; Enter keeps it, Esc clears it"},
        {"s > <", "sort by the next or the previous column; r reverses"},
        {"n K t f d", "sort by name, kind, state, fill, depth"},
        {"h p c i o", "sort by held, producers, consumers, rate in, rate out"},
        {"Space", "pause, and go on"},
        {"q", "quit"},
        {"", ""},
        {"FILL", "at 100% the largest message no longer fits"},
        {"STATE", "stopped: one of its processes is; spent: dead letters are stuck"},
        {"HISTORY", "the rate in at each look, scaled to its own peak"},
        {"For a lock", "DEPTH counts waiters, CONS parties, OUT/s waits that succeeded"},
    };

    for (size_t i = 0; i < ELEMENTS(help); i++) {
        struct cell line = next_line(&area, INK_STRONG);

        screen_print(take(&line, 13), "%s", help[i][0]);
        line.ink = INK_PLAIN;
        screen_print(line, "%s", help[i][1]);
    }
}

static void draw_footer(const struct view *view, struct cell line) {
    if (view->typing) {
        line.ink = INK_STRONG;
        screen_print(line, "Filter: %s_", view->filter);
        return;
    }
    if (view->paused) {
        struct cell word = take(&line, sizeof("Paused "));

        word.ink = INK_WARNING;
        screen_print(word, "Paused");
    }
    if (view->help)
        screen_print(line, "q quit  any other key goes back");
    else if (view->page == PAGE_HANDLES)
        screen_print(line, "q quit  ? help  Esc back");
    else
        screen_print(line, "q quit  ? help  Enter handles  / filter  s sort   %zu/%zu by %s%s",
                     view->cursor + (view->n_shown > 0), view->n_shown, column_heading(view->sort),
                     view->reversed ? ", reversed" : "");
}

/* On up to three lines, since the remedy comes last. */
static void draw_trouble(const struct view *view, struct area *area) {
    char text[sizeof(view->trouble) + 64];
    size_t width = (size_t)screen_width();
    const char *rest = text;

    if (view->watch.seen_ns)
        (void)snprintf(text, sizeof(text), "Figures are %" PRId64 " s old: %s",
                       (monotonic_ns() - view->watch.seen_ns) / NS_PER_S, view->trouble);
    else
        (void)snprintf(text, sizeof(text), "%s", view->trouble);
    for (int lines = lines_left(area) > 8 ? 3 : 1; lines > 0 && *rest; lines--) {
        const char *blank = lines > 1 && strlen(rest) > width ? memrchr(rest, ' ', width) : NULL;
        size_t length = blank ? (size_t)(blank - rest) + 1 : strlen(rest);

        screen_print(next_line(area, INK_BAD), "%.*s", (int)length, rest);
        rest += length;
    }
}

void view_draw(struct view *view) {
    struct area area = {0, screen_height()};

    erase();
    if (area.end > 3 || view->typing)
        draw_footer(view, screen_line(--area.end, INK_FAINT));
    if (view->trouble[0])
        draw_trouble(view, &area);
    if (view->help)
        draw_help(area);
    else if (view->page == PAGE_HANDLES)
        draw_handles(view, area);
    else
        draw_queues(view, area);
    refresh();
}
