/* What each key does in top. pages.c has the same for the user. */
#include <curses.h>
#include <string.h>

#include "client/qctl/monitor/view.h"

#define CONTROL(letter) ((letter)&0x1f)
#define ESCAPE          0x1b
#define DELETE          0x7f
#define ALL_THE_WAY     INT32_MAX

static bool is_enter(int key) {
    return key == '\n' || key == '\r' || key == KEY_ENTER;
}

static void type_filter(struct view *view, int key) {
    size_t length = strlen(view->filter);

    if (key == ESCAPE || key == CONTROL('u'))
        length = 0;
    else if (key == KEY_BACKSPACE || key == DELETE || key == CONTROL('h'))
        length -= length > 0;
    else if (key > ' ' && key < DELETE && length < SHMQ_NAME_MAX)
        view->filter[length++] = (char)key;
    view->filter[length] = '\0';
    view->typing = key != ESCAPE && !is_enter(key);
}

static ptrdiff_t motion_of(int key) {
    int page = screen_height() > 4 ? screen_height() - 3 : 1;

    switch (key) {
    case KEY_UP:
    case 'k':
        return -1;
    case KEY_DOWN:
    case 'j':
        return 1;
    case KEY_PPAGE:
        return -page;
    case KEY_NPAGE:
        return page;
    case KEY_HOME:
    case 'g':
        return -ALL_THE_WAY;
    case KEY_END:
    case 'G':
        return ALL_THE_WAY;
    default:
        return 0;
    }
}

static void sort_by(struct view *view, enum column_id column, bool reversed) {
    view->sort = column;
    view->reversed = reversed;
    view->selected[0] = '\0';
}

static void press_among_queues(struct view *view, int key) {
    enum column_id column = column_of_key(key);

    if (column != N_COLUMNS) {
        sort_by(view, column, column == view->sort && !view->reversed);
    } else if (key == 's' || key == '>' || key == '<') {
        sort_by(view, column_after(view->sort, key == '<'), false);
    } else if (key == 'r') {
        sort_by(view, view->sort, !view->reversed);
    } else if (key == '/') {
        view->typing = true;
    } else if (key == ESCAPE) {
        view->filter[0] = '\0';
    } else if ((is_enter(key) || key == KEY_RIGHT) && view->n_shown > 0) {
        view_move(view, 0);
        view->page = PAGE_HANDLES;
        view->first_handle = 0;
    }
}

bool view_press(struct view *view, int key) {
    if (key == KEY_RESIZE || key == CONTROL('l'))
        clearok(curscr, true);
    else if (view->typing)
        type_filter(view, key);
    else if (key == 'q')
        return false;
    else if (view->help || key == '?' || key == KEY_F(1))
        view->help = !view->help;
    else if (key == ' ')
        view->paused = !view->paused;
    else if (motion_of(key) != 0)
        view_move(view, motion_of(key));
    else if (view->page == PAGE_QUEUES)
        press_among_queues(view, key);
    else if (key == ESCAPE || key == KEY_LEFT || key == KEY_BACKSPACE || is_enter(key))
        view->page = PAGE_QUEUES;
    return true;
}
