#include "client/bridge/report.h"

#include <errno.h>
#include <stdarg.h>
#include <stdio.h>
#include <systemd/sd-daemon.h>

#include "client/bridge/stop.h"
#include "internal/text.h"

#define QUIET_NS (60 * NS_PER_S)

struct line {
    char text[1024];
};

/* Servers choose some of the text, so all of it is escaped. */
#define FORMAT_LINE(line, format)                                                                            \
    do {                                                                                                     \
        struct line raw;                                                                                     \
        va_list arguments;                                                                                   \
                                                                                                             \
        va_start(arguments, format);                                                                         \
        (void)vsnprintf(raw.text, sizeof(raw.text), format, arguments);                                      \
        va_end(arguments);                                                                                   \
        text_escape((line).text, sizeof((line).text), raw.text, strlen(raw.text));                           \
    } while (0)

static bool was_ready, log_says_ready;

static void print(const struct line *line, const char *suffix) {
    fprintf(stderr, "shmq-bridge: %s%s\n", line->text, suffix);
}

static bool is_news(const struct line *line) {
    static struct {
        struct line line;
        int64_t quiet_until;
    } recent[16];
    static size_t next;
    int64_t now = clock_now();

    for (size_t i = 0; i < ELEMENTS(recent); i++)
        if (now < recent[i].quiet_until && strcmp(recent[i].line.text, line->text) == 0)
            return false;
    recent[next].line = *line;
    recent[next].quiet_until = now + QUIET_NS;
    next = (next + 1) % ELEMENTS(recent);
    return true;
}

void report(const char *format, ...) {
    struct line line;

    FORMAT_LINE(line, format);
    print(&line, "");
}

void report_seldom(const char *format, ...) {
    struct line line;

    FORMAT_LINE(line, format);
    if (is_news(&line))
        print(&line, "");
}

int report_failure(int error, const char *format, ...) {
    struct line line;

    FORMAT_LINE(line, format);
    print(&line, "");
    sd_notifyf(0, "STATUS=%s", line.text);
    return error;
}

int report_waiting(const char *format, ...) {
    struct line line;

    FORMAT_LINE(line, format);
    if (is_news(&line)) {
        print(&line, "; waiting");
        log_says_ready = false;
    }
    sd_notifyf(0, "STATUS=%s; waiting", line.text);
    return -EAGAIN;
}

void report_ready(const char *format, ...) {
    struct line line;

    FORMAT_LINE(line, format);
    if (!log_says_ready)
        print(&line, "");
    was_ready = log_says_ready = true;
    sd_notifyf(0, "READY=1\nSTATUS=%s", line.text);
}

bool report_was_ready(void) {
    return was_ready;
}
