#include "tests/client/heap.h"

#include <errno.h>
#include <fcntl.h>
#include <sys/mman.h>

#include "internal/base.h"

#pragma GCC visibility push(default)

void *__libc_malloc(size_t size);
void *__libc_calloc(size_t count, size_t size);
void *__libc_realloc(void *block, size_t size);
void __libc_free(void *block);

static struct fault none, *fault = &none;

void heap_obey(struct fault *new_fault) {
    fault = new_fault ? new_fault : &none;
}

__attribute__((constructor)) static void obey_file(void) {
    const char *path = getenv(HEAP_FAULT_VARIABLE);

    if (!path)
        return;
    AUTO(closep) int fd = open(path, O_RDWR | O_CLOEXEC);
    fault = mmap(NULL, sizeof(*fault), PROT_READ | PROT_WRITE, MAP_SHARED, fd, 0);
    if (fault == MAP_FAILED)
        abort();
}

static bool fails(void) {
    if (!fault_strikes(fault))
        return false;
    errno = ENOMEM;
    return true;
}

static void *counted(void *block) {
    fault->blocks += block != NULL;
    return block;
}

/* NOLINTBEGIN(readability-inconsistent-declaration-parameter-name): libc's names are reserved ones */
void *malloc(size_t size) {
    return fails() ? NULL : counted(__libc_malloc(size));
}

void *calloc(size_t count, size_t size) {
    return fails() ? NULL : counted(__libc_calloc(count, size));
}

void *realloc(void *block, size_t size) {
    if (!block)
        return malloc(size);
    return fails() ? NULL : __libc_realloc(block, size ? size : 1);
}

void free(void *block) {
    fault->blocks -= block != NULL;
    __libc_free(block);
}
/* NOLINTEND(readability-inconsistent-declaration-parameter-name) */
