#include "daemon/log.h"

#include <stdarg.h>
#include <stdio.h>
#include <sys/stat.h>
#include <time.h>

#define SD_JOURNAL_SUPPRESS_LOCATION
#include <systemd/sd-journal.h>

#include "internal/text.h"

#define WINDOW_S           30
#define ENTRIES_PER_WINDOW 20
#define MESSAGE_SIZE       2048

static struct {
    const char *name;
    int priority;
    time_t window_start;
    unsigned long entries, suppressed;
} events[N_EVENTS] = {
    [EVENT_SERVICE] = {.name = "service"},
    [EVENT_CREATED] = {.name = "created", .priority = LOG_INFO},
    [EVENT_REMOVED] = {.name = "removed", .priority = LOG_INFO},
    [EVENT_PURGED] = {.name = "purged", .priority = LOG_INFO},
    [EVENT_RECOVERED] = {.name = "recovered", .priority = LOG_NOTICE},
    [EVENT_UNUSABLE] = {.name = "unusable", .priority = LOG_WARNING},
    [EVENT_HELD_UP] = {.name = "held-up", .priority = LOG_WARNING},
    [EVENT_REFUSED] = {.name = "refused", .priority = LOG_NOTICE},
    [EVENT_DROPPED] = {.name = "dropped", .priority = LOG_NOTICE},
};

static bool to_journal;

void log_open(void) {
    const char *stream = getenv("JOURNAL_STREAM");
    char ours[48];
    struct stat st;

    /* The variable is inherited, so it counts only if it names our own standard error. */
    if (!stream || fstat(STDERR_FILENO, &st) < 0)
        return;
    (void)snprintf(ours, sizeof(ours), "%ju:%ju", (uintmax_t)st.st_dev, (uintmax_t)st.st_ino);
    to_journal = strcmp(stream, ours) == 0;
}

static void emit(enum event event, int priority, const char *queue, uint32_t uid, const char *message) {
    char text[MESSAGE_SIZE];

    text_escape(text, sizeof(text), message, strlen(message));
    /* The list of fields ends at the first NULL. */
    if (!to_journal ||
        sd_journal_send("MESSAGE=%s", text, "PRIORITY=%d", priority, "SHMQ_EVENT=%s", events[event].name,
                        "SHMQ_UID=%u", uid, queue ? "SHMQ_QUEUE=%s" : NULL, queue, NULL) < 0)
        (void)fprintf(stderr, "shmqd: %s\n", text);
}

static bool within_limit(enum event event) {
    struct timespec now;

    clock_gettime(CLOCK_MONOTONIC, &now);
    if (events[event].entries == 0 || now.tv_sec - events[event].window_start >= WINDOW_S) {
        events[event].window_start = now.tv_sec;
        events[event].entries = 0;
    }
    return ++events[event].entries <= ENTRIES_PER_WINDOW;
}

void log_event(enum event event, const char *queue, uint32_t uid, const char *format, ...) {
    char message[MESSAGE_SIZE / 2], noted[MESSAGE_SIZE];
    va_list arguments;

    if (!within_limit(event)) {
        events[event].suppressed++;
        return;
    }
    va_start(arguments, format);
    (void)vsnprintf(message, sizeof(message), format, arguments);
    va_end(arguments);

    if (events[event].suppressed > 0)
        (void)snprintf(noted, sizeof(noted), "%s (%lu like it went unlogged)", message,
                       events[event].suppressed);
    else
        (void)snprintf(noted, sizeof(noted), "%s%s", message,
                       events[event].entries == ENTRIES_PER_WINDOW ? " (more like it go unlogged for now)"
                                                                   : "");
    events[event].suppressed = 0;
    emit(event, events[event].priority, queue, uid, noted);
}

void log_service(int priority, const char *format, ...) {
    char message[MESSAGE_SIZE];
    va_list arguments;

    va_start(arguments, format);
    (void)vsnprintf(message, sizeof(message), format, arguments);
    va_end(arguments);
    emit(EVENT_SERVICE, priority, NULL, geteuid(), message);
}
