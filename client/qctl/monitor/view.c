#include "client/qctl/monitor/view.h"

#include <errno.h>
#include <stdio.h>

#include "internal/text.h"

static int compare_rows(const void *left, const void *right, void *userdata) {
    const struct view *view = userdata;
    const struct row *a = *(const struct row *const *)left, *b = *(const struct row *const *)right;

    int order = column_compare(view->sort, a, b);
    if (order == 0)
        return column_compare(COLUMN_NAME, a, b);
    return view->reversed ? -order : order;
}

int view_arrange(struct view *view) {
    const struct row **shown = reallocarray(view->shown, view->watch.count + 1, sizeof(struct row *));

    view->n_shown = 0;
    if (!shown)
        return -ENOMEM;
    view->shown = shown;
    for (size_t i = 0; i < view->watch.count; i++)
        if (strcasestr(view->watch.rows[i]->status->name, view->filter))
            shown[view->n_shown++] = view->watch.rows[i];
    qsort_r(shown, view->n_shown, sizeof(struct row *), compare_rows, view);

    view->cursor = view->selected[0] && view->n_shown > 0 ? lesser(view->cursor, view->n_shown - 1) : 0;
    for (size_t i = 0; i < view->n_shown; i++)
        if (strcmp(shown[i]->status->name, view->selected) == 0)
            view->cursor = i;
    return 0;
}

static size_t moved(size_t position, ptrdiff_t rows, size_t count) {
    if (rows < 0)
        return position - lesser(position, (size_t)-rows);
    return count > 0 ? lesser(position + (size_t)rows, count - 1) : 0;
}

void view_move(struct view *view, ptrdiff_t rows) {
    if (view->page == PAGE_HANDLES) {
        const struct row *row = watch_find(&view->watch, view->selected);

        view->first_handle = moved(view->first_handle, rows, row ? row->status->n_handles : 0);
    } else if (view->n_shown > 0) {
        view->cursor = moved(view->cursor, rows, view->n_shown);
        (void)snprintf(view->selected, sizeof(view->selected), "%s", view->shown[view->cursor]->status->name);
    }
}

void view_clear(struct view *view) {
    free(TAKE(view->shown));
    watch_clear(&view->watch);
}
