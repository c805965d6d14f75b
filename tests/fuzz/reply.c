/* The library's decoder, given any answer to any call. */
#include <sys/socket.h>

#include "internal/protocol.h"
#include "tests/fuzz/fuzz.h"

static char answer[8192];
static size_t answer_size;

/* Stands in for connect(): the socket becomes one whose peer has answered and hung up. */
int __wrap_connect(int fd, const struct sockaddr *address, socklen_t size) {
    int pair[2];

    (void)address, (void)size;
    CHECK(socketpair(AF_UNIX, SOCK_STREAM, 0, pair) == 0 && dup2(pair[0], fd) == fd);
    CHECK(write(pair[1], answer, answer_size) == (ssize_t)answer_size);
    close(pair[0]);
    close(pair[1]);
    return 0;
}

static void *append(enum reply_type type, int result, size_t size) {
    const struct reply reply = {{PROTOCOL_MAGIC, PROTOCOL_VERSION}, type, result, (uint32_t)size, 0};
    char *payload = mempcpy(answer + answer_size, &reply, sizeof(reply));

    answer_size += sizeof(reply) + size;
    return memset(payload, 0, size);
}

/* Up to three well-formed frames, and the end. */
static void compose(struct input *input) {
    for (uint64_t frames = input_take(input, 1); frames > 0; frames /= 9) {
        enum reply_type type = (enum reply_type)(frames % 9);
        struct geometry geometry;
        const char *why;

        if (type == REPLY_STATUS) {
            memcpy(append(type, 0, sizeof(struct reply_status) + 2 * sizeof(struct shmq_handle_status)),
                   &(struct shmq_status){.n_handles = 2}, STATUS_FIGURES_SIZE);
        } else if (type == REPLY_DAEMON) {
            memcpy(append(type, 0, sizeof(struct reply_daemon) + 2 * sizeof(struct shmq_user_status)),
                   &(struct shmq_daemon_status){.n_users = 2}, offsetof(struct shmq_daemon_status, users));
        } else if (type == REPLY_GRANT) {
            CHECK(geometry_plan(&geometry, &(struct shmq_config){0}, &why) == 0);
            memcpy(append(type, 0, sizeof(struct reply_grant)), &geometry, sizeof(geometry));
        } else {
            append(type, 0, sizeof(struct ownership));
        }
    }
    append(REPLY_DONE, -(int)input_take(input, 1), 16);
    answer[answer_size++] = 0; /* where a grant's descriptors would ride */
}

static void read_status(const struct shmq_status *status) {
    CHECK(strlen(status->name) <= PROTOCOL_NAME_SIZE && strlen(status->problem) < sizeof(answer));
    for (uint32_t i = 0; i < status->n_handles; i++)
        CHECK(strlen(status->handles[i]->comm) < sizeof(status->handles[i]->comm));
}

static int ask_about_daemon(void) {
    struct shmq_daemon_status *status = NULL;
    int r = shmq_get_daemon_status(&status);

    CHECK(r < 0 ? !status : strlen(status->version) < sizeof(status->version));
    for (uint32_t i = 0; status && i < status->n_users; i++)
        CHECK(status->users[i]->size == sizeof(*status->users[i]));
    shmq_daemon_status_free(status);
    return r;
}

/* No descriptor comes with the answer. */
static int never_shown(const struct shmq_message *m, void *userdata) {
    (void)m, (void)userdata;
    abort();
}

static int64_t call(uint64_t which) {
    struct shmq_status *status = NULL, **list = NULL;
    shmq *q = NULL;
    int64_t r = which == 0   ? shmq_create("jobs", NULL)
                : which == 1 ? shmq_attach(&q, "jobs", SHMQ_CONSUMER, 0)
                : which == 2 ? shmq_get_status(&status, "jobs")
                : which == 3 ? shmq_list(&list)
                : which == 4 ? ask_about_daemon()
                : which == 5 ? shmq_purge("jobs")
                             : shmq_peek("jobs", NULL, 0, never_shown, NULL);

    CHECK(!q && (r >= 0 || (!status && !list)));
    if (status)
        read_status(status);
    for (ssize_t i = 0; list && i < r; i++)
        read_status(list[i]);
    shmq_status_free(status);
    shmq_list_free(list);
    return r;
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size) {
    struct input input = {data, size};
    uint64_t which = input_take(&input, 1) % 7;
    int lowest_free = dup(STDERR_FILENO);

    close(lowest_free);
    setenv("SHMQ_SOCKET", "never-opened", 1);
    answer_size = 0;
    compose(&input);
    input_flip(&input, answer, answer_size);
    CHECK(call(which) >= -4095);
    CHECK(dup(STDERR_FILENO) == lowest_free && close(lowest_free) == 0);
    return 0;
}
