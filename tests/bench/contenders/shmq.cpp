/* shmq, through the shared library as any program would use it. */
#include "tests/bench/contenders/shmq.hpp"

#include <csignal>
#include <fcntl.h>
#include <pty.h>

#include "tests/bench/contenders/roster.hpp"
#include "tests/bench/harness/workload.hpp"

static void create(const std::string &name, shmq_kind kind, shmq_config config) {
    config.size = sizeof(config);
    config.kind = kind;

    int r = shmq_create(name.c_str(), &config);
    if (r == -ENOSPC || r == -EDQUOT)
        throw Unavailable(shmq_last_error());
    if (r < 0)
        throw std::runtime_error(shmq_last_error());
}

NamedQueue::NamedQueue(shmq_kind kind, size_t capacity, size_t max_message, unsigned max_handles,
                       unsigned flags) {
    shmq_config config = {};

    config.capacity = capacity;
    config.max_message = max_message;
    config.max_handles = max_handles;
    config.flags = flags;
    create(name, kind, config);
}

NamedQueue::NamedQueue(shmq_kind kind, Count count) {
    shmq_config config = {};

    config.count = count.value;
    create(name, kind, config);
}

NamedQueue::~NamedQueue() {
    shmq_remove(name.c_str());
}

Handle::Handle(const NamedQueue &queue, unsigned flags) {
    if (shmq_attach(&q, queue.name.c_str(), flags, 0) < 0)
        throw std::runtime_error(shmq_last_error());
}

static void stand_by(const NamedQueue &queue, const Backdrop &backdrop) {
    std::list<Handle> handles;
    shmq_message acquired, reserved;

    for (unsigned i = 0; i < std::max(backdrop.handles, 2U); i++)
        handles.emplace_back(queue, i % 2 ? SHMQ_CONSUMER : SHMQ_PRODUCER);
    if (backdrop.holders) {
        shmq *producer = handles.front().q, *consumer = std::next(handles.begin())->q;
        succeeded(shmq_enqueue(producer, "", 0, 0), "shmq_enqueue");
        succeeded(shmq_acquire(consumer, &acquired, 0), "shmq_acquire");
        succeeded(shmq_reserve(producer, &reserved, 0, 0), "shmq_reserve");
    }
    raise(SIGSTOP);
}

/* Returns once top has shown the queue. What it draws later is little enough to stay in the terminal. */
void StagedQueue::start_top(int64_t look_ns) {
    const winsize size = {40, 120, 0, 0};
    std::string interval = std::to_string(look_ns) + "ns", drawn;
    Fd inside;

    checked(openpty(&terminal.fd, &inside.fd, nullptr, nullptr, &size), "openpty");
    checked(fcntl(terminal, F_SETFL, O_NONBLOCK), "fcntl");
    bystanders.spawn_program(
        {"env", "TERM=xterm", "LC_ALL=C.UTF-8", "qctl", "top", "--interval", interval.c_str()}, inside,
        inside);

    auto shows_it = [&] {
        char bytes[4096];
        drawn.append(bytes, std::max<ssize_t>(read(terminal, bytes, sizeof(bytes)), 0));
        return drawn.find("open") != std::string::npos;
    };
    if (!await(20 * NS_PER_S, shows_it))
        throw std::runtime_error("qctl top does not show the queue");
}

StagedQueue::StagedQueue(shmq_kind kind, size_t capacity, size_t max_message, const Backdrop &backdrop,
                         unsigned flags)
    : NamedQueue(kind, capacity * backdrop.capacity_factor, max_message, 2 * backdrop.handles, flags) {
    for (unsigned i = 0; i < backdrop.queues; i++)
        others.emplace_back(SHMQ_MPMC, 16, USUAL_SIZE);
    if (backdrop.handles > 0 || backdrop.holders)
        bystanders.await_stop(bystanders.spawn([&] { stand_by(*this, backdrop); }));
    if (bystanders.failed())
        throw std::runtime_error("cannot attach the idle handles");
    if (backdrop.look_ns > 0)
        start_top(backdrop.look_ns);
}

namespace {

struct Settings {
    shmq_kind kind;
    unsigned flags = 0;
    bool default_config = false;
    unsigned config_flags = 0;

