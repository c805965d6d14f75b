/* Setting the scene for a daemon: other users, namespaces, configuration files and a service manager. */
#pragma once

#include "internal/protocol.h"
#include "tests/support/daemon.h"

/* Numbers with no account behind them. Each user's own group has the user's number. */
enum {
    ALICE = 61001,
    BOB,
    CAROL,
    TEAM,
    NO_TEAM = 0,
};

#define NEED_OTHER_USERS()                                                                                   \
    if (!can_change_user())                                                                                  \
    SKIP("only root can act as other users")

#define NEED_NAMESPACES()                                                                                    \
    if (!can_isolate())                                                                                      \
    SKIP("namespaces are not permitted here")

/* Run the block in a child that is `uid`, with `team` as a supplementary group, and wait for its success. */
#define AS_USER(uid, team)                                                                                   \
    for (pid_t as_ = fork_as(uid, team); as_ == 0 || (child_join(as_), false); _exit(0))

#define CONFIG(...) (&(struct shmq_config){.size = sizeof(struct shmq_config), __VA_ARGS__})
#define SMALL       .capacity = 4, .max_message = 64, .max_handles = 4

bool can_change_user(void);
void become(uid_t uid, gid_t team);
pid_t fork_as(uid_t uid, gid_t team);

/* Enter a mount namespace, and the other namespaces in `flags`. */
bool can_isolate(void);
void isolate(int flags);
void mount_tmpfs(const char *path, const char *options);

/* Has the form of daemon->before_exec. */
void deny_io_uring(struct daemon *daemon);

/* Valid until the fourth call after it. */
const char *path_in(const char *directory, const char *name);

void write_bytes(const char *path, const void *data, size_t size);
void write_config(const struct daemon *daemon, const char *file, const char *text);

/* SIGHUP, and wait until the daemon has reloaded or refused to. */
void reload(const struct daemon *daemon);

/* Start a daemon that must exit with `status`. */
void assert_start_fails(struct daemon *daemon, int status);

size_t count_in(const char *text, const char *part);

/* Attach, and detach again. */
int try_attach(const char *name, unsigned flags);
void put(const char *name, const char *text);
void assert_next(const char *name, const char *text);

/* Acquire the next message, and leave without releasing it. */
void fail_next(const char *name);

/* Its pointers are not valid. */
struct shmq_status status_of(const char *name);

/* Send a request on a new connection, without waiting for the answer. */
int send_request(const struct daemon *daemon, struct request request);

/* Read up to the end of the answer, and return its result. */
int read_result(int fd);

/* Stand in for systemd: daemons started from now on send their notifications to the returned socket. */
int manager_open(const struct daemon *daemon);

/* Whether a notification with `part` has come, consuming those before it. */
bool manager_heard(int fd, const char *part);
