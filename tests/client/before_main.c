/* Attaches before main, and sends and detaches after it. Run by guest.c. */
#include <stdlib.h>
#include <unistd.h>

#include "shmq.h"

static shmq *q;

static void say(const char *letter) {
    if (shmq_enqueue(q, letter, 1, 0) < 0)
        _exit(1);
}

__attribute__((constructor(101))) static void before(void) {
    if (shmq_attach(&q, "jobs", SHMQ_PRODUCER, 0) < 0)
        _exit(2);
    say("b");
}

__attribute__((destructor(101))) static void after(void) {
    say("a");
    q = shmq_detach(q);
    if (shmq_attach(&q, "absent", SHMQ_PRODUCER, 0) == 0 || shmq_last_error()[0] == '\0')
        _exit(3);
}

int main(void) {
    say("m");
    return EXIT_SUCCESS;
}
