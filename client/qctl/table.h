/* Tables on standard output. Cells are made printable and are never cut short. */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

struct column {
    const char *heading;
    bool numeric;
};

struct table {
    struct libscols_table *cells;
    struct libscols_line *line;
    size_t n_columns, next;
    bool failed; /* memory ran out: table_print() says so, and nothing before it needs checking */
};

struct table table_new(const struct column *columns, size_t count, bool legend);

/* Cells fill each row from the left. */
void table_text(struct table *table, const char *text);
void table_number(struct table *table, uint64_t number);

/* Give the last cell one of the sequences of colour.h, if colour is wanted. */
void table_colour(struct table *table, const char *sequence);

/* Frees the table. Returns an exit status. */
int table_print(struct table *table);
