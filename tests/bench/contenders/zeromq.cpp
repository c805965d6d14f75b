/* ZeroMQ: PUSH to PULL over ipc://. */
#include <zmq.h>

#include "tests/bench/contenders/adapters.hpp"

namespace {

struct Address {
    std::string url = "ipc://@" + unique_name();
    int capacity;
    bool one_cpu;
};

class Socket : Unique {
    void *context = zmq_ctx_new();
    void *socket;

    void set(int option, int value) {
        checked(zmq_setsockopt(socket, option, &value, sizeof(value)), "zmq_setsockopt");
    }

  public:
    Socket(const Address &address, Side side) {
        /* Its I/O thread would inherit our pinning. */
        if (!address.one_cpu)
            for (int cpu : cores())
                checked(zmq_ctx_set(context, ZMQ_THREAD_AFFINITY_CPU_ADD, cpu), "zmq_ctx_set");
        socket = zmq_socket(context, side == Side::producer ? ZMQ_PUSH : ZMQ_PULL);
        set(ZMQ_SNDHWM, address.capacity);
        set(ZMQ_RCVHWM, address.capacity);
        set(ZMQ_RECONNECT_IVL, 1);
        checked((side == Side::producer ? zmq_connect : zmq_bind)(socket, address.url.c_str()), "zmq_socket");
    }
    ~Socket() {
        zmq_close(socket);
        zmq_ctx_term(context);
    }
    /* Its message objects spare a copy at each end. */
    void send(size_t size, auto write) {
        zmq_msg_t message;

        checked(zmq_msg_init_size(&message, size), "zmq_msg_init_size");
        write(zmq_msg_data(&message));
        checked(zmq_msg_send(&message, socket, 0), "zmq_msg_send");
    }
    void receive(auto read) {
        zmq_msg_t message;

        zmq_msg_init(&message);
        checked(zmq_msg_recv(&message, socket, 0), "zmq_msg_recv");
        read(zmq_msg_data(&message));
        zmq_msg_close(&message);
    }
};

template <size_t Size> struct Zeromq : Address {
    static constexpr size_t SIZE = Size;

    explicit Zeromq(const Setup &setup) : Address{.capacity = capacity_for(Size), .one_cpu = setup.one_cpu} {
    }

    struct End : Socket {
        using Socket::Socket;
        void send(auto write) {
            Socket::send(Size, write);
        }
    };
};

} // namespace

void enrol_zeromq(Roster &roster) {
    for_each_size([&]<size_t Size>() {
        enrol<Zeromq<Size>>(roster, {"zeromq", "", Role::peer, SPSC | SLEEPS});
    });
}
