/* qctl send. Whatever stops it, it says how many messages went, so that the rest can follow later. */
#include <errno.h>

#include "client/qctl/attach.h"
#include "client/qctl/json.h"
#include "client/qctl/messages/input.h"
#include "client/qctl/messages/progress.h"
#include "client/qctl/messages/verbs.h"
#include "internal/units.h"

#define BATCH 256

struct sender {
    shmq *queue;
    const char *name;
    int64_t timeout_ns;
    size_t max_message;
    uint64_t sent;
};

static int fail_sending(const struct sender *sender, int error) {
    return fail("stopped after sending %" PRIu64 " message%s to '%s': %s", sender->sent,
                sender->sent == 1 ? "" : "s", sender->name,
                explain_send(error, config_of(sender->queue).kind));
}

static int fail_too_long(const struct sender *sender, const char *what, uint64_t number, uint64_t size,
                         bool exact) {
    return fail("%s %" PRIu64 " has %s%" PRIu64 " bytes, but '%s' takes at most %zu: create the queue with a "
                "larger --max-message. %s",
                what, number, exact ? "" : "at least ", size, sender->name, sender->max_message,
                sender->sent > 0 ? "Those before it were sent" : "Nothing was sent");
}

/* Send at least one message. What was read before a signal still goes, if room comes soon. */
static ssize_t send_some(struct sender *sender, const struct iovec *messages, size_t count) {
    ssize_t n;

    do
        n = stop_overdue() ? -EINTR : shmq_enqueue_batch(sender->queue, messages, count, sender->timeout_ns);
    while (n == -EINTR && !stop_overdue());
    if (n > 0)
        sender->sent += (uint64_t)n;
    return n;
}

static int send_words(struct sender *sender, char *const *words, size_t count) {
    for (size_t i = 0; i < count; i++)
        if (strlen(words[i]) > sender->max_message)
            return fail_too_long(sender, "message", i + 1, strlen(words[i]), true);

    for (size_t i = 0; i < count; i++) {
        ssize_t n = send_some(sender, &(struct iovec){words[i], strlen(words[i])}, 1);
        if (n < 0)
            return fail_sending(sender, (int)n);
    }
    return EXIT_SUCCESS;
}

/* Send every whole message that has been read. */
static int send_pending(struct sender *sender, struct input *input, struct progress *progress) {
    struct iovec messages[BATCH];

    for (size_t count; (count = input_split(input, messages, BATCH)) > 0;)
        for (size_t done = 0; done < count;) {
            ssize_t n = send_some(sender, messages + done, count - done);
            if (n < 0)
                return (int)n;

            size_t start = input->start;
            done += (size_t)n;
            input_consume(input, &messages[done - 1]);
            progress_add(progress, (uint64_t)n, input->start - start);
        }
    return 0;
}

static int send_input(struct sender *sender, const struct options *options) {
    AUTO(input_close)
    struct input input = {
        .max_message = sender->max_message,
        .raw = GIVEN(options, RAW),
        .separator = options_separator(options),
    };
    AUTO(progress_end)
    struct progress progress = {.done = "sent", .total_bytes = progress_total_of(STDIN_FILENO)};

    if (!isatty(STDIN_FILENO))
        progress_start(&progress);
    while (!input.ended || input.start < input.end) {
        int r = stop_requested() ? -EINTR : input_fill(&input);
        if (r == -EMSGSIZE) {
            bool exact;
            uint64_t size = input_measure(&input, &exact);
            return fail_too_long(sender, input.separator ? "line" : "message", sender->sent + 1, size, exact);
        }
        if (r < 0 && r != -EINTR)
            return fail("cannot read standard input: %s", strerror(-r));
        if (r == 0)
            r = send_pending(sender, &input, &progress);
        if (r < 0)
            return fail_sending(sender, r);
    }
    return EXIT_SUCCESS;
}

int verb_send(const struct options *options) {
    AUTO(detachp) shmq *queue = NULL;

    if (attach_stream(&queue, options, SHMQ_PRODUCER) != EXIT_SUCCESS)
        return EXIT_FAILURE;

    struct sender sender = {
        .queue = queue,
        .name = options->words[0],
        .timeout_ns = options->timeout_ns,
        .max_message = (size_t)config_of(queue).max_message,
    };
    int result = options->n_words > 1 ? send_words(&sender, options->words + 1, options->n_words - 1)
                                      : send_input(&sender, options);
    if (GIVEN(options, JSON) &&
        json_print_outcome(sender.name, "sent", json_integer((json_int_t)sender.sent)) != EXIT_SUCCESS)
        return EXIT_FAILURE;
    return result;
}
