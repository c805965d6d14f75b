#define NCURSES_WIDECHAR 1
#include "client/qctl/monitor/screen.h"

#include <curses.h>
#include <langinfo.h>
#include <stdarg.h>
#include <wchar.h>

#include "client/qctl/colour.h"
#include "internal/text.h"

#define TEXT_LIMIT 512
#define STEPS      8 /* of a bar within one column, and of a chart's height */

static const struct glyphs {
    wchar_t bar[STEPS + 1], chart[STEPS + 1], cut;
} unicode = {L"·▏▎▍▌▋▊▉█", L"_▁▂▃▄▅▆▇█", L'…'}, ascii = {L".:::||||#", L"_..--==*#", L'>'}, *glyphs;

static const struct {
    short foreground, background; /* -1: the terminal's own */
    attr_t with_colour, without;
} inks[N_INKS] = {
    [INK_PLAIN] = {-1, -1, A_NORMAL, A_NORMAL},
    [INK_STRONG] = {-1, -1, A_BOLD, A_BOLD},
    [INK_FAINT] = {-1, -1, A_DIM, A_DIM},
    [INK_GOOD] = {COLOR_GREEN, -1, A_NORMAL, A_NORMAL},
    [INK_WARNING] = {COLOR_YELLOW, -1, A_NORMAL, A_BOLD},
    [INK_BAD] = {COLOR_RED, -1, A_BOLD, A_BOLD},
    [INK_CHART] = {COLOR_CYAN, -1, A_NORMAL, A_NORMAL},
    [INK_HEADING] = {-1, -1, A_REVERSE, A_REVERSE},
    [INK_SORTED] = {COLOR_BLACK, COLOR_GREEN, A_NORMAL, A_BOLD | A_UNDERLINE},
    [INK_SELECTED] = {COLOR_BLACK, COLOR_CYAN, A_NORMAL, A_REVERSE},
};

static bool coloured;

void screen_init(void) {
    glyphs = strcmp(nl_langinfo(CODESET), "UTF-8") == 0 ? &unicode : &ascii;
    coloured = colour_is_wanted() && has_colors() && start_color() == OK && use_default_colors() == OK;
    for (short ink = 1; coloured && ink < N_INKS; ink++)
        init_pair(ink, inks[ink].foreground, inks[ink].background);
}

int screen_height(void) {
    return LINES;
}

int screen_width(void) {
    return COLS;
}

static void use_ink(enum ink ink) {
    attr_set(coloured ? inks[ink].with_colour : inks[ink].without, (short)(coloured ? ink : 0), NULL);
}

/* Cut the cell to the screen and blank it. Returns whether anything is left of it. */
static bool prepare(struct cell *cell) {
    if (cell->width > COLS - cell->x)
        cell->width = COLS - cell->x;
    if (cell->width <= 0 || move(cell->y, cell->x) == ERR)
        return false;
    use_ink(cell->ink);
    for (int i = 0; i < cell->width; i++)
        addch(' ');
    move(cell->y, cell->x);
    return true;
}

/* `wide` has room for ESCAPED_SIZE(strlen(text)). What the locale cannot show becomes \xNN too. */
static size_t widen(wchar_t *wide, const char *text) {
    size_t n = 0;

    for (size_t left = strlen(text), length; left > 0; text += length, left -= length) {
        length = printable_length((const unsigned char *)text, left);
        if ((length == 1 || (length > 1 && glyphs == &unicode)) && mbtowc(&wide[n], text, length) > 0 &&
            wcwidth(wide[n]) >= (n == 0)) {
            n++;
        } else {
            n += (size_t)swprintf(wide + n, sizeof("\\xNN"), L"\\x%02x", (unsigned char)*text);
            length = 1;
        }
    }
    return n;
}

int screen_print(struct cell cell, const char *format, ...) {
    wchar_t wide[ESCAPED_SIZE(TEXT_LIMIT)];
    char text[TEXT_LIMIT];
    va_list arguments;

    if (!prepare(&cell))
        return 0;
    va_start(arguments, format);
    (void)vsnprintf(text, sizeof(text), format, arguments);
    va_end(arguments);

    size_t n = widen(wide, text);
    int width = wcswidth(wide, n);
    if (width > cell.width) {
        while (n > 0 && width >= cell.width)
            width -= wcwidth(wide[--n]);
        wide[n++] = glyphs->cut;
        width++;
    }
    mvaddnwstr(cell.y, cell.x + (cell.right ? cell.width - width : 0), wide, (int)n);
    return width;
}

/* From 0 to `steps`, keeping both ends for the values that are exactly there. */
static int scale(double fraction, int steps) {
    int step = (int)(fraction * steps);

    return fraction <= 0 ? 0 : fraction >= 1 ? steps : step > 0 ? step : 1;
}

void screen_bar(struct cell cell, double fraction) {
    if (!prepare(&cell))
        return;
    for (int i = 0, left = scale(fraction, cell.width * STEPS); i < cell.width; i++, left -= STEPS) {
        use_ink(left > 0 ? cell.ink : INK_FAINT);
        addnwstr(&glyphs->bar[left <= 0 ? 0 : left < STEPS ? left : STEPS], 1);
    }
}

double screen_chart(struct cell cell, const float *values, size_t count) {
    double peak = 0;

    if (!prepare(&cell))
        return peak;
    count = lesser(count, (size_t)cell.width);
    for (size_t i = 0; i < count; i++)
        peak = values[i] > peak ? values[i] : peak;
    for (size_t i = 0; i < count; i++) {
        /* Short of the full height, so that the charts of two rows do not run together. */
        int step = values[i] > 0 ? scale(values[i] / peak + 0.5 / STEPS, STEPS - 1) : 0;

        use_ink(step > 0 ? cell.ink : INK_FAINT);
        mvaddnwstr(cell.y, cell.x + cell.width - 1 - (int)i, &glyphs->chart[step], 1);
    }
    return peak;
}

struct figure format_figure(double value) {
    struct figure figure;
    const char *prefix = " kMGTPEZ";

    if (value < 9999.5) {
        (void)snprintf(figure.text, sizeof(figure.text), "%.*f", value < 9.95 && value != (int)value, value);
        return figure;
    }
    for (; value >= 999.5 && prefix[1]; prefix++)
        value /= 1000;
    (void)snprintf(figure.text, sizeof(figure.text), "%.*f%c", value < 99.95, value, *prefix);
    return figure;
}
