#include "client/qctl/table.h"

#include <inttypes.h>
#include <libsmartcols.h>

#include "client/qctl/colour.h"
#include "client/qctl/report.h"
#include "internal/text.h"

struct table table_new(const struct column *columns, size_t count, bool legend) {
    struct table table = {.cells = scols_new_table(), .n_columns = count};

    table.failed = !table.cells;
    if (table.failed)
        return table;
    scols_table_enable_noheadings(table.cells, !legend);
    scols_table_enable_colors(table.cells, colour_is_wanted());
    scols_table_enable_noencoding(table.cells, true);
    scols_table_set_termforce(table.cells, SCOLS_TERMFORCE_NEVER);
    scols_table_set_column_separator(table.cells, "  ");
    for (size_t i = 0; i < count; i++)
        if (!scols_table_new_column(table.cells, columns[i].heading, 0,
                                    columns[i].numeric ? SCOLS_FL_RIGHT : 0))
            table.failed = true;
    return table;
}

void table_text(struct table *table, const char *text) {
    if (table->failed)
        return;
    if (table->next == 0)
        table->line = scols_table_new_line(table->cells, NULL);
    table->failed = !table->line || scols_line_set_data(table->line, table->next, printable(text).text) < 0;
    table->next = (table->next + 1) % table->n_columns;
}

void table_number(struct table *table, uint64_t number) {
    char text[24];

    (void)snprintf(text, sizeof(text), "%" PRIu64, number);
    table_text(table, text);
}

void table_colour(struct table *table, const char *sequence) {
    size_t last = (table->next + table->n_columns - 1) % table->n_columns;

    if (!table->failed)
        table->failed = scols_cell_set_color(scols_line_get_cell(table->line, last), sequence) < 0;
}

int table_print(struct table *table) {
    bool failed = table->failed || scols_print_table(table->cells) < 0;

    scols_unref_table(TAKE(table->cells));
    return failed ? fail_memory() : EXIT_SUCCESS;
}
