#include "tests/bench/harness/crew.hpp"

#include <csignal>
#include <cstdio>
#include <poll.h>
#include <sys/prctl.h>
#include <sys/syscall.h>
#include <sys/wait.h>

Crew::~Crew() {
    /* All at once: those that still spin would keep the dying from a CPU. */
    for (pid_t pid : pids)
        if (pid)
            ::kill(pid, SIGKILL);
    for (size_t member = 0; member < pids.size(); member++)
        kill(member);
}

[[noreturn]] static void work(const std::function<void()> &job, pid_t parent) {
    if (prctl(PR_SET_PDEATHSIG, SIGKILL) < 0 || getppid() != parent)
        _exit(EXIT_FAILURE);
    try {
        job();
    } catch (const std::exception &error) {
        fprintf(stderr, "bench: %s\n", error.what());
        _exit(EXIT_FAILURE);
    }
    exit(EXIT_SUCCESS); /* iceoryx signs off in a static destructor */
}

size_t Crew::spawn(const std::function<void()> &job) {
    pid_t parent = getpid();

    fflush(nullptr);
    pid_t pid = checked(fork(), "fork");
    if (pid == 0)
        work(job, parent);
    pids.push_back(pid);
    return pids.size() - 1;
}

void Crew::spawn_program(std::vector<const char *> arguments, int input, int output) {
    arguments.push_back(nullptr);
    spawn([&] {
        checked(dup2(input, STDIN_FILENO), "dup2");
        checked(dup2(output, STDOUT_FILENO), "dup2");
        checked(execvp(arguments[0], const_cast<char **>(arguments.data())), arguments[0]);
    });
}

void Crew::kill(size_t member) {
    if (pid_t &pid = pids[member]) {
        ::kill(pid, SIGKILL);
        waitpid(pid, nullptr, 0);
        pid = 0;
    }
}

void Crew::stop(size_t member) {
    if (pids[member])
        ::kill(pids[member], SIGSTOP);
    await_stop(member);
}

void Crew::await_stop(size_t member) {
    siginfo_t info;

    if (pids[member])
        checked(waitid(P_PID, pids[member], &info, WSTOPPED | WEXITED | WNOWAIT), "waitid");
}

void Crew::resume(size_t member) {
    if (pids[member])
        ::kill(pids[member], SIGCONT);
}

bool Crew::reap(pid_t &pid) {
    int status;

    if (pid && waitpid(pid, &status, WNOHANG) == pid) {
        failure |= status != 0;
        pid = 0;
    }
    return pid == 0;
}

bool Crew::join(int64_t timeout_ns) {
    int64_t deadline = now() + timeout_ns;

    for (pid_t &pid : pids) {
        if (!pid)
            continue;
        Fd process(checked(static_cast<int>(syscall(SYS_pidfd_open, pid, 0)), "pidfd_open"));
        pollfd ended = {process, POLLIN, 0};
        poll(&ended, 1, static_cast<int>(std::max<int64_t>(deadline - now(), 0) / NS_PER_MS));
        if (!reap(pid))
            return false;
    }
    return true;
}

bool Crew::failed() {
    for (pid_t &pid : pids)
        reap(pid);
    return failure;
}
