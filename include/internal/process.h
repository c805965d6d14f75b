/* A name for a process that means the same in every PID namespace.
 *
 *   31  tag of its PID namespace  22 | 21  its PID there  0
 *
 * A client, the daemon and whoever asks for a status may each be in a namespace that the others cannot see
 * into, so the client names itself and the asker looks it up. The name is a hint: nothing rests on it, any
 * handle can overwrite it, and one pair of namespaces in a thousand shares a tag.
 */
#pragma once

#include <sys/stat.h>

#include "internal/base.h"

#define PROCESS_PID_BITS 22
#define PROCESS_NO_TAG   0U

static inline uint32_t process_name(uint32_t tag, pid_t pid) {
    return tag << PROCESS_PID_BITS | (uint32_t)pid;
}

static inline uint32_t process_tag(uint32_t name) {
    return name >> PROCESS_PID_BITS;
}

static inline pid_t process_pid(uint32_t name) {
    return (pid_t)(name & ((1U << PROCESS_PID_BITS) - 1));
}

/* `path` is a /proc/PID/ns/pid. The first namespace shares its tag with no other. */
static inline uint32_t namespace_tag(const char *path) {
    const ino_t first_namespace = 0xeffffffc;
    struct stat st;

    if (stat(path, &st) < 0)
        return PROCESS_NO_TAG;
    return st.st_ino == first_namespace ? 1 : 2 + (uint32_t)(st.st_ino % 1021);
}

static inline uint32_t own_namespace_tag(void) {
    return namespace_tag("/proc/self/ns/pid");
}
