#include "client/qctl/messages/input.h"

#include <errno.h>
#include <poll.h>
#include <string.h>

#include "internal/base.h"

#define BLOCK_SIZE      ((size_t)128 * 1024)
#define MEASURE_LIMIT   (UINT64_C(1) << 30) /* no queue takes more */
#define MEASURE_WAIT_MS 500

static int wait_readable(int timeout_ms) {
    return poll(&(struct pollfd){.fd = STDIN_FILENO, .events = POLLIN}, 1, timeout_ms);
}

/* Keep what is pending, at the front of a buffer with a block to spare. */
static int make_room(struct input *input) {
    if (input->start > 0) {
        input->end -= input->start;
        memmove(input->buffer, input->buffer + input->start, input->end);
        input->start = 0;
    }
    if (input->size - input->end >= BLOCK_SIZE / 2)
        return 0;

    size_t size = input->size + input->size / 2 + BLOCK_SIZE;
    char *buffer = realloc(input->buffer, size);
    if (!buffer)
        return -ENOMEM;
    input->buffer = buffer;
    input->size = size;
    return 0;
}

int input_fill(struct input *input) {
    if (input->end - input->start > input->max_message)
        return -EMSGSIZE;

    int r = make_room(input);
    if (r < 0)
        return r;

    ssize_t n;
    while ((n = read(STDIN_FILENO, input->buffer + input->end, input->size - input->end)) < 0)
        if (errno != EAGAIN || wait_readable(-1) < 0)
            return -errno;
    input->end += (size_t)n;
    input->ended = n == 0;
    return 0;
}

static size_t split_raw(const struct input *input, struct iovec *messages, size_t count) {
    size_t n = 0;

    for (size_t at = input->start; n < count && at < input->end; at += messages[n++].iov_len) {
        size_t left = input->end - at;
        messages[n] =
            (struct iovec){input->buffer + at, left < input->max_message ? left : input->max_message};
    }
    return n;
}

size_t input_split(struct input *input, struct iovec *messages, size_t count) {
    if (input->raw || input->start == input->end)
        return split_raw(input, messages, count);

    char *at = input->buffer + input->start, *from = at + input->searched, *end = input->buffer + input->end;
    size_t n = 0;

    for (; n < count && at < end; at = from) {
        char *stop = memchr(from, input->separator, (size_t)(end - from));
        if (!stop && n == 0)
            input->searched = (size_t)(end - at);
        if (!stop && !input->ended)
            break;

        size_t length = (size_t)((stop ? stop : end) - at);
        if (length > input->max_message)
            break;
        messages[n++] = (struct iovec){at, length};
        from = stop ? stop + 1 : end;
    }
    return n;
}

void input_consume(struct input *input, const struct iovec *message) {
    input->start = (size_t)((char *)message->iov_base - input->buffer) + message->iov_len;
    if (!input->raw && input->start < input->end)
        input->start++;
    input->searched = 0;
}

uint64_t input_measure(struct input *input, bool *ret_exact) {
    char block[16 * 1024];
    const char *data = input->buffer + input->start, *stop;
    ssize_t n = (ssize_t)(input->end - input->start);
    uint64_t length = 0, beyond = 0;

    while (!(stop = memchr(data, input->separator, (size_t)n))) {
        length += (uint64_t)n;
        if (input->ended || length > MEASURE_LIMIT || wait_readable(MEASURE_WAIT_MS) <= 0)
            break;
        n = read(STDIN_FILENO, block, sizeof(block));
        if (n < 0)
            break;
        input->ended = n == 0;
        beyond += (uint64_t)n;
        data = block;
    }
    lseek(STDIN_FILENO, -(off_t)beyond, SEEK_CUR);
    *ret_exact = stop || input->ended;
    return stop ? length + (uint64_t)(stop - data) : length;
}

void input_close(struct input *input) {
    if (input->start < input->end)
        lseek(STDIN_FILENO, -(off_t)(input->end - input->start), SEEK_CUR);
    free(TAKE(input->buffer));
}
