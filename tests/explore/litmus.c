/* Calibration: small programs for which C11 says whether a surprising outcome may appear. */
#include <inttypes.h>
#include <stdio.h>

#include "internal/base.h"
#include "tests/explore/engine/kernel.h"
#include "tests/explore/engine/memory.h"
#include "tests/explore/engine/report.h"
#include "tests/explore/engine/search.h"
#include "tests/explore/explore.h"

enum {
    X,
    Y
};

/* The outcome is that every load returns its `value`; for a program with plain accesses, a race. */
struct instruction {
    enum {
        END,
        STORE,
        LOAD,
        SWAP,
        FENCE,
        MEMBARRIER,
        ENROL,
        WRITE,
        READ
    } kind;
    unsigned word;
    uint64_t value;
    memory_order order;
};

/* clang-format off */
#define W(word, order)        {STORE, word, 1, memory_order_##order}
#define R(word, value, order) {LOAD, word, value, memory_order_##order}
#define RMW(word, order)      {SWAP, word, 2, memory_order_##order}
#define F(order)              {FENCE, 0, 0, memory_order_##order}
#define DO(what)              {.kind = (what), .word = X}

static const struct litmus {
    const char *name;
    enum { FORBIDDEN, ALLOWED } verdict;
    struct instruction threads[4][5];
} tests[] = {
    {"store buffering, release and acquire", ALLOWED,
     {{W(X, release), R(Y, 0, acquire)}, {W(Y, release), R(X, 0, acquire)}}},
    {"store buffering, seq_cst", FORBIDDEN,
     {{W(X, seq_cst), R(Y, 0, seq_cst)}, {W(Y, seq_cst), R(X, 0, seq_cst)}}},
    {"store buffering, two fences", FORBIDDEN,
     {{W(X, relaxed), F(seq_cst), R(Y, 0, relaxed)}, {W(Y, relaxed), F(seq_cst), R(X, 0, relaxed)}}},
    {"store buffering, one fence too weak", ALLOWED,
     {{W(X, relaxed), F(acq_rel), R(Y, 0, relaxed)}, {W(Y, relaxed), F(seq_cst), R(X, 0, relaxed)}}},
    {"store buffering, seq_cst against a fence", FORBIDDEN,
     {{RMW(X, seq_cst), R(Y, 0, seq_cst)}, {W(Y, relaxed), F(seq_cst), R(X, 0, relaxed)}}},
    {"store buffering, a seq_cst swap as a fence", ALLOWED,
     {{RMW(X, seq_cst), R(Y, 0, acquire)}, {W(Y, relaxed), F(seq_cst), R(X, 0, relaxed)}}},
    {"store buffering, membarrier", FORBIDDEN,
     {{DO(ENROL), W(X, relaxed), R(Y, 0, relaxed)}, {W(Y, relaxed), DO(MEMBARRIER), R(X, 0, relaxed)}}},
    {"store buffering, membarrier, not enrolled", ALLOWED,
     {{W(X, relaxed), R(Y, 0, relaxed)}, {W(Y, relaxed), DO(MEMBARRIER), R(X, 0, relaxed)}}},

    {"message passing, release and acquire", FORBIDDEN,
     {{W(X, relaxed), W(Y, release)}, {R(Y, 1, acquire), R(X, 0, relaxed)}}},
    {"message passing, no release", ALLOWED,
     {{W(X, relaxed), W(Y, relaxed)}, {R(Y, 1, acquire), R(X, 0, relaxed)}}},
    {"message passing, no acquire", ALLOWED,
     {{W(X, relaxed), W(Y, release)}, {R(Y, 1, relaxed), R(X, 0, relaxed)}}},
    {"message passing, fences", FORBIDDEN,
     {{W(X, relaxed), F(release), W(Y, relaxed)}, {R(Y, 1, relaxed), F(acquire), R(X, 0, relaxed)}}},
    {"message passing, a release sequence", FORBIDDEN,
     {{W(X, relaxed), W(Y, release)}, {R(Y, 1, relaxed), RMW(Y, relaxed)}, {R(Y, 2, acquire), R(X, 0, relaxed)}}},

    {"write-to-read causality, release and acquire", FORBIDDEN,
     {{W(X, relaxed)}, {R(X, 1, relaxed), W(Y, release)}, {R(Y, 1, acquire), R(X, 0, relaxed)}}},
    {"write-to-read causality, relaxed", ALLOWED,
     {{W(X, relaxed)}, {R(X, 1, relaxed), W(Y, relaxed)}, {R(Y, 1, acquire), R(X, 0, relaxed)}}},

    {"reading one's own store early", ALLOWED,
     {{W(X, release), R(X, 1, acquire), R(Y, 0, acquire)}, {W(Y, release), R(Y, 1, acquire), R(X, 0, acquire)}}},
    {"missing one's own store", FORBIDDEN,
     {{W(X, relaxed), R(X, 0, relaxed)}}},
    {"reading backwards", FORBIDDEN,
     {{W(X, relaxed)}, {R(X, 1, relaxed), R(X, 0, relaxed)}}},

    {"independent reads, acquire", ALLOWED,
     {{W(X, release)}, {W(Y, release)},
      {R(X, 1, acquire), R(Y, 0, acquire)}, {R(Y, 1, acquire), R(X, 0, acquire)}}},
    {"independent reads, seq_cst", FORBIDDEN,
     {{W(X, seq_cst)}, {W(Y, seq_cst)},
      {R(X, 1, seq_cst), R(Y, 0, seq_cst)}, {R(Y, 1, seq_cst), R(X, 0, seq_cst)}}},

    {"race on a payload, release and acquire", FORBIDDEN,
     {{DO(WRITE), W(Y, release)}, {R(Y, 1, acquire), DO(READ)}}},
    {"race on a payload, no acquire", ALLOWED,
     {{DO(WRITE), W(Y, release)}, {R(Y, 1, relaxed), DO(READ)}}},
    {"race on a payload's reuse, no release", ALLOWED,
     {{DO(READ), W(Y, relaxed)}, {R(Y, 1, acquire), DO(WRITE)}}},
};
/* clang-format on */

