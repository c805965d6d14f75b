/* qctl recv. Messages are borrowed in batches, gathered into one write, and released as far as that write
 * got. Detaching puts the others back, so no way of ending loses one. */
#include <errno.h>
#include <fcntl.h>
#include <poll.h>
#include <sys/stat.h>

#include "client/qctl/attach.h"
#include "client/qctl/json.h"
#include "client/qctl/messages/progress.h"
#include "client/qctl/messages/verbs.h"
#include "internal/text.h"
#include "internal/units.h"

#define BATCH          1024 /* a write costs as much as hundreds of short messages */
#define BULK_COUNT     100  /* more than a screenful */
#define SENDER_POLL_MS 50
#define BUFFER_SIZE    ((size_t)128 * 1024)

struct receiver {
    shmq *queue;
    const char *name;
    struct shmq_config config;
    char *(*render)(const struct shmq_message *message); /* NULL to write payloads as they are */
    char separator;
    size_t separator_size;
    uint64_t received;
    struct progress progress;
    size_t partial; /* bytes already written of the first message not released */
    char buffer[BUFFER_SIZE + 1];
};

static char *render_json(const struct shmq_message *message) {
    return json_to_line(json_from_message(message));
}

static char *render_for_terminal(const struct shmq_message *message) {
    char *text = message->size < SIZE_MAX / 8 ? malloc(ESCAPED_SIZE(message->size)) : NULL;
    return text ? text_escape(text, ESCAPED_SIZE(message->size), message->data, message->size) : NULL;
}

/* Fill the buffer with whole texts; only one that is larger than the buffer goes in pieces. */
static size_t gather(struct receiver *receiver, const struct iovec *texts, size_t count) {
    size_t used = 0;

    for (size_t i = 0, skip = receiver->partial; i < count; i++, skip = 0) {
        size_t left = texts[i].iov_len - skip;
        if (i > 0 && used + left > BUFFER_SIZE)
            break;

        memcpy(receiver->buffer + used, (const char *)texts[i].iov_base + skip, lesser(left, BUFFER_SIZE));
        if (left > BUFFER_SIZE)
            return BUFFER_SIZE;
        receiver->buffer[used + left] = receiver->separator;
        used += left + receiver->separator_size;
    }
    return used;
}

/* Returns how much was written, which is 0 after a signal. */
static ssize_t write_some(const char *data, size_t size) {
    ssize_t n = size > 0 ? write(STDOUT_FILENO, data, size) : 0;

    if (n < 0 && errno == EAGAIN)
        n = poll(&(struct pollfd){.fd = STDOUT_FILENO, .events = POLLOUT}, 1, -1) < 0 ? -1 : 0;
    if (n < 0)
        return errno == EINTR ? 0 : -errno;
    return n;
}

/* A stalled reader would leave a message half written: make room in its pipe for the rest, if we may. */
static void enlarge_pipe(size_t extra) {
    int size = fcntl(STDOUT_FILENO, F_GETPIPE_SZ);

    if (size > 0 && extra <= (size_t)(INT32_MAX - size))
        fcntl(STDOUT_FILENO, F_SETPIPE_SZ, size + (int)extra);
}

static int fail_receiving(const struct receiver *receiver, const char *cause) {
    return fail("stopped after receiving %" PRIu64 " message%s from '%s': %s", receiver->received,
                receiver->received == 1 ? "" : "s", receiver->name, cause);
}

static int fail_writing(const struct receiver *receiver, int error) {
    if (receiver->config.kind == SHMQ_BROADCAST || receiver->config.kind == SHMQ_LATEST)
        return fail("cannot write message %" PRIu64 " to standard output: %s. '%s' keeps no backlog for a "
                    "later receiver",
                    receiver->received + 1, strerror(-error), receiver->name);
    return fail("cannot write to standard output: %s. Message %" PRIu64 "%s and those after it stay in '%s'",
                strerror(-error), receiver->received + 1, receiver->partial > 0 ? ", written in part," : "",
                receiver->name);
}

/* Write one text for each message. After a signal, only finish the one that has been begun. */
static int deliver(struct receiver *receiver, struct shmq_message *messages, const struct iovec *texts,
                   size_t count) {
    bool stopping = false;

    for (size_t done = 0; done < count;) {
        if (stop_requested() && receiver->partial == 0)
            break;
        if (stop_overdue())
            return fail_writing(receiver, -EINTR);
        if (stop_requested() && !stopping) {
            stopping = true;
            count = done + 1;
            enlarge_pipe(texts[done].iov_len - receiver->partial + receiver->separator_size);
        }

        ssize_t n = write_some(receiver->buffer, gather(receiver, texts + done, count - done));
        if (n < 0)
            return fail_writing(receiver, (int)n);

        size_t first = done, written = receiver->partial + (size_t)n;
        while (done < count && written >= texts[done].iov_len + receiver->separator_size)
            written -= texts[done++].iov_len + receiver->separator_size;
        receiver->partial = written;
        receiver->received += done - first;
        progress_add(&receiver->progress, done - first, (uint64_t)n);

        int r = shmq_release_batch(receiver->queue, messages + first, done - first);
        if (r < 0)
            return fail_receiving(receiver, explain(r));
    }
    return EXIT_SUCCESS;
}

