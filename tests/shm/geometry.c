/* Sizing: defaults, limits, and that a ring holds what its capacity says. */
#include "tests/shm/rig.h"

#define MIB (UINT64_C(1) << 20)

static struct geometry plan(struct shmq_config config) {
    struct geometry geometry;
    const char *why = NULL;

    assert_int_equal(geometry_plan(&geometry, &config, &why), 0);
    assert_true(geometry_is_valid(&geometry));
    return geometry;
}

static void the_default_capacity_stays_within_64_mib(void **state) {
    assert_int_equal(plan((struct shmq_config){0}).capacity, 1024);
    assert_int_equal(plan((struct shmq_config){.max_message = 65536}).capacity, 1024);
    assert_int_equal(plan((struct shmq_config){.max_message = MIB}).capacity, 64);
    assert_int_equal(plan((struct shmq_config){.max_message = 1024 * MIB}).capacity, 1);
}

static void impossible_shapes_are_refused(void **state) {
    static const struct shmq_config configs[] = {
        {.max_message = 1024 * MIB + 1},
        {.max_message = UINT64_MAX},
        {.capacity = UINT64_MAX},
        {.capacity = UINT64_C(1) << 52},
        {.capacity = UINT64_C(1) << 31, .max_message = 1024 * MIB},
        {.bytes = UINT64_MAX},
        {.bytes = UINT64_C(1) << 46, .max_message = 1},
        {.bytes = 1},
        {.bytes = 4096},
        {.bytes = MIB, .capacity = 1},
        {.max_handles = 1},
        {.max_handles = 4097},
    };

    for (size_t i = 0; i < 2 * ELEMENTS(configs); i++) {
        struct shmq_config config = configs[i / 2];
        struct geometry geometry;
        const char *why = NULL;

        config.kind = i % 2 ? SHMQ_SPSC : SHMQ_MPMC;
        assert_int_equal(geometry_plan(&geometry, &config, &why), -EINVAL);
        assert_true(why != NULL);
    }
}

static void an_altered_geometry_is_not_valid(void **state) {
    for (size_t byte = 0; byte < sizeof(struct geometry); byte++) {
        struct geometry geometry = plan((struct shmq_config){0});

        ((unsigned char *)&geometry)[byte] ^= 0x80;
        /* A few more bytes of ring, short of another slot, are a geometry of their own. */
        assert_int_equal(geometry_is_valid(&geometry), byte == offsetof(struct geometry, ring_bytes));
    }
}

/* Small messages between the rounds move the start to ever other places. */
static void check_capacity(struct shmq_config config) {
    static char buffer[1024];
    struct end producer, consumer;
    uint64_t seed = 1;
    struct rig rig;

    rig_open(&rig, &config);
    end_open(&producer, &rig, SHMQ_PRODUCER);
    end_open(&consumer, &rig, SHMQ_CONSUMER);
    for (int round = 0; round < 200; round++) {
        size_t small = random_below(&seed, config.max_message + 1);

        for (uint64_t i = 0; i < rig.segment.geometry.capacity; i++)
            assert_int_equal(endpoint_enqueue(&producer.ep, buffer, config.max_message, 0), 0);
        for (uint64_t i = 0; i < rig.segment.geometry.capacity; i++)
            assert_int_equal(endpoint_dequeue(&consumer.ep, buffer, sizeof(buffer), 0), config.max_message);
        assert_int_equal(endpoint_enqueue(&producer.ep, buffer, small, 0), 0);
        assert_int_equal(endpoint_dequeue(&consumer.ep, buffer, sizeof(buffer), 0), small);
    }
    end_close(&producer);
    end_close(&consumer);
    rig_close(&rig);
}

static void a_ring_holds_its_capacity_wherever_it_starts(void **state) {
    static const uint64_t sizes[] = {1, 8, 33, 64, 255, 256, 257, 1000, 1024};

    for (uint32_t kind = SHMQ_MPMC; kind <= SHMQ_SPSC; kind++)
        for (size_t i = 0; i < ELEMENTS(sizes); i++) {
            for (uint64_t capacity = 1; capacity <= 5; capacity += 2)
                check_capacity(
                    (struct shmq_config){.kind = kind, .max_message = sizes[i], .capacity = capacity});
            check_capacity((struct shmq_config){.kind = kind, .max_message = sizes[i], .bytes = 2501});
        }
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(the_default_capacity_stays_within_64_mib),
        cmocka_unit_test(impossible_shapes_are_refused),
        cmocka_unit_test(an_altered_geometry_is_not_valid),
        cmocka_unit_test(a_ring_holds_its_capacity_wherever_it_starts),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