    /* A queue that grows keeps its usual ceiling, and one value needs no ring. */
    size_t capacity(size_t size) const {
        return default_config || kind == SHMQ_UNBOUNDED || kind == SHMQ_LATEST ? 0 : capacity_for(size);
    }
};

unsigned flag_of(Side side) {
    return side == Side::producer ? SHMQ_PRODUCER : SHMQ_CONSUMER;
}

template <size_t Size, template <size_t> class Calls> struct Shmq : StagedQueue {
    static constexpr size_t SIZE = Size;
    unsigned flags;

    Shmq(const Setup &setup, Settings settings)
        : StagedQueue(settings.kind, settings.capacity(Size), settings.default_config ? 0 : Size,
                      setup.backdrop, settings.config_flags),
          flags(settings.flags) {
    }

    struct End : Calls<Size> {
        End(Shmq &queue, Side side) : Calls<Size>{{queue, queue.flags | flag_of(side)}} {
        }
    };
};

template <size_t Size> struct Copies : Handle {
    void send(auto write) {
        Message<Size> message;
        write(&message);
        succeeded(shmq_enqueue(q, &message, Size, SHMQ_FOREVER), "shmq_enqueue");
    }
    void receive(auto read) {
        Message<Size> message;
        expect_size(succeeded(shmq_dequeue(q, &message, Size, SHMQ_FOREVER), "shmq_dequeue"), Size);
        read(&message);
    }
};

template <size_t Size> struct Loans : Handle {
    uint64_t missed = 0;

    void send(auto write) {
        shmq_message loan;
        succeeded(shmq_reserve(q, &loan, Size, SHMQ_FOREVER), "shmq_reserve");
        write(loan.data);
        succeeded(shmq_commit(q, &loan), "shmq_commit");
    }
    void receive(auto read) {
        shmq_message loan;
        succeeded(shmq_acquire(q, &loan, SHMQ_FOREVER), "shmq_acquire");
        expect_size(loan.size, Size);
        missed += loan.missed;
        read(loan.data);
        succeeded(shmq_release(q, &loan), "shmq_release");
    }
};

template <size_t Size> struct Batches : Handle {
    static constexpr size_t BATCH = 32;
    Message<Size> messages[BATCH] = {};
    iovec vectors[BATCH] = {};
    shmq_message loans[BATCH] = {};
    size_t count = 0, next = 0;

    /* What has been read is done with. The rest, which are other consumers' dismissals, go back. */
    ~Batches() {
        shmq_release_batch(q, loans, next);
    }
    void flush() {
        for (size_t done = 0; done < count;)
            done += succeeded(shmq_enqueue_batch(q, vectors + done, count - done, SHMQ_FOREVER),
                              "shmq_enqueue_batch");
        count = 0;
    }
    void send(auto write) {
        write(&messages[count]);
        vectors[count] = {&messages[count], Size};
        if (++count == BATCH)
            flush();
    }
    void receive(auto read) {
        if (next == count) {
            succeeded(shmq_release_batch(q, loans, count), "shmq_release_batch");
            count = succeeded(shmq_acquire_batch(q, loans, BATCH, SHMQ_FOREVER), "shmq_acquire_batch");
            next = 0;
        }
        expect_size(loans[next].size, Size);
        read(loans[next++].data);
    }
};

/* A reader that keeps its copy of the value, and asks each time whether there is a newer one. */
template <size_t Size> struct Polls : Handle {
    Message<Size> current = blank();

    static Message<Size> blank() {
        Message<Size> message;
        Whole<Size>::write(&message, BLANK_TAG);
        return message;
    }
    void send(auto write) {
        write(&current);
        succeeded(shmq_enqueue(q, &current, Size, SHMQ_FOREVER), "shmq_enqueue");
    }
    void receive(auto read) {
        if (ssize_t size = shmq_dequeue(q, &current, Size, 0); size != -EAGAIN)
            expect_size(succeeded(size, "shmq_dequeue"), Size);
        read(&current);
    }
};

template <size_t Size> struct Bytes : Handle {
    void send(auto write) {
        Message<Size> message;
        write(&message);
        expect_size(succeeded(shmq_write(q, &message, Size, SHMQ_FOREVER), "shmq_write"), Size);
    }
    void receive(auto read) {
        Message<Size> message;
        expect_size(succeeded(shmq_read(q, &message, Size, SHMQ_FOREVER), "shmq_read"), Size);
        read(&message);
    }
};

/* The consumer moves each message to a second queue and takes it from there, so two cores are enough. */
struct Relay {
    static constexpr size_t SIZE = USUAL_SIZE;
    NamedQueue first, second;
    bool one_step;

    Relay(const Setup &, Settings settings, bool one_step)
        : first(settings.kind, settings.capacity(SIZE), SIZE),
          second(settings.kind, settings.capacity(SIZE), SIZE), one_step(one_step) {
    }