static const struct litmus *test;
static bool outcome_missed;

/* Returns false if a load has returned something else. */
static bool execute(const struct instruction *instruction) {
    uint64_t *word = (uint64_t *)arena + instruction->word;
    uint64_t value = instruction->value;

    thread_step();
    switch (instruction->kind) {
    case LOAD:
        return memory_load(WORD(word), instruction->order) == value;
    case STORE:
        memory_store(WORD(word), value, instruction->order);
        break;
    case SWAP:
        memory_update(WORD(word), value, instruction->order);
        break;
    case FENCE:
        memory_fence(self, instruction->order);
        break;
    case MEMBARRIER:
        return kernel_fence_all();
    case ENROL:
        return kernel_fence_enrol();
    case WRITE:
        memory_write(word, &value, sizeof(value));
        outcome_missed = true;
        break;
    case READ:
        memory_read(&value, word, sizeof(value));
        outcome_missed = true;
        break;
    case END:
        break;
    }
    return true;
}

static void run_thread(void) {
    for (const struct instruction *next = test->threads[self]; next->kind != END; next++)
        if (!execute(next)) {
            outcome_missed = true;
            return;
        }
}

static void run_test(void) {
    memory_reset();
    kernel_reset();
    threads_reset(run_thread, NULL);
    outcome_missed = false;
    for (unsigned thread = 0; thread < ELEMENTS(test->threads); thread++)
        if (test->threads[thread][0].kind != END)
            thread_start(thread);
    threads_run();
    if (!outcome_missed)
        fail("the outcome appears");
}

bool check_litmus(void) {
    bool all_right = true;

    for (test = tests; test < tests + ELEMENTS(tests); test++) {
        struct search search = {.run = run_test, .bounds = {{[CHOICE_PREEMPT] = 99, [CHOICE_STALE] = 99}}};
        bool appears = !search_all(&search);
        bool right = appears == (test->verdict == ALLOWED);

        printf("%-46s %s in %" PRIu64 " schedules%s\n", test->name, appears ? "appears" : "never",
               search.schedules, right ? "" : ": WRONG");
        all_right &= right;
    }
    return all_right;
}
