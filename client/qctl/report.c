#include "client/qctl/report.h"

#include <errno.h>
#include <stdarg.h>
#include <stdio.h>

#include "internal/text.h"
#include "shmq.h"

__attribute__((format(printf, 1, 0))) static void report(const char *format, va_list arguments) {
    char message[1024], escaped[ESCAPED_SIZE(sizeof(message))];

    (void)vsnprintf(message, sizeof(message), format, arguments);
    fprintf(stderr, "qctl: %s\n", text_escape(escaped, sizeof(escaped), message, strlen(message)));
}

void warn_user(const char *format, ...) {
    va_list arguments;

    va_start(arguments, format);
    report(format, arguments);
    va_end(arguments);
}

int fail(const char *format, ...) {
    va_list arguments;

    va_start(arguments, format);
    report(format, arguments);
    va_end(arguments);
    return EXIT_FAILURE;
}

int wrong_usage(const char *format, ...) {
    va_list arguments;

    va_start(arguments, format);
    report(format, arguments);
    va_end(arguments);
    fputs("Try 'qctl --help'.\n", stderr);
    return EXIT_USAGE;
}

int fail_memory(void) {
    return fail("out of memory");
}

int fail_name(int error, const char *name) {
    struct nearest nearest = {.word = name + (name[0] == '/')};
    struct shmq_status **list;

    fail("%s", shmq_last_error());
    if (error != -ENOENT || shmq_list(&list) < 0)
        return EXIT_FAILURE;
    for (size_t i = 0; list[i]; i++)
        nearest_offer(&nearest, list[i]->name);
    if (nearest.best)
        fail("did you mean '%s'?", nearest.best);
    shmq_list_free(list);
    return EXIT_FAILURE;
}

const char *explain(int error) {
    switch (error) {
    case -EPIPE:
        return "the queue is shut down";
    case -EIDRM:
        return "the queue was removed";
    case -EBADMSG:
        return "the queue is damaged; remove it and create it again";
    case -ENOSPC:
        return "the queue cannot grow, because /dev/shm is full; drain the queue, or free or enlarge "
               "/dev/shm";
    case -EINTR:
        return "interrupted";
    default:
        return strerror(-error);
    }
}

const char *explain_send(int error, uint32_t kind) {
    if (error != -EAGAIN && error != -ETIMEDOUT)
        return explain(error);
    switch (kind) {
    case SHMQ_RENDEZVOUS:
        return "no receiver took the next, so it was withdrawn; start one, or give a longer --timeout";
    case SHMQ_UNBOUNDED:
        return "the queue has reached its ceiling; start a receiver, or create it with more --bytes";
    case SHMQ_BROADCAST:
        return "a slow receiver holds the queue back; find it with 'qctl status', or give a longer --timeout";
    default:
        return "the queue is full; start a receiver, or give a longer --timeout";
    }
}
