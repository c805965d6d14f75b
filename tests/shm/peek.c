/* A peek at an SPSC ring, whose places have only 32 bits, while the ring goes on without it. */
#include <string.h>

#include "shm/backlog.h"
#include "tests/shm/rig.h"

struct watcher {
    struct peek peek;
    struct rig rig;
    uint64_t resume_at; /* the count that the ring has reached when the first look ends */
    unsigned shown;
};

static void put_two(struct rig *rig, const char *text) {
    struct shmq_message m;
    struct end producer;

    end_open(&producer, rig, SHMQ_PRODUCER);
    for (int i = 0; i < 2; i++) {
        assert_int_equal(endpoint_reserve(&producer.ep, &m, strlen(text), 0), 0);
        memcpy(m.data, text, strlen(text));
        assert_int_equal(endpoint_commit(&producer.ep, &m), 0);
    }
    end_close(&producer);
}

static void copy_nothing(struct peek *peek, const struct shmq_message *m) {
}

static bool pause_for_long(struct peek *peek, const struct shmq_message *m) {
    struct watcher *watcher = (struct watcher *)peek;

    watcher->shown++;
    rig_age(&watcher->rig, watcher->resume_at);
    put_two(&watcher->rig, "over both of the old ones");
    return true;
}

static void a_long_pause_is_not_taken_for_damage(void **state) {
    static const uint64_t starts[] = {0, UINT32_MAX, UINT64_MAX};
    static const uint64_t pauses[] = {100, UINT64_C(3) << 30, UINT64_C(1) << 32, UINT64_C(1) << 40};

    for (size_t i = 0; i < ELEMENTS(starts) * ELEMENTS(pauses); i++) {
        uint64_t start = starts[i / ELEMENTS(pauses)];
        struct watcher watcher = {{copy_nothing, pause_for_long},
                                  .resume_at = start + pauses[i % ELEMENTS(pauses)]};
        const struct segment *segment = &watcher.rig.segment;

        rig_open(&watcher.rig, &(struct shmq_config){.kind = SHMQ_SPSC, .capacity = 4, .max_message = 32});
        rig_age(&watcher.rig, start);
        put_two(&watcher.rig, "old");
        assert_int_equal(segment->kind->peek(segment, &watcher.peek), 0);
        assert_int_equal(watcher.shown, 1);
        rig_close(&watcher.rig);
    }
}

int main(void) {
    const struct CMUnitTest tests[] = {cmocka_unit_test(a_long_pause_is_not_taken_for_damage)};

    return cmocka_run_group_tests(tests, NULL, NULL);
}
