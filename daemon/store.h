/* The daemon's files, which are all the state that it has:
 *
 *   /dev/shm/PREFIX.NAME            a segment. Whoever attaches can write it, so nothing in it is trusted
 *   /dev/shm/.PREFIX.records/NAME   its record, in a directory that only the daemon can enter
 *   /dev/shm/.PREFIX.records/.door-INODE   see door.h
 *
 * A create writes a pending record, links the finished segment, and settles the record. A remove marks the
 * record as going, unlinks the segment, and drops the record. So the phase tells the next daemon how to
 * finish what a kill cut short, and a settled record without its segment is somebody else's doing.
 */
#pragma once

#include <dirent.h>
#include <stdbool.h>
#include <sys/stat.h>

#include "daemon/failure.h"

#define SHM_DIRECTORY "/dev/shm"
#define PREFIX_MAX    48

#define RECORD_MAGIC   UINT64_C(0x0a636572716d6873) /* "shmqrec\n" */
#define RECORD_VERSION 1U

enum phase {
    PHASE_PENDING = 1,
    PHASE_SETTLED,
    PHASE_GOING,
};

struct dead_letter {
    char name[PROTOCOL_NAME_SIZE]; /* empty if there is none */
    struct ownership approved;     /* what that queue had when the creator was found to be allowed in */
    uint32_t configured;           /* by the administrator, who needs no permission */
};

/* All that whoever creates a queue says about it. */
struct blueprint {
    struct geometry geometry;
    struct ownership ownership;
    struct dead_letter dead_letter;
};

/* Written in one piece within one page, so a kill leaves the old record or the new. */
struct record {
    uint64_t magic;
    uint32_t version;
    uint32_t phase;
    struct ownership ownership;
    uint32_t layout_version;
    uint64_t inode;
    uint8_t id[16];
    struct geometry geometry;
    struct dead_letter dead_letter;
    uint8_t reserved[168];
};

static_assert(sizeof(struct record) == 512, "a new record needs a new RECORD_VERSION");

struct store {
    const char *prefix;
    uint64_t realm; /* tells this prefix of this SHM_DIRECTORY from any other */
    int shm_fd;
    int records_fd; /* locked: one daemon to a prefix */
};

struct file_name {
    char text[NAME_MAX + 1];
};

/* A name under which the kernel finds an open file, linked or not. */
struct file_name path_of_fd(int fd);

bool prefix_is_valid(const char *prefix);

int store_open(struct store *store, const char *prefix, struct failure *why);
void store_close(struct store *store);

/* Call `found` with the name of each queue that has a record, then of each that has a file of the daemon's
 * own. Stops at the first failure. */
int store_scan(const struct store *store, int (*found)(void *userdata, const char *name), void *userdata);

/* Returns 0; -ENOENT; -ENODATA if it was never written; -EPROTO, with ret->version; or -EBADMSG. */
int record_read(const struct store *store, const char *name, struct record *ret);
int record_write(struct store *store, const char *name, const struct record *record);
int record_drop(const struct store *store, const char *name);

/* The name in SHM_DIRECTORY. None of the calls below follows a symlink. */
struct file_name store_file_name(const struct store *store, const char *name);

/* A file with no name yet, which vanishes if the daemon dies. */
int store_new_file(const struct store *store);
int store_link(const struct store *store, const char *name, int fd);
int store_stat(const struct store *store, const char *name, struct stat *ret);

/* Returns a descriptor, or -ENOENT unless the name leads to the daemon's own file with this inode. */
int store_open_file(const struct store *store, const char *name, uint64_t inode, int access);

/* Leaves another user's file alone. */
int store_unlink(const struct store *store, const char *name);
