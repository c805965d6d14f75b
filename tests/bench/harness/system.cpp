#include "tests/bench/harness/system.hpp"

#include <cstring>
#include <fstream>
#include <sched.h>
#include <sys/mman.h>

void throw_error(int error, const char *what) {
    throw std::runtime_error(std::string(what) + ": " + strerror(error));
}

void sleep_for(int64_t ns) {
    timespec left = {ns / NS_PER_S, ns % NS_PER_S};

    while (nanosleep(&left, &left) < 0 && errno == EINTR)
        ;
}

static std::vector<int> find_cores() {
    std::vector<int> found;
    cpu_set_t allowed, seen = {};

    checked(sched_getaffinity(0, sizeof(allowed), &allowed), "sched_getaffinity");
    for (int cpu = 0; cpu < CPU_SETSIZE; cpu++) {
        if (!CPU_ISSET(cpu, &allowed))
            continue;
        std::ifstream siblings("/sys/devices/system/cpu/cpu" + std::to_string(cpu) +
                               "/topology/thread_siblings_list");
        int first = cpu;
        siblings >> first;
        if (!CPU_ISSET(first, &seen))
            found.push_back(cpu);
        CPU_SET(first, &seen);
    }
    return found;
}

const std::vector<int> &cores() {
    static const std::vector<int> found = find_cores();
    return found;
}

void pin_to(int cpu) {
    cpu_set_t set = {};

    CPU_SET(cpu, &set);
    checked(sched_setaffinity(0, sizeof(set), &set), "sched_setaffinity");
}

void prefault(bool everything) {
    std::ifstream maps("/proc/self/maps");

    for (std::string line; std::getline(maps, line);) {
        char *from, *to, writable, sharing;
        /* Some mappings refuse, such as the kernel's own; reading the clock brings in the one that we use. */
        if (sscanf(line.c_str(), "%p-%p r%c%*c%c", &from, &to, &writable, &sharing) == 4 &&
            (everything || sharing == 's'))
            madvise(from, to - from, writable == 'w' ? MADV_POPULATE_WRITE : MADV_POPULATE_READ);
    }
    now();
}

std::string unique_name() {
    static unsigned serial;
    const char *prefix = getenv("BENCH_PREFIX");

    if (!prefix)
        throw std::runtime_error("no private daemon: start the benchmark with ./run bench");
    return std::string(prefix) + "-" + std::to_string(getpid()) + "-" + std::to_string(serial++);
}

std::string proc_field(const std::string &path, const std::string &key) {
    std::ifstream file(path);

    for (std::string line; std::getline(file, line);)
        if (size_t value = line.find_first_not_of(": \t", key.size());
            line.starts_with(key) && value != std::string::npos)
            return line.substr(value);
    return "";
}

Mapping::Mapping(size_t size, int fd)
    : data(mmap(nullptr, size, PROT_READ | PROT_WRITE, MAP_SHARED | (fd < 0 ? MAP_ANONYMOUS : 0), fd, 0)),
      size(size) {
    if (data == MAP_FAILED)
        throw_error(errno, "mmap");
}

Mapping::~Mapping() {
    munmap(data, size);
}
