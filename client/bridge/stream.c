#include "client/bridge/stream.h"

#include <ctype.h>
#include <errno.h>
#include <string.h>

#include "client/bridge/report.h"

#define CLUSTER_REPLICAS 3

static void names_destroyp(jsStreamNamesList **names) {
    jsStreamNamesList_Destroy(*names);
}

/* A name cannot have dots, and is a directory on the server. */
int name_from_subject(char ret[static NATS_NAME_MAX + 1], const char *subject, const char *remedy) {
    char name[sizeof("shmq_") + 3 * SUBJECT_MAX], *end = stpcpy(name, "shmq_");

    for (const unsigned char *c = (const unsigned char *)subject; *c; c++) {
        if (isalnum(*c) || *c == '-' || *c == '.')
            *end++ = (char)(*c == '.' ? '_' : *c);
        else
            end += snprintf(end, sizeof("=XX"), "=%02X", *c);
    }
    *end = '\0';
    if (end - name > NATS_NAME_MAX)
        return report_failure(-ENOTSUP, "the subject is too long to make a name of; shorten it, or %s",
                              remedy);
    memcpy(ret, name, (size_t)(end - name) + 1);
    return 0;
}

static int create(jsStreamInfo **ret, struct link *link) {
    const struct options *options = link->options;
    char name[NATS_NAME_MAX + 1], action[sizeof(name) + 64];
    jsStreamConfig config;
    jsErrCode code = 0;

    int r = name_from_subject(name, options->subject, "create the stream yourself");
    if (r < 0)
        return r;
    jsStreamConfig_Init(&config);
    config.Name = name;
    config.Subjects = (const char *[]){options->subject};
    config.SubjectsLen = 1;
    config.Storage = js_FileStorage;
    config.Discard = js_DiscardNew; /* should someone give it a size later */
    config.MaxAge = options->max_age_ns;
    config.Replicas = options->replicas ? (int64_t)options->replicas : CLUSTER_REPLICAS;

    natsStatus status = js_AddStream(ret, link->jetstream, &config, NULL, &code);
    if (code == JSStreamReplicasNotSupportedErr && !options->replicas) {
        config.Replicas = 1;
        status = js_AddStream(ret, link->jetstream, &config, NULL, &code);
    }
    if (status == NATS_OK) {
        report("created stream '%s' with %d replica%s", name, (int)config.Replicas,
               config.Replicas == 1 ? "" : "s");
        return 0;
    }
    if (code == JSStreamNameExistErr)
        return -EEXIST;
    (void)snprintf(action, sizeof(action), "create stream '%s' with --replicas %d", name,
                   (int)config.Replicas);
    return link_refusal(link, action, status, code);
}

/* Gives -ENOENT, unreported, if there is none. */
static int find(jsStreamInfo **ret, struct link *link) {
    AUTO(names_destroyp) jsStreamNamesList *names = NULL;
    jsOptions filter;
    jsErrCode code = 0;

    jsOptions_Init(&filter);
    filter.Stream.Info.SubjectsFilter = link->options->subject;
    natsStatus status = js_StreamNames(&names, link->jetstream, &filter, &code);
    if (status == NATS_NOT_FOUND || (status == NATS_OK && names->Count == 0))
        return -ENOENT;
    if (status == NATS_OK && names->Count > 1)
        return report_failure(-ENOTSUP, "subject '%s' is spread over %d streams; import from each by itself",
                              link->options->subject, names->Count);
    if (status == NATS_OK)
        status = js_GetStreamInfo(ret, link->jetstream, names->List[0], NULL, &code);
    return status == NATS_OK ? 0 : link_refusal(link, "look up the stream", status, code);
}

static void warn_of_losses(const jsStreamInfo *stream) {
    const jsStreamConfig *config = stream->Config;
    bool has_size = config->MaxMsgs > 0 || config->MaxBytes > 0;

    if ((has_size && config->Discard == js_DiscardOld) ||
        (config->MaxMsgsPerSubject > 0 && !config->DiscardNewPerSubject))
        report_seldom("warning: when stream '%s' is full it discards old messages, imported or not",
                      config->Name);
    if (config->Retention == js_InterestPolicy && stream->State.Consumers == 0)
        report_seldom("warning: stream '%s' keeps no message until it has a consumer", config->Name);
    if (config->Storage == js_MemoryStorage)
        report_seldom("warning: stream '%s' is in memory, and ends with its servers", config->Name);
}

int stream_open(jsStreamInfo **ret, struct link *link) {
    int r = find(ret, link);

    if (r == -ENOENT)
        r = create(ret, link);
    if (r == -EEXIST) /* perhaps the other side was quicker, with other options */
        r = find(ret, link);
    if (r == -ENOENT)
        return report_failure(
            -ENOTSUP,
            "a stream has the name that subject '%s' would get, but not the subject; add the "
            "subject to a stream",
            link->options->subject);
    if (r >= 0)
        warn_of_losses(*ret);
    return r;
}
