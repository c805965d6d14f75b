/* Memory that a fork treats specially. */
#pragma once

#include <errno.h>
#include <sys/mman.h>

#include "internal/base.h"

/* Map `size` bytes, new ones if `fd` is negative, and give `advice` on the first `advised` of them. */
static inline int map_pages(void **ret, size_t size, int fd, size_t advised, int advice) {
    int flags = fd < 0 ? MAP_PRIVATE | MAP_ANONYMOUS : MAP_SHARED;
    void *base = mmap(NULL, size, PROT_READ | PROT_WRITE, flags, fd, 0);

    if (base == MAP_FAILED)
        return -errno;
    if (madvise(base, advised, advice) < 0) {
        int r = -errno;
        munmap(base, size);
        return r;
    }
    *ret = base;
    return 0;
}
