/* What the examples of the kinds share. Each starts its own processes, and any failure ends it.
 *
 *   cc spsc.c $(pkg-config --cflags --libs shmq) -o spsc && ./spsc
 */
#pragma once

#include <errno.h>
#include <shmq-sync.h>
#include <shmq.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/wait.h>
#include <unistd.h>

_Noreturn static inline void die(const char *cause) {
    fprintf(stderr, "example: %s\n", cause);
    exit(1);
}

static inline void expect(int64_t result, int64_t expected) {
    if (result != expected)
        die(result < 0 ? strerror((int)-result) : "unexpected result");
}

/* Start afresh, even if an earlier run was cut short. */
static inline void create(const char *name, struct shmq_config config) {
    config.size = sizeof(config);
    (void)shmq_remove(name);
    if (shmq_create(name, &config) < 0)
        die(shmq_last_error());
}

static inline shmq *attach(const char *name, unsigned flags) {
    shmq *q;

    if (shmq_attach(&q, name, flags, 0) < 0)
        die(shmq_last_error());
    return q;
}

/* Zeroed memory that later children share. */
static inline void *share(size_t size) {
    void *memory = mmap(NULL, size, PROT_READ | PROT_WRITE, MAP_SHARED | MAP_ANONYMOUS, -1, 0);

    if (memory == MAP_FAILED)
        die(strerror(errno));
    return memory;
}

/* Run `role` in `count` new processes, each with a handle of its own. */
static inline void spawn(int count, void (*role)(shmq *q), const char *name, unsigned flags) {
    (void)fflush(stdout);
    for (int i = 0; i < count; i++) {
        pid_t pid = fork();

        if (pid < 0)
            die(strerror(errno));
        if (pid == 0) {
            shmq *q = attach(name, flags);
            role(q);
            shmq_detach(q);
            exit(0);
        }
    }
}

static inline void join_all(void) {
    for (int status; wait(&status) > 0;)
        if (status != 0)
            die("a child failed");
}