    struct End : Copies<SIZE> {
        std::list<Handle> inner;
        bool one_step;

        End(Relay &relay, Side side)
            : Copies{{side == Side::producer ? relay.first : relay.second, flag_of(side)}},
              one_step(relay.one_step) {
            if (side == Side::consumer) {
                inner.emplace_back(relay.first, SHMQ_CONSUMER);
                inner.emplace_back(relay.second, SHMQ_PRODUCER);
            }
        }
        void receive(auto read) {
            shmq *from = inner.front().q, *to = inner.back().q;
            shmq_message in, out;

            succeeded(shmq_acquire(from, &in, SHMQ_FOREVER), "shmq_acquire");
            expect_size(in.size, SIZE);
            succeeded(shmq_reserve(to, &out, SIZE, SHMQ_FOREVER), "shmq_reserve");
            memcpy(out.data, in.data, SIZE);
            if (one_step) {
                succeeded(shmq_forward(to, &out, from, &in), "shmq_forward");
            } else {
                succeeded(shmq_commit(to, &out), "shmq_commit");
                succeeded(shmq_release(from, &in), "shmq_release");
            }
            Copies::receive(read);
        }
    };
};

void enrol_kind(Roster &roster, const std::string &family, shmq_kind kind, unsigned trait) {
    auto variation = [&](const char *suffix, unsigned traits) {
        return Label{family + suffix, "", Role::variation, trait | traits};
    };

    for_each_size([&]<size_t Size>() {
        enrol<Shmq<Size, Copies>>(roster, {family, "", Role::product, trait | SLEEPS}, Settings{kind});
        enrol<Shmq<Size, Loans>>(roster, variation("-loan", 0), Settings{kind});
    });
    enrol<Shmq<USUAL_SIZE, Copies>>(roster, variation("-busy", POLLS), Settings{kind, SHMQ_BUSY_POLL});
    enrol<Shmq<USUAL_SIZE, Copies>>(roster, variation("-defaults", 0), Settings{kind, 0, true});
    enrol<Shmq<USUAL_SIZE, Batches>>(roster, variation("-batch", BATCHES), Settings{kind});
    enrol<Shmq<256, Loans>, Edges<256>>(roster, variation("-loan", EDGES), Settings{kind});
    enrol<Shmq<MIB, Loans>, Edges<MIB>>(roster, variation("-loan", EDGES), Settings{kind});
}

void enrol_family(Roster &roster) {
    using Copied = Shmq<USUAL_SIZE, Copies>;
    using Lent = Shmq<USUAL_SIZE, Loans>;

    enrol<Copied>(roster, {"shmq-rendezvous", "", Role::product, SPECIAL}, Settings{SHMQ_RENDEZVOUS});
    enrol<Copied>(roster, {"shmq-unbounded", "", Role::product, SPECIAL}, Settings{SHMQ_UNBOUNDED});
    enrol<Copied>(roster, {"shmq-broadcast", "", Role::product, SPECIAL}, Settings{SHMQ_BROADCAST});
    enrol<Lent>(roster, {"shmq-broadcast-loan", "", Role::variation, SPECIAL}, Settings{SHMQ_BROADCAST});
    enrol<Lent>(roster, {"shmq-lossy", "", Role::product, SPECIAL | LOSSY},
                Settings{.kind = SHMQ_BROADCAST, .config_flags = SHMQ_LOSSY});
    enrol<Shmq<USUAL_SIZE, Polls>>(roster, {"shmq-latest", "", Role::product, SPECIAL | LOSSY},
                                   Settings{SHMQ_LATEST});
    for (auto [name, kind] : {std::pair{"spsc", SHMQ_SPSC}, {"mpmc", SHMQ_MPMC}})
        enrol<Shmq<WRITE_SIZE, Bytes>>(roster, {"shmq-stream", name, Role::product, SPECIAL}, Settings{kind});
    for (auto [name, kind] :
         {std::pair{"spsc", SHMQ_SPSC}, {"mpmc", SHMQ_MPMC}, {"unbounded", SHMQ_UNBOUNDED}}) {
        enrol<Relay>(roster, {"shmq-forward", name, Role::product, SPECIAL}, Settings{kind}, true);
        enrol<Relay>(roster, {"shmq-two-steps", name, Role::variation, SPECIAL}, Settings{kind}, false);
    }
}

} // namespace

void enrol_shmq(Roster &roster) {
    enrol_kind(roster, "shmq-spsc", SHMQ_SPSC, SPSC);
    enrol_kind(roster, "shmq-mpmc", SHMQ_MPMC, MPMC);
    enrol_family(roster);
}
