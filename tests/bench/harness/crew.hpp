/* The child processes of one measurement. None outlives its crew, or the benchmark. */
#pragma once

#include <functional>

#include "tests/bench/harness/system.hpp"

class Crew : Unique {
    std::vector<pid_t> pids; /* 0 once reaped */
    bool failure = false;

    bool reap(pid_t &pid);

  public:
    ~Crew();

    /* Members are numbered from 0. A job fails by throwing. */
    size_t spawn(const std::function<void()> &job);
    /* Run a program from the path, with these as its standard input and output. */
    void spawn_program(std::vector<const char *> arguments, int input, int output);

    /* These three return once it has happened. */
    void kill(size_t member);
    void stop(size_t member);
    void await_stop(size_t member);
    void resume(size_t member);

    /* Whether all had ended in time. The caller sleeps meanwhile. */
    bool join(int64_t timeout_ns);
    /* Whether any has ended badly, other than by kill(). */
    bool failed();
};
