#include "daemon/room.h"

#include <limits.h>
#include <sys/statvfs.h>

#include "daemon/store.h"
#include "internal/units.h"

#define CGROUP_ROOT "/sys/fs/cgroup"

static uint64_t minus(uint64_t a, uint64_t b) {
    return a > b ? a - b : 0;
}

/* Find the line of DIRECTORY/NAME that starts with `key`, and leave the rest of it in `ret`. */
static bool read_field(char ret[static PATH_MAX], const char *directory, const char *name, const char *key) {
    char line[PATH_MAX];
    bool found = false;

    if (snprintf(line, sizeof(line), "%s/%s", directory, name) >= (int)sizeof(line))
        return false;
    FILE *file = fopen(line, "re");
    if (!file)
        return false;
    while (!found && fgets(line, sizeof(line), file))
        found = strncmp(line, key, strlen(key)) == 0;
    (void)fclose(file);
    if (found)
        (void)snprintf(ret, PATH_MAX, "%.*s", (int)strcspn(line + strlen(key), "\n"), line + strlen(key));
    return found;
}

static uint64_t read_number(const char *directory, const char *name, const char *key, uint64_t otherwise) {
    char field[PATH_MAX], *end;

    if (!read_field(field, directory, name, key))
        return otherwise;
    uint64_t number = strtoull(field, &end, 10);
    return end == field ? otherwise : number;
}

/* Segments are charged to the daemon's control group, and each group above it may have a limit. */
static uint64_t cgroup_room(void) {
    char own[PATH_MAX], group[sizeof(CGROUP_ROOT) + PATH_MAX];
    uint64_t room = UINT64_MAX;

    if (!read_field(own, "/proc/self", "cgroup", "0::"))
        return room;
    (void)snprintf(group, sizeof(group), CGROUP_ROOT "%s", own);
    for (; strlen(group) >= strlen(CGROUP_ROOT); *strrchr(group, '/') = '\0') {
        uint64_t limit = read_number(group, "memory.max", "", UINT64_MAX);
        if (limit == UINT64_MAX)
            continue;

        uint64_t cache = read_number(group, "memory.stat", "inactive_file ", 0) +
                         read_number(group, "memory.stat", "active_file ", 0);
        uint64_t left = minus(limit, minus(read_number(group, "memory.current", "", 0), cache));
        room = left < room ? left : room;
    }
    return room;
}

static uint64_t memory_room(void) {
    uint64_t machine = read_number("/proc", "meminfo", "MemAvailable:", UINT64_MAX / 1024) * 1024;
    uint64_t group = cgroup_room();

    return machine < group ? machine : group;
}

int room_check(int shm_fd, uint64_t bytes, uint64_t promised, struct failure *why) {
    struct statvfs shm;

    if (fstatvfs(shm_fd, &shm) < 0)
        return EXPLAIN(why, -errno, "cannot measure " SHM_DIRECTORY ": %m");

    /* The record takes a block too. A tmpfs with no limit reports no blocks. */
    uint64_t room = minus((uint64_t)shm.f_bavail * shm.f_frsize, promised);
    if (shm.f_blocks > 0 && bytes > minus(room, shm.f_frsize))
        return EXPLAIN(why, -ENOSPC,
                       "the queue needs %s, but " SHM_DIRECTORY " has %s free of %s; make the queue smaller, "
                       "remove another, or enlarge " SHM_DIRECTORY
                       " (mount -o remount,size=SIZE " SHM_DIRECTORY "; in Docker, --shm-size)",
                       format_size(bytes).text, format_size(room).text,
                       format_size((uint64_t)shm.f_blocks * shm.f_frsize).text);

    room = minus(memory_room(), promised);
    if (bytes > room)
        return EXPLAIN(why, -ENOSPC,
                       "the queue needs %s, but only %s of memory is available to the daemon; make the queue "
                       "smaller, free some memory, or raise the daemon's memory limit",
                       format_size(bytes).text, format_size(room).text);
    return 0;
}
