/* Drawing, in whatever characters and colours the terminal has. Everything is cut to fit. */
#pragma once

#include <stdbool.h>
#include <stddef.h>

enum ink {
    INK_PLAIN,
    INK_STRONG,
    INK_FAINT,
    INK_GOOD,
    INK_WARNING,
    INK_BAD,
    INK_CHART,
    INK_HEADING,
    INK_SORTED,
    INK_SELECTED,
    N_INKS,
};

/* Part of one line. */
struct cell {
    int y, x, width;
    bool right; /* the alignment */
    enum ink ink;
};

void screen_init(void);
int screen_height(void);
int screen_width(void);

static inline struct cell screen_line(int y, enum ink ink) {
    return (struct cell){.y = y, .width = screen_width(), .ink = ink};
}

/* Fills the cell with any bytes, made printable. Returns the columns that they took. */
__attribute__((format(printf, 2, 3))) int screen_print(struct cell cell, const char *format, ...);

/* `fraction` is from 0 to 1. Only 0 looks empty, and only 1 full. */
void screen_bar(struct cell cell, double fraction);

/* The first of `values` at the right edge, scaled to the largest that is shown, which it returns. */
double screen_chart(struct cell cell, const float *values, size_t count);

struct figure {
    char text[16];
};

/* In five columns at most: "0.3", "9999", "12.3k", "456M". */
struct figure format_figure(double value);