static int deliver_payloads(struct receiver *receiver, struct shmq_message *messages, size_t count) {
    struct iovec texts[BATCH];

    for (size_t i = 0; i < count; i++)
        texts[i] = (struct iovec){messages[i].data, messages[i].size};
    return deliver(receiver, messages, texts, count);
}

static int deliver_rendered(struct receiver *receiver, struct shmq_message *message) {
    AUTO(freep) char *text = receiver->render(message);
    return text ? deliver(receiver, message, &(struct iovec){text, strlen(text)}, 1) : fail_memory();
}

static int deliver_batch(struct receiver *receiver, struct shmq_message *messages, size_t count) {
    /* The kinds that miss messages lend one at a time. */
    if (receiver->render != render_json)
        warn_missed(receiver->name, messages->missed);
    return receiver->render ? deliver_rendered(receiver, messages)
                            : deliver_payloads(receiver, messages, count);
}

static int receive(struct receiver *receiver, const struct options *options) {
    uint64_t limit = GIVEN(options, COUNT) ? options->count : UINT64_MAX;
    /* Every message that goes back has failed a delivery. Where those are limited, hold no bystanders. */
    size_t batch = receiver->render || receiver->config.max_deliveries != 0 ? 1 : BATCH;
    struct shmq_message messages[BATCH];
    int result = EXIT_SUCCESS;

    while (result == EXIT_SUCCESS && receiver->received < limit && !stop_requested()) {
        size_t wanted = limit - receiver->received < batch ? (size_t)(limit - receiver->received) : batch;
        ssize_t n = shmq_acquire_batch(receiver->queue, messages, wanted, options->timeout_ns);
        bool silence = n == -EAGAIN || n == -ETIMEDOUT;

        if (n > 0)
            result = deliver_batch(receiver, messages, (size_t)n);
        else if (n == -ENOTCONN && receiver->received == 0)
            (void)poll(NULL, 0, SENDER_POLL_MS); /* those were an earlier stream's senders */
        else if ((silence || n == -EPIPE || n == -ENOTCONN) && !GIVEN(options, COUNT))
            break;
        else if (silence || n == -EPIPE)
            result = fail("received %" PRIu64 " of %" PRIu64 " messages from '%s': %s", receiver->received,
                          limit, receiver->name, silence ? "timed out" : explain(-EPIPE));
        else if (n != -EINTR)
            result = fail_receiving(receiver, explain((int)n));
    }
    return result;
}

/* Progress must not mix with messages that someone reads, as they may at the far end of a pipe. */
static bool wants_progress(const struct options *options) {
    struct stat output;

    if (isatty(STDOUT_FILENO) || fstat(STDOUT_FILENO, &output) < 0)
        return false;
    bool piped = S_ISFIFO(output.st_mode) || S_ISSOCK(output.st_mode);
    return !piped || GIVEN(options, RAW) || options->count >= BULK_COUNT;
}

int verb_recv(const struct options *options) {
    AUTO(detachp) shmq *queue = NULL;
    bool exact = GIVEN(options, RAW) || GIVEN(options, NULL);
    bool like_a_pipe = GIVEN(options, RAW) && !GIVEN(options, COUNT) && !GIVEN(options, TIMEOUT);

    if (exact && GIVEN(options, JSON))
        return wrong_usage("--json prints an object a line: leave out --raw and -0");
    if (attach_stream(&queue, options, SHMQ_CONSUMER | (like_a_pipe ? SHMQ_HANGUP : 0)) != EXIT_SUCCESS)
        return EXIT_FAILURE;

    struct receiver receiver = {
        .queue = queue,
        .name = options->words[0],
        .config = config_of(queue),
        .separator = options_separator(options),
        .separator_size = !GIVEN(options, RAW),
        .progress = {.done = "received", .total_messages = options->count},
    };
    if (GIVEN(options, JSON))
        receiver.render = render_json;
    else if (!exact && isatty(STDOUT_FILENO))
        receiver.render = render_for_terminal;
    if (wants_progress(options))
        progress_start(&receiver.progress);

    int result = receive(&receiver, options);
    progress_end(&receiver.progress);
    return result;
}
