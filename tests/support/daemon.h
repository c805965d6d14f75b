/* A daemon of the test's own, with a scratch directory and a prefix that nobody else has.
 *
 * The directory and the prefix's segments are removed however the test ends, a crash included.
 */
#pragma once

#include "tests/support/child.h"

/* In both, *state is the struct daemon, and $SHMQ_SOCKET names it. */
#define DAEMON_TEST(test)  cmocka_unit_test_setup_teardown(test, daemon_setup, daemon_teardown)
#define STOPPED_TEST(test) cmocka_unit_test_setup_teardown(test, daemon_setup_stopped, daemon_teardown)

struct daemon {
    char directory[32]; /* every user can enter it */
    char socket[48];
    char config_dir[48];
    char log[48]; /* its standard error, over all its starts */
    char prefix[32];

    /* Set these before a start. */
    const char *const *arguments; /* further ones, as from ARGV() */
    void (*before_exec)(struct daemon *daemon);

    pid_t pid; /* 0 while it is down */
    pid_t janitor;
};

/* Prepare a daemon without starting it. Up to a few may exist at once, until daemon_teardown(). */
struct daemon *daemon_new(void);

/* Point $SHMQ_SOCKET at this one. */
void daemon_use(const struct daemon *daemon);

/* Start it and return at once. */
void daemon_spawn(struct daemon *daemon);

/* Start it and wait until it takes connections. */
void daemon_start(struct daemon *daemon);

/* SIGTERM, which must end it with status 0: under the sanitizers that also says that it leaked nothing. */
void daemon_stop(struct daemon *daemon);

/* SIGKILL. It must have been alive. */
void daemon_kill(struct daemon *daemon);

/* daemon_kill(), then daemon_start(). */
void daemon_restart(struct daemon *daemon);

/* A bare connection, or a negative errno. */
int daemon_connect(const struct daemon *daemon);

/* These two are valid until their next call. */
const char *daemon_segment_path(const struct daemon *daemon, const char *name);
const char *daemon_log(const struct daemon *daemon);

/* How many segments and records the prefix has in /dev/shm. */
size_t daemon_files(const struct daemon *daemon);

/* A test that hangs ends its program, by SIGALRM, two minutes after either setup. */
int daemon_setup(void **state);
int daemon_setup_stopped(void **state);

/* Ends every daemon and child. Fails, and shows the log, if a daemon that should be up does not stop well. */
int daemon_teardown(void **state);
