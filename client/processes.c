#include "client/processes.h"

#include <dirent.h>
#include <fcntl.h>
#include <stdio.h>
#include <string.h>

#include "internal/process.h"

/* A process in a PID namespace below ours. */
struct nested {
    pid_t pid;
    uint32_t name; /* with no tag if it is another user's: that takes the right to trace it */
    uint32_t uid;
    char comm[16];
};

struct lookup {
    uint32_t own_tag;
    bool proc_is_ours; /* and not that of another namespace, whose numbers would mislead */
    bool scanned;
    struct nested *nested;
    size_t n_nested;
};

struct proc_path {
    char text[32];
};

static struct proc_path proc_path(pid_t pid, const char *file) {
    struct proc_path path;

    (void)snprintf(path.text, sizeof(path.text), "/proc/%d/%s", pid, file);
    return path;
}

static bool proc_is_ours(void) {
    char self[16] = "";

    return readlink("/proc/self", self, sizeof(self) - 1) > 0 && strtol(self, NULL, 10) == getpid();
}

/* Returns the letter of the process's state, or 0. */
static char read_state(pid_t pid, char ret_comm[static 16]) {
    AUTO(closep) int fd = open(proc_path(pid, "stat").text, O_RDONLY | O_CLOEXEC);
    char line[128] = "";

    if (fd < 0 || read(fd, line, sizeof(line) - 1) < 0)
        return 0;
    /* PID (COMM) STATE ..., where COMM may hold anything. */
    const char *open = strchr(line, '('), *close = strrchr(line, ')');
    if (!open || !close || close < open || close[1] != ' ')
        return 0;
    (void)snprintf(ret_comm, 16, "%.*s", (int)(close - open - 1), open + 1);
    return close[2];
}

static bool read_nested(pid_t pid, struct nested *ret) {
    FILE *file = fopen(proc_path(pid, "status").text, "re");
    const char *innermost = NULL;
    char line[512];

    if (!file)
        return false;
    *ret = (struct nested){.pid = pid};
    while (!innermost && fgets(line, sizeof(line), file)) {
        char *effective;

        if (strncmp(line, "Uid:", 4) == 0 && (effective = strchr(line + 5, '\t')))
            ret->uid = (uint32_t)strtoul(effective, NULL, 10);
        if (strncmp(line, "NSpid:", 6) == 0)
            innermost = strrchr(line, '\t');
    }
    (void)fclose(file);
    if (!innermost || innermost == line + 6)
        return false;
    ret->name =
        process_name(namespace_tag(proc_path(pid, "ns/pid").text), (pid_t)strtol(innermost, NULL, 10));
    char state = read_state(pid, ret->comm);
    return state != 0 && state != 'Z';
}

static void scan(struct lookup *lookup) {
    DIR *proc = opendir("/proc");
    struct nested found;

    lookup->scanned = true;
    if (!proc)
        return;
    for (const struct dirent *entry; (entry = readdir(proc));) {
        pid_t pid = (pid_t)strtol(entry->d_name, NULL, 10);

        if (pid <= 0 || !read_nested(pid, &found))
            continue;
        struct nested *larger = reallocarray(lookup->nested, lookup->n_nested + 1, sizeof(found));
        if (!larger)
            break;
        lookup->nested = larger;
        lookup->nested[lookup->n_nested++] = found;
    }
    closedir(proc);
}

/* One whose namespace we may not ask for has to be the only one with that PID, user and command. */
static pid_t find_nested(struct lookup *lookup, const struct shmq_handle_status *handle) {
    uint32_t name = (uint32_t)handle->pid, untagged = process_name(PROCESS_NO_TAG, process_pid(name));
    size_t n_alike = 0;
    pid_t alike = 0;

    if (!lookup->scanned)
        scan(lookup);
    for (size_t i = 0; i < lookup->n_nested; i++) {
        const struct nested *nested = &lookup->nested[i];

        if (nested->name == name)
            return nested->pid;
        if (nested->name == untagged && nested->uid == handle->uid &&
            strcmp(nested->comm, handle->comm) == 0) {
            alike = nested->pid;
            n_alike++;
        }
    }
    return n_alike == 1 ? alike : 0;
}

static pid_t find(struct lookup *lookup, const struct shmq_handle_status *handle) {
    uint32_t name = (uint32_t)handle->pid;

    if (process_tag(name) == PROCESS_NO_TAG || process_pid(name) == 0)
        return 0;
    if (process_tag(name) == lookup->own_tag)
        return process_pid(name);
    return lookup->proc_is_ours ? find_nested(lookup, handle) : 0;
}

static void identify(struct lookup *lookup, struct shmq_handle_status *handle) {
    char comm[16];

    handle->pid = find(lookup, handle);
    if (handle->pid == 0 || !lookup->proc_is_ours)
        return;
    char state = read_state(handle->pid, comm);
    if (state == 'T' || state == 't')
        handle->activity |= SHMQ_STOPPED | (state == 't' ? SHMQ_TRACED : 0);
}

void processes_identify(struct shmq_status *const *list) {
    struct lookup lookup = {.own_tag = own_namespace_tag(), .proc_is_ours = proc_is_ours()};

    for (; *list; list++)
        for (uint32_t i = 0; i < (*list)->n_handles; i++)
            identify(&lookup, (*list)->handles[i]);
    free(lookup.nested);
}
