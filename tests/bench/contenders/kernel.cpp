/* The kernel's own: a pipe, a Unix socket and a POSIX message queue, each as near the common capacity as the
 * system's limits allow. */
#include <fcntl.h>
#include <mqueue.h>
#include <sys/socket.h>

#include "tests/bench/contenders/adapters.hpp"

namespace {

/* Up to PIPE_BUF, messages of one size go in and out whole, so several processes may share each end. */
template <size_t Size> struct Descriptors {
    static constexpr size_t SIZE = Size;
    using End = CopyingEnd<Descriptors>;
    Fd in, out;

    void adopt(const int (&ends)[2]) {
        in.fd = ends[0];
        out.fd = ends[1];
    }
    void put(const Message<Size> &message) {
        for (size_t done = 0; done < Size;)
            done +=
                checked(write(out, reinterpret_cast<const char *>(&message) + done, Size - done), "write");
    }
    void get(Message<Size> &message) {
        for (size_t done = 0; done < Size;)
            done += checked(read(in, reinterpret_cast<char *>(&message) + done, Size - done), "read");
    }
};

template <size_t Size> struct Pipe : Descriptors<Size> {
    explicit Pipe(const Setup &) {
        int ends[2];

        checked(pipe(ends), "pipe");
        this->adopt(ends);
        for (int bytes = Size * capacity_for(Size); bytes > 0 && fcntl(ends[1], F_SETPIPE_SZ, bytes) < 0;)
            bytes /= 2;
    }
};

template <size_t Size> struct Socket : Descriptors<Size> {
    Socket(const Setup &, int type) {
        constexpr int OVERHEAD =
            384; /* half of what the kernel charges for a message: it doubles our figure */
        int ends[2], bytes = (Size + OVERHEAD) * capacity_for(Size);

        checked(socketpair(AF_UNIX, type, 0, ends), "socketpair");
        this->adopt(ends);
        checked(setsockopt(ends[1], SOL_SOCKET, SO_SNDBUF, &bytes, sizeof(bytes)), "SO_SNDBUF");
    }
};

template <size_t Size> struct PosixQueue {
    static constexpr size_t SIZE = Size;
    using End = CopyingEnd<PosixQueue>;
    Fd queue;

    explicit PosixQueue(const Setup &) {
        std::string name = "/" + unique_name();
        mq_attr attributes = {};

        attributes.mq_msgsize = Size;
        for (long count = capacity_for(Size); count > 0 && queue < 0; count -= count / 16 + 1) {
            attributes.mq_maxmsg = count;
            queue.fd = mq_open(name.c_str(), O_RDWR | O_CREAT | O_EXCL, 0600, &attributes);
        }
        if (queue < 0)
            throw Unavailable("beyond the limits in /proc/sys/fs/mqueue");
        mq_unlink(name.c_str());
    }
    void put(const Message<Size> &message) {
        checked(mq_send(queue, reinterpret_cast<const char *>(&message), Size, 0), "mq_send");
    }
    void get(Message<Size> &message) {
        checked(mq_receive(queue, reinterpret_cast<char *>(&message), Size, nullptr), "mq_receive");
    }
};

} // namespace

void enrol_kernel(Roster &roster) {
    for_each_size([&]<size_t Size>() {
        constexpr unsigned TRAITS = SPSC | MPMC | SLEEPS;

        enrol<Pipe<Size>>(roster, {"pipe", "", Role::peer, TRAITS});
        if (Size <= 65536)
            enrol<Socket<Size>>(roster, {"unix-socket", "packets", Role::peer, TRAITS}, int{SOCK_SEQPACKET});
        enrol<Socket<Size>>(roster, {"unix-socket", "stream", Role::peer, SPSC | SLEEPS}, int{SOCK_STREAM});
        enrol<PosixQueue<Size>>(roster, {"posix-mq", "", Role::peer, TRAITS});
    });
}
