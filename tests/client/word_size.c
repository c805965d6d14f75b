/* A 32-bit and a 64-bit process share queues. */
#include "tests/client/fixture.h"

static void a_32_bit_client_exchanges_messages_both_ways_with_timed_waits(void **state) {
    enum {
        COUNT = 20000
    };
    char data[LARGEST];
    pid_t echo, producer;

    if (access(ECHO32, X_OK) < 0)
        SKIP("it needs i686-linux-gnu-gcc");
    IN_CHILD(echo) {
        const char *argument = kind == SHMQ_SPSC ? "spsc" : "mpmc";

        /* Not every kernel runs 32-bit programs itself. */
        execl(ECHO32, ECHO32, argument, NULL);
        MUST(execlp("qemu-i386", "qemu-i386", ECHO32, argument, NULL));
    }
    shmq *pong = attach_to("pong", SHMQ_CONSUMER, PATIENCE_NS);
    assert_ok(shmq_create("pong", CONFIG(.capacity = 7, .max_message = LARGEST)));
    assert_result(discard(pong, NS_PER_MS), -ETIMEDOUT);

    IN_CHILD(producer) {
        shmq *ping = attach_to("ping", SHMQ_PRODUCER, 0);

        produce(ping, 0, COUNT);
        detach(ping);
    }
    /* Both queues fill, so that the 32-bit side has to wait for room too. */
    AWAIT(shmq_depth(pong) >= 7);
    for (uint64_t number = 0; number < COUNT; number++)
        assert_result(number_in(data, shmq_dequeue(pong, data, sizeof(data), PATIENCE_NS)), number);
    child_join(producer);

    shmq *ping = attach_to("ping", SHMQ_PRODUCER, 0);
    assert_ok(shmq_shutdown(ping));
    assert_result(discard(pong, PATIENCE_NS), -EPIPE);
    child_join(echo);
}

int main(void) {
    const struct CMUnitTest tests[] = {
        BOTH_RINGS(a_32_bit_client_exchanges_messages_both_ways_with_timed_waits),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
