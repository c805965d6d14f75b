#include "client/qctl/locks/party.h"

#include <errno.h>

#include "internal/kinds.h"

static const char *verbs_for(uint32_t kind) {
    switch (kind) {
    case SHMQ_SEMAPHORE:
        return "'qctl post', 'qctl wait' or 'qctl lock'";
    case SHMQ_BARRIER:
        return "'qctl arrive'";
    default:
        return "'qctl lock'";
    }
}

int party_attach(shmq **ret, const struct options *options, unsigned kinds) {
    const char *name = options->words[0];
    shmq *q;
    int r = shmq_attach(&q, name, SHMQ_PARTY, options->wait_ns);

    if (r < 0)
        return fail_name(r, name);
    uint32_t kind = config_of(q).kind;
    if (kinds & KIND_BIT(kind)) {
        *ret = q;
        return EXIT_SUCCESS;
    }
    shmq_detach(q);
    if (GIVEN(options, SHARED))
        return fail("'%s' is a %s, and only a rwlock can be --shared", name, kind_name(kind));
    return fail("'%s' is a %s: use %s", name, kind_name(kind), verbs_for(kind));
}

const char *party_explain(int error) {
    switch (error) {
    case -EPIPE:
        return "it is shut down";
    case -EIDRM:
        return "it was removed";
    case -EBADMSG:
        return "it is damaged; remove it and create it again";
    case -EOVERFLOW:
        return "it has as many permits as it can count";
    case -EOWNERDEAD:
        return "a party died, so the round starts over; arrive again to wait for a replacement";
    default:
        return explain(error);
    }
}

static const char *explain_timeout(uint32_t kind) {
    switch (kind) {
    case SHMQ_SEMAPHORE:
        return "no permit is free";
    case SHMQ_BARRIER:
        return "not all parties have arrived";
    default:
        return "another process has it";
    }
}

int party_fail(shmq *q, const struct options *options, const char *action, int error) {
    const char *name = options->words[0];

    if (error == -EAGAIN || error == -ETIMEDOUT)
        return fail("cannot %s '%s': %s; see 'qctl status %s', or give a longer --timeout", action, name,
                    explain_timeout(config_of(q).kind), name);
    return fail("cannot %s '%s': %s", action, name, party_explain(error));
}
