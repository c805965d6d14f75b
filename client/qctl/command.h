/* Running a command, without a shell, under something that qctl holds: a message or a lock.
 *
 * The command starts with an empty mask and default signal dispositions, but for the one that nohup sets. If
 * qctl dies, even of SIGKILL, the command is killed, and only then does what qctl held pass to another. For
 * one thread only. */
#pragma once

#include <stdbool.h>
#include <sys/types.h>

#define EXIT_CANNOT_RUN 126
#define EXIT_NOT_FOUND  127

/* Set the first three. From command_start() to its end it must stay where it is. */
struct command {
    char *const *argv; /* ends with NULL; argv[0] is looked up in $PATH */
    int input;         /* its standard input: STDIN_FILENO for ours */
    /* In a process group of its own, which the terminal's keys do not reach and which cannot read the
     * terminal. What it starts is then signalled and killed with it, and does not outlive its failure. */
    bool own_group;

    _Atomic pid_t pid; /* 0 unless it runs */
    struct command *_Atomic next;
};

/* A copy of `words` that ends with NULL, to be freed; NULL if memory runs out. */
char **command_argv(char *const *words, size_t count);

/* These two return 0, or report the fault and return EXIT_NOT_FOUND or EXIT_CANNOT_RUN. The first starts
 * nothing: it is for refusing a mistyped name before anything is taken. */
int command_check(const char *name);
int command_start(struct command *command);

void command_signal(const struct command *command, int number);

/* The exit status as a shell has it: 128 and the number of a signal. Until then -EAGAIN, or if `block`,
 * -EINTR when a signal handler has run. */
int command_wait(struct command *command, bool block);
