/* The workloads for locks. Each checks what the lock promises, and is compiled around each contender.
 *
 * A contender is a class L, constructed before the fork from the Setup and its own settings, with
 *
 *   L::ledger()       what it guards
 *   L::Party(L &)     constructed in the process that uses it, with the calls that its drill makes
 */
#pragma once

#include "tests/bench/harness/contender.hpp"

constexpr unsigned MAX_PARTIES = 8;

/* Volatile, so that each access is made as written. Only the lock keeps them apart. */
struct Ledger {
    volatile uint64_t count = 0, copy = 0;
    volatile bool over = false;
    struct alignas(APART) {
        volatile uint64_t rounds[2];
    } arrivals[MAX_PARTIES] = {};

    void add() {
        count = count + 1;
    }
};

inline bool keeps_going(Worker &worker, uint64_t turns) {
    worker.tally.received.store(turns, std::memory_order_relaxed);
    return !worker.board.stop.load(std::memory_order_relaxed);
}

/* Each drill returns how many times it added to the count. */

/* lock() and unlock(). */
struct Exclude {
    static uint64_t run(auto &party, Ledger &ledger, Worker &worker) {
        uint64_t turns = 0;

        do {
            party.lock();
            ledger.add();
            party.unlock();
        } while (keeps_going(worker, ++turns));
        return turns;
    }
};

/* Also wait(index) and signal(index): the turn goes round the parties. Alone, nobody ever waits. */
struct TakeTurns {
    static uint64_t run(auto &party, Ledger &ledger, Worker &worker) {
        const unsigned me = worker.number, parties = worker.setup.parties, next = (me + 1) % parties;
        uint64_t turns = 0;

        for (bool over = false; !over;) {
            party.lock();
            while (ledger.copy != me)
                party.wait(me);
            worker.tally.corrupted |= ledger.count != turns * parties + me;
            ledger.add();
            ledger.copy = next;
            if (!keeps_going(worker, ++turns))
                ledger.over = true;
            over = ledger.over;
            party.unlock();
            party.signal(next);
        }
        return turns;
    }
};

/* read(), write() and unlock(): one turn in sixteen writes, and a reader must never see half of that. */
struct MostlyRead {
    static uint64_t run(auto &party, Ledger &ledger, Worker &worker) {
        uint64_t turns = 0, writes = 0;

        do {
            if (turns % 16 == 0) {
                party.write();
                ledger.add();
                ledger.copy = ledger.copy + 1;
                writes++;
            } else {
                party.read();
                if (unlikely(ledger.count != ledger.copy))
                    worker.tally.corrupted = true;
            }
            party.unlock();
        } while (keeps_going(worker, ++turns));
        return writes;
    }
};

/* meet(), true for one party a round: after it, the next party must have reached this round. Each round uses
 * the other of two words, since that party may be a round ahead by then. */
struct Meet {
    static uint64_t run(auto &party, Ledger &ledger, Worker &worker) {
        const unsigned me = worker.number, next = (me + 1) % worker.setup.parties;
        uint64_t round = 0, chosen = 0;

        do {
            if (!keeps_going(worker, round++) && me == 0)
                ledger.copy = round; /* the last */
            ledger.arrivals[me].rounds[round % 2] = round;
            chosen += party.meet();
            if (unlikely(ledger.arrivals[next].rounds[round % 2] != round))
                worker.tally.corrupted = true;
        } while (ledger.copy == 0 || round < ledger.copy);
        if (me == 0)
            ledger.count = round;
        return chosen;
    }
};

template <class L, class Steps> class DrillOf final : public Drill {
    L lock;

  public:
    template <class... Settings>
    explicit DrillOf(const Setup &setup, Settings... settings) : lock(setup, settings...) {
    }
    [[gnu::flatten]] void play(Worker &worker) override {
        typename L::Party party(lock);

        worker.begin();
        worker.tally.sent = Steps::run(party, lock.ledger(), worker);
        worker.end();
    }
    uint64_t count() override {
        return lock.ledger().count;
    }
};

template <class L, class Steps, class... Settings>
void enrol_drill(Roster &roster, const Label &label, Settings... settings) {
    auto make = [=](const Setup &setup) {
        return std::unique_ptr<Drill>(new DrillOf<L, Steps>(setup, settings...));
    };
    roster.push_back({label, 0, nullptr, make});
}
