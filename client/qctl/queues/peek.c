/* qctl peek. */
#include "client/qctl/json.h"
#include "client/qctl/names.h"
#include "client/qctl/queues/verbs.h"
#include "client/qctl/report.h"
#include "client/qctl/table.h"

#define DEFAULT_COUNT 100
#define SHOWN_BYTES   ((size_t)64 * 1024)
#define DUMP_WIDTH    16

struct view {
    const struct options *options;
    int (*print)(struct view *view, const struct shmq_message *m, size_t shown); /* returns an exit status */
    struct table table;
    uint64_t limit, count, cut;
    bool more;
    int status;
};

static int print_line(struct view *view, const struct shmq_message *m, size_t shown) {
    static char escaped[ESCAPED_SIZE(SHOWN_BYTES)];

    (void)view;
    printf("%s%s\n", text_escape(escaped, sizeof(escaped), m->data, shown), shown < m->size ? "..." : "");
    return EXIT_SUCCESS;
}

static int print_row(struct view *view, const struct shmq_message *m, size_t shown) {
    struct printable start;

    table_number(&view->table, m->id);
    table_number(&view->table, m->size);
    table_number(&view->table, m->deliveries);
    table_text(&view->table, text_escape(start.text, sizeof(start.text), m->data, shown));
    return EXIT_SUCCESS;
}

static void print_dump_line(const unsigned char *bytes, size_t offset, size_t length) {
    char text[DUMP_WIDTH + 1] = "";

    printf("%08zx ", offset);
    for (size_t i = 0; i < length; i++) {
        printf(" %02x", bytes[i]);
        text[i] = (char)(bytes[i] >= ' ' && bytes[i] <= '~' ? bytes[i] : '.');
    }
    printf("%*s  |%s|\n", (int)(3 * (DUMP_WIDTH - length)), "", text);
}

static int print_dump(struct view *view, const struct shmq_message *m, size_t shown) {
    if (view->count > 0)
        putchar('\n');
    if (!GIVEN(view->options, NO_LEGEND))
        printf("id %" PRIu64 ", %zu byte%s, delivered %" PRIu32 " time%s\n", m->id, m->size, plural(m->size),
               m->deliveries, plural(m->deliveries));
    for (size_t offset = 0; offset < shown; offset += DUMP_WIDTH)
        print_dump_line((const unsigned char *)m->data + offset, offset, lesser(shown - offset, DUMP_WIDTH));
    return EXIT_SUCCESS;
}

static int print_object(struct view *view, const struct shmq_message *m, size_t shown) {
    AUTO(freep) char *line = json_to_line(json_from_excerpt(m, shown, GIVEN(view->options, HEX)));

    if (!line)
        return fail_memory();
    puts(line);
    return EXIT_SUCCESS;
}

static int on_message(const struct shmq_message *m, void *userdata) {
    struct view *view = userdata;

    view->more = view->count == view->limit;
    if (view->more)
        return false;
    view->status = view->print(view, m, lesser(m->size, SHOWN_BYTES));
    view->count++;
    view->cut += m->size > SHOWN_BYTES;
    return view->status == EXIT_SUCCESS && !ferror(stdout);
}

int verb_peek(const struct options *options) {
    static const struct column columns[] = {
        {"ID", true}, {"SIZE", true}, {"DELIVERIES", true}, {"MESSAGE", false}};
    static char buffer[SHOWN_BYTES];
    struct view view = {
        .options = options,
        .print = GIVEN(options, JSON)    ? print_object
                 : GIVEN(options, HEX)   ? print_dump
                 : isatty(STDOUT_FILENO) ? print_row
                                         : print_line,
        .limit = GIVEN(options, COUNT) ? options->count : DEFAULT_COUNT,
    };

    if (view.print == print_row)
        view.table = table_new(columns, ELEMENTS(columns), !GIVEN(options, NO_LEGEND));
    int64_t r = shmq_peek(options->words[0], buffer, sizeof(buffer), on_message, &view);
    if (view.print == print_row)
        view.status = table_print(&view.table);
    (void)fflush(stdout);
    if (r < 0)
        return fail_name((int)r, options->words[0]);

    if (r == 0 && view.print == print_row && !GIVEN(options, NO_LEGEND))
        puts("No messages are waiting.");
    if (view.cut > 0 && view.print != print_row)
        warn_user("cut %" PRIu64 " message%s short, at %s", view.cut, plural(view.cut),
                  format_size(SHOWN_BYTES).text);
    if (view.more && !GIVEN(options, COUNT))
        warn_user("these are the oldest %d; --count shows more", DEFAULT_COUNT);
    return view.status;
}
