/* Standard input, read in large blocks and cut into messages in place. */
#pragma once

#include <stdbool.h>
#include <stdint.h>
#include <sys/uio.h>

struct input {
    size_t max_message;
    bool raw; /* cut every max_message bytes, not at `separator` */
    char separator;

    char *buffer;
    size_t size;
    size_t start, end; /* read, and not yet consumed */
    size_t searched;   /* this many bytes from `start` hold no separator */
    bool ended;
};

/* Wait for more. Returns 0, -EMSGSIZE if the first message is already too long, or another negative errno. */
int input_fill(struct input *input);

/* Point at up to `count` whole messages, short of any that is too long. Returns how many. */
size_t input_split(struct input *input, struct iovec *messages, size_t count);

/* Move past `message`, from input_split(), and those before it. */
void input_consume(struct input *input, const struct iovec *message);

/* The length of the first message, reading on to its end. *ret_exact is false if that end is far off. */
uint64_t input_measure(struct input *input, bool *ret_exact);

/* Free the buffer, and leave a file's offset at the first byte not consumed, for whoever reads on. */
void input_close(struct input *input);
