/* Consumers that wait in an event loop: on shmq_fd(), and on a pipe. */
#include <sys/epoll.h>

#include "tests/bench/contenders/roster.hpp"
#include "tests/bench/contenders/shmq.hpp"
#include "tests/bench/harness/workload.hpp"

namespace {

struct Loop {
    Fd epoll{checked(epoll_create1(EPOLL_CLOEXEC), "epoll_create1")};

    void add(int fd) {
        epoll_event event = {EPOLLIN, {}};
        checked(epoll_ctl(epoll, EPOLL_CTL_ADD, fd, &event), "epoll_ctl");
    }
    void wait() {
        epoll_event event;
        checked(epoll_wait(epoll, &event, 1, -1), "epoll_wait");
    }
};

struct Queued : NamedQueue {
    static constexpr size_t SIZE = USUAL_SIZE;

    Queued(const Setup &, shmq_kind kind) : NamedQueue(kind, capacity_for(SIZE), SIZE) {
    }

    struct End : Handle {
        Loop loop;

        End(Queued &queue, Side side)
            : Handle(queue, side == Side::producer ? SHMQ_PRODUCER : SHMQ_CONSUMER) {
            if (side == Side::consumer)
                loop.add(succeeded(shmq_fd(q), "shmq_fd"));
        }
        void send(auto write) {
            Message<SIZE> message;
            write(&message);
            succeeded(shmq_enqueue(q, &message, SIZE, SHMQ_FOREVER), "shmq_enqueue");
        }
        void receive(auto read) {
            Message<SIZE> message;
            ssize_t size;

            while ((size = shmq_dequeue(q, &message, SIZE, 0)) == -EAGAIN)
                loop.wait();
            expect_size(succeeded(size, "shmq_dequeue"), SIZE);
            read(&message);
        }
    };
};

struct Piped {
    static constexpr size_t SIZE = USUAL_SIZE;
    Fd in, out;

    explicit Piped(const Setup &) {
        int ends[2];

        checked(pipe(ends), "pipe");
        in.fd = ends[0];
        out.fd = ends[1];
    }

    struct End {
        Piped &pipe;
        Loop loop;

        End(Piped &pipe, Side side) : pipe(pipe) {
            if (side == Side::consumer)
                loop.add(pipe.in);
        }
        void send(auto write) {
            Message<SIZE> message;
            write(&message);
            checked(::write(pipe.out, &message, SIZE), "write");
        }
        void receive(auto read) {
            Message<SIZE> message;

            loop.wait();
            expect_size(checked(::read(pipe.in, &message, SIZE), "read"), SIZE);
            read(&message);
        }
    };
};

} // namespace

void enrol_epoll(Roster &roster) {
    enrol<Queued>(roster, {"shmq-spsc-fd", "", Role::product, SPECIAL | SLEEPS}, SHMQ_SPSC);
    enrol<Queued>(roster, {"shmq-mpmc-fd", "", Role::product, SPECIAL | SLEEPS}, SHMQ_MPMC);
    enrol<Piped>(roster, {"pipe-epoll", "", Role::peer, SPECIAL | SLEEPS});
}
