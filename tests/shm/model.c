/* Long random runs of every call, one at a time, beside a plain list that says what each must give. */
#include "tests/shm/rig.h"

#define MAX_MESSAGE 300
#define MAX_ITEMS   4096
#define ENDS        4 /* even ones produce, odd ones consume */

struct item {
    enum {
        RESERVED,
        WAITING,
        ACQUIRED
    } state;
    unsigned end;
    uint64_t number, id;
    size_t size;
    uint32_t deliveries;
    struct shmq_message loan;
};

struct model {
    struct rig rig;
    struct end ends[ENDS];
    bool spsc;
    uint64_t seed;
    struct item items[MAX_ITEMS]; /* in the order reserved */
    size_t count;
    bool holes; /* something has gone out of order since the queue was last empty */
    struct shmq_status expected;
};

static unsigned char byte_of(uint64_t number, size_t index) {
    return (unsigned char)((number >> index % 8 * 8) + index * 7 + 1);
}

static void fill(void *data, size_t size, uint64_t number) {
    for (size_t i = 0; i < size; i++)
        ((unsigned char *)data)[i] = byte_of(number, i);
}

static bool is_filled(const void *data, size_t size, uint64_t number) {
    for (size_t i = 0; i < size; i++)
        if (((const unsigned char *)data)[i] != byte_of(number, i))
            return false;
    return true;
}

static unsigned flags_of(unsigned end) {
    return end % 2 ? SHMQ_CONSUMER : SHMQ_PRODUCER;
}

static void drop(struct model *model, struct item *item) {
    model->count--;
    memmove(item, item + 1, (size_t)(model->items + model->count - item) * sizeof(*item));
}

static bool holds(const struct item *item, unsigned end) {
    return item->state != WAITING && item->end == end;
}

/* A loan of that end: the oldest on SPSC, any on MPMC. */
static struct item *pick_loan(struct model *model, unsigned end, bool any) {
    struct item *picked = NULL;

    for (struct item *item = model->items; item < model->items + model->count; item++)
        if (holds(item, end) && (!picked || (any && random_below(&model->seed, 2))))
            picked = item;
    return picked;
}

static void reserve(struct model *model, unsigned end) {
    struct item *item = &model->items[model->count];
    size_t size = random_below(&model->seed, 4) ? random_below(&model->seed, MAX_MESSAGE) : MAX_MESSAGE;
    int r = endpoint_reserve(&model->ends[end].ep, &item->loan, size, 0);

    if (model->spsc && pick_loan(model, end, false)) {
        assert_int_equal(r, -EINVAL);
        return;
    }
    if (r == -EAGAIN) {
        assert_true(model->count >= (model->holes ? 1 : model->rig.segment.geometry.capacity));
        return;
    }
    assert_int_equal(r, 0);
    assert_int_equal((uintptr_t)item->loan.data % (size >= 256 ? 64 : 8), 0);
    *item = (struct item){.end = end, .number = model->seed, .size = size, .loan = item->loan};
    fill(item->loan.data, size, item->number);
    assert_true(++model->count < MAX_ITEMS);
}

static void commit(struct model *model, struct item *item) {
    if (random_below(&model->seed, 4) == 0)
        item->loan.size = item->size /= 2;
    assert_int_equal(endpoint_commit(&model->ends[item->end].ep, &item->loan), 0);
    item->state = WAITING;
    model->expected.enqueued++;
}

static void acquire(struct model *model, unsigned end) {
    struct item *item = model->items;
    struct shmq_message loan;
    int r = endpoint_acquire(&model->ends[end].ep, &loan, 0);

    while (item < model->items + model->count && item->state != WAITING)
        item++;
    assert_int_equal(r, item < model->items + model->count ? 0 : -EAGAIN);
    if (r < 0) {
        model->holes &= model->count > 0;
        return;
    }
    assert_int_equal(loan.size, item->size);
    assert_true(is_filled(loan.data, loan.size, item->number));
    assert_true(item->deliveries == 0 || loan.id == item->id);
    for (struct item *other = model->items; other < model->items + model->count; other++)
        assert_true(other == item || other->deliveries == 0 || other->id != loan.id);
    item->deliveries += item->deliveries < MAX_DELIVERIES;
    assert_int_equal(loan.deliveries, item->deliveries);
    item->state = ACQUIRED;
    item->end = end;
    item->id = loan.id;
    item->loan = loan;
}

static void release(struct model *model, struct item *item) {
    struct endpoint *ep = &model->ends[item->end].ep;
    struct shmq_message copy = item->loan;

    assert_true(is_filled(item->loan.data, item->size, item->number));
    assert_int_equal(endpoint_release(ep, &item->loan), 0);
    assert_int_equal(endpoint_release(ep, &copy), -EINVAL);
    model->holes |= item != model->items && !model->spsc;
    model->expected.dequeued++;
    drop(model, item);
}

