/* Concurrency Kit's ring. CK_RING_PROTOTYPE is not valid C++, so these are the calls that it expands to. */
#define false 0 /* the header returns it as a pointer */
#include <ck_ring.h>
#undef false

#include "tests/bench/contenders/adapters.hpp"

namespace {

template <size_t Size, bool Spsc> struct Ring {
    using value_type = Message<Size>;
    ck_ring ring;
    alignas(APART) value_type slots[capacity_for(Size)];

    Ring() {
        ck_ring_init(&ring, capacity_for(Size));
    }
    bool try_push(const value_type &message) {
        return Spsc ? _ck_ring_enqueue_sp(&ring, slots, &message, Size, nullptr)
                    : _ck_ring_enqueue_mp(&ring, slots, &message, Size, nullptr);
    }
    bool try_pop(value_type &message) {
        return Spsc ? _ck_ring_dequeue_sc(&ring, slots, &message, Size)
                    : _ck_ring_dequeue_mc(&ring, slots, &message, Size);
    }
};

} // namespace

void enrol_ck(Roster &roster) {
    for_each_size([&]<size_t Size>() {
        enrol_idlers<Polled<Ring<Size, true>>>(roster, {"ck-spsc", "", Role::peer, SPSC});
    });
    enrol_idlers<Polled<Ring<USUAL_SIZE, false>>>(roster, {"ck-mpmc", "", Role::peer, MPMC});
}
