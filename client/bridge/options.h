/* The command line. */
#pragma once

#include "internal/base.h"

#define SERVERS_MAX   32
#define SUBJECT_MAX   255
#define NATS_NAME_MAX 255 /* of a stream or a consumer */
#define IN_FLIGHT_MAX 16384

struct servers {
    size_t count;
    char addresses[SERVERS_MAX][272]; /* HOST or HOST:PORT */
};

struct options {
    bool import;
    const char *queue, *subject;
    struct servers servers;
    uint64_t in_flight;
    bool ordered;

    /* For a stream or a consumer that has to be created. Zero means the default. */
    const char *name;
    uint64_t replicas;
    int64_t max_age_ns, ack_wait_ns;

    bool tls;
    const char *tls_ca, *tls_cert, *tls_key;
    const char *credentials, *user, *password_file, *token_file;
};

/* Returns 1 if there is work to do, 0 after --help or --version, or -EINVAL. */
int options_parse(struct options *options, int argc, char **argv);

/* Does nothing if it is there already. Returns false if there is no room for it. */
bool servers_add(struct servers *servers, const char *address, size_t length);