static void give_back(struct model *model, struct item *item) {
    if (item->state == ACQUIRED) {
        item->state = WAITING;
        model->expected.redelivered++;
        return;
    }
    model->holes |= !model->spsc;
    model->expected.abandoned++;
    drop(model, item);
}

static void give_back_from(struct model *model, unsigned end, size_t first) {
    for (size_t i = model->count; i-- > first;)
        if (holds(&model->items[i], end))
            give_back(model, &model->items[i]);
}

static void abandon(struct model *model, struct item *item) {
    assert_int_equal(endpoint_abandon(&model->ends[item->end].ep, &item->loan), 0);
    if (model->spsc)
        give_back_from(model, item->end, (size_t)(item - model->items));
    else
        give_back(model, item);
}

static void replace(struct model *model, unsigned end) {
    if (random_below(&model->seed, 2)) {
        end_close(&model->ends[end]);
    } else {
        end_kill(&model->ends[end]);
        assert_int_equal(segment_recover(&model->rig.segment), 1);
    }
    give_back_from(model, end, 0);
    end_open(&model->ends[end], &model->rig, flags_of(end));
}

static void check_status(struct model *model) {
    struct shmq_status status = rig_status(&model->rig);
    uint64_t waiting = 0;

    for (size_t i = 0; i < model->count; i++)
        waiting += model->items[i].state == WAITING;
    assert_int_equal(status.depth, waiting);
    assert_int_equal(status.held, model->count - waiting);
    assert_int_equal(status.enqueued, model->expected.enqueued);
    assert_int_equal(status.dequeued, model->expected.dequeued);
    assert_int_equal(status.redelivered, model->expected.redelivered);
    assert_int_equal(status.abandoned, model->expected.abandoned);
}

static void step(struct model *model, unsigned ends, bool filling) {
    unsigned end = (unsigned)random_below(&model->seed, ends);
    uint64_t choice = random_below(&model->seed, 100);
    bool produces = flags_of(end) == SHMQ_PRODUCER;
    struct item *loan = pick_loan(model, end, !model->spsc || choice < 8);

    if (produces != filling && random_below(&model->seed, 2))
        return;
    if (choice == 0)
        replace(model, end);
    else if (loan && choice < 8)
        abandon(model, loan);
    else if (loan && choice < 60)
        (produces ? commit : release)(model, loan);
    else
        (produces ? reserve : acquire)(model, end);
}

static void run(uint32_t kind, uint64_t capacity, uint64_t age, uint64_t laps, unsigned steps) {
    static struct model model;
    unsigned ends = kind == SHMQ_SPSC ? 2 : ENDS;

    model = (struct model){.spsc = kind == SHMQ_SPSC, .seed = capacity ^ age ^ laps};
    rig_open(&model.rig,
             &(struct shmq_config){
                 .kind = kind, .capacity = capacity, .max_message = MAX_MESSAGE, .max_handles = 4});
    if (age)
        rig_age(&model.rig, age);
    if (laps)
        rig_age_laps(&model.rig, laps);
    model.expected.enqueued = model.expected.dequeued = age;
    for (unsigned end = 0; end < ends; end++)
        end_open(&model.ends[end], &model.rig, flags_of(end));
    for (unsigned i = 0; i < steps; i++) {
        step(&model, ends, i / 1500 % 2 == 0);
        if (i % 4 == 0)
            check_status(&model);
    }
    assert_true(model.expected.dequeued - age > steps / 50);
    for (unsigned end = 0; end < ends; end++)
        end_close(&model.ends[end]);
    rig_close(&model.rig);
}

static const uint64_t capacities[] = {1, 2, 3, 4, 7, 64, 130};

static void the_queues_match_a_plain_list(void **state) {
    for (size_t i = 0; i < ELEMENTS(capacities); i++) {
        run(SHMQ_SPSC, capacities[i], 0, 0, 30000);
        run(SHMQ_MPMC, capacities[i], 0, 0, 30000);
        run(SHMQ_UNBOUNDED, capacities[i], 0, 0, 30000);
    }
}

/* Generations have 11 bits, bells 30, record headers 26, cursors and laps 32, tickets 48, the rest 64. */
static void every_counter_may_wrap(void **state) {
    static const unsigned widths[] = {11, 26, 30, 31, 32, 33, 48, 63, 64};

    for (size_t w = 0; w < ELEMENTS(widths); w++) {
        uint64_t limit = UINT64_C(2) << (widths[w] - 1);

        for (uint64_t capacity = 1; capacity <= 5; capacity += 2) {
            run(SHMQ_SPSC, capacity, limit - 5, 0, 4000);
            run(SHMQ_MPMC, capacity, limit - 5, 0, 4000);
            run(SHMQ_MPMC, capacity, 0, limit - 5, 4000);
        }
    }
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(the_queues_match_a_plain_list),
        cmocka_unit_test(every_counter_may_wrap),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
