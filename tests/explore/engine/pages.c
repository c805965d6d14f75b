#include "tests/explore/engine/pages.h"

#include <errno.h>
#include <string.h>

#include "shm/kernel.h"
#include "tests/explore/engine/memory.h"
#include "tests/explore/engine/report.h"

#define PAGE  64
#define PAGES 16 /* for each segment */

static struct sparse {
    struct range {
        const char *start;
        size_t bytes;
    } first, second;
    bool backed[2 * PAGES];
    unsigned guests, to_refuse, refused; /* sets of threads */

    /* Each is the first value of a thread's clock that comes after the event. */
    struct page {
        uint8_t wiper;
        uint16_t wiped_at, touched_at[THREADS];
    } pages[2 * PAGES];
} sparse;

void pages_reset(const char *end, size_t bytes) {
    sparse = (struct sparse){.first = {end - bytes, bytes}};
}

void pages_add(const char *end, size_t bytes) {
    sparse.second = (struct range){end - bytes, bytes};
}

static bool is_in(struct range range, const void *address) {
    return (uintptr_t)address - (uintptr_t)range.start < range.bytes;
}

void pages_settle(void) {
    memset(sparse.pages, 0, sizeof(sparse.pages));
}

void pages_set_guest(bool guest) {
    sparse.guests = (sparse.guests & ~(1U << self)) | (unsigned)guest << self;
}

static size_t page_of(const void *address) {
    bool second = is_in(sparse.second, address);
    size_t page = (size_t)((const char *)address - (second ? sparse.second : sparse.first).start) / PAGE;

    if (page >= PAGES)
        fail("thread %u reaches past the last chunk", self);
    return second ? PAGES + page : page;
}

void pages_touch(const void *address, bool writes) {
    if (!(is_in(sparse.first, address) || is_in(sparse.second, address)) ||
        (!writes && sparse.guests & 1U << self))
        return;
    struct page *page = &sparse.pages[page_of(address)];

    if (!sparse.backed[page_of(address)])
        fail("thread %u touches a chunk that has no pages", self);
    if (!concurrent)
        return;
    if (memory_clock_of(page->wiper) < page->wiped_at)
        fail("data race: thread %u uses a chunk that thread %u wiped", self, page->wiper);
    page->touched_at[self] = memory_clock_of(self) + 1;
}

static void wipe(char *start) {
    static const uint64_t zeros[PAGE / sizeof(uint64_t)];
    struct page *page = &sparse.pages[page_of(start)];

    for (unsigned thread = 0; thread < THREADS; thread++)
        if (thread != self && memory_clock_of(thread) < page->touched_at[thread])
            fail("data race: thread %u wipes a chunk under thread %u", self, thread);
    memory_write(start, zeros, PAGE);
    *page = (struct page){.wiper = (uint8_t)self, .wiped_at = memory_clock_of(self)};
}

void shared_clear(void *start, size_t size) {
    thread_step();
    trace("%u     clears @%td", self, (char *)start - arena);
    for (size_t at = 0; at < size; at += PAGE)
        wipe((char *)start + at);
}

void pages_refuse_next(void) {
    sparse.to_refuse |= 1U << self;
}

bool pages_were_refused(void) {
    bool refused = sparse.refused & 1U << self;

    sparse.refused &= ~(1U << self);
    return refused;
}

int kernel_back(void *start, size_t size) {
    thread_step();
    if (sparse.to_refuse & 1U << self) {
        sparse.to_refuse &= ~(1U << self);
        sparse.refused |= 1U << self;
        return -ENOSPC;
    }
    for (size_t at = 0; at < size; at += PAGE)
        sparse.backed[page_of((char *)start + at)] = true;
    return 0;
}

void kernel_unback(void *start, size_t size) {
    thread_step();
    trace("%u     gives back @%td", self, (char *)start - arena);
    for (char *page = start; page < (char *)start + size; page += PAGE) {
        if (sparse.backed[page_of(page)])
            wipe(page);
        sparse.backed[page_of(page)] = false;
    }
}
