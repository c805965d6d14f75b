#include "daemon/service.h"

#include <signal.h>
#include <systemd/sd-daemon.h>

#include "daemon/config.h"
#include "daemon/listener.h"
#include "daemon/log.h"
#include "daemon/server.h"
#include "daemon/timer.h"
#include "internal/units.h"

/* However fast queues come and go, the status line changes no more often than this. */
#define REVIEW_DELAY_US 100000

/* How far a configured queue has got. */
enum progress {
    PROVIDED,
    AWAITED,  /* it is being created */
    UNUSABLE, /* it is damaged or incompatible, and somebody has to remove it */
    FAILED,
    N_PROGRESS,
};

struct provision {
    struct service *service;
    const struct queue_config *config;
    enum progress progress;
    struct waiter waiter;
};

struct service {
    const struct service_options *options;
    struct listener *listener;
    sd_event *event;
    sd_event_source *review;
    struct registry *registry;
    struct server server;
    struct config config;
    struct provision *provisions; /* one for each of config.queues */
    bool serving, ready, reloading, reload_refused;
};

static void log_fault(const char *line) {
    log_service(LOG_ERR, "%s", line);
}

/* Configured queues */

static enum progress give_up(const struct queue_config *config, enum progress progress,
                             const struct failure *why) {
    log_service(LOG_ERR, "%s.queue: %s", config->name, why->text);
    return progress;
}

static enum progress adjust(struct registry *registry, struct queue *queue,
                            const struct queue_config *config) {
    const struct geometry *has = &queue->record.geometry;
    const struct ownership *wanted = &config->blueprint.ownership;
    struct failure why;

    if (queue_check(queue, &why) < 0)
        return give_up(config, UNUSABLE, &why);
    if (memcmp(has, &config->blueprint.geometry, sizeof(*has)) != 0)
        log_service(
            LOG_WARNING,
            "%s.queue: the queue keeps its geometry (%s) and its messages; to get the new one (%s), drain "
            "it, remove it and reload",
            config->name, describe_geometry(has).text, describe_geometry(&config->blueprint.geometry).text);
    if (strcmp(queue->record.dead_letter.name, config->blueprint.dead_letter.name) != 0)
        log_service(LOG_WARNING,
                    "%s.queue: the queue keeps DeadLetter=%s; to change that, drain it, remove it and reload",
                    config->name, queue->record.dead_letter.name);
    if (memcmp(&queue->record.ownership, wanted, sizeof(*wanted)) == 0)
        return PROVIDED;

    uint32_t former = queue->record.ownership.uid;
    int r = registry_set_ownership(registry, queue, wanted);
    if (r < 0) {
        failure_set(&why, "cannot change the queue's owner, group and mode: %s", strerror(-r));
        return give_up(config, FAILED, &why);
    }
    log_service(
        former == wanted->uid ? LOG_INFO : LOG_WARNING,
        "%s.queue: the queue of user %u now has owner %u, group %u and mode %04o; attached handles stay",
        config->name, former, wanted->uid, wanted->gid, wanted->mode);
    return PROVIDED;
}

static enum progress provide(struct provision *provision) {
    struct registry *registry = provision->service->registry;
    const struct queue_config *config = provision->config;
    struct queue *queue = registry_find(registry, config->name);
    struct failure why;

    if (queue && !queue_is_pending(queue))
        return adjust(registry, queue, config);

    int r = queue ? -EINPROGRESS : registry_check_room(registry, &config->blueprint.geometry, &why);
    if (r >= 0)
        r = registry_create(registry, config->name, &config->blueprint, &why);
    if (r != -EINPROGRESS)
        return r < 0 ? give_up(config, FAILED, &why) : PROVIDED;
    waiter_add(registry, &provision->waiter);
    return AWAITED;
}

/* Readiness */

static void report_status(const struct service *service, const size_t counts[static N_PROGRESS]) {
    unsigned queues = registry_count(service->registry);

    (void)sd_notifyf(0, "STATUS=%u %s%s%s", queues, queues == 1 ? "queue" : "queues",
                     counts[UNUSABLE] + counts[FAILED] > 0 ? "; a configured one is not usable: see the log"
                                                           : "",
                     service->reload_refused ? "; the last reload was refused: see shmqd --check" : "");
}

/* Take the next step that the state of the configured queues allows. A failure ends the daemon. */
static int advance(struct service *service) {
    size_t counts[N_PROGRESS] = {0};

    for (size_t i = 0; i < service->config.n_queues; i++)
        counts[service->provisions[i].progress]++;
    if (counts[FAILED] > 0 && !service->serving)
        return -EINVAL;
    if (counts[AWAITED] > 0)
        return 0;

    /* An unusable queue holds back readiness but not the serving, or nobody could remove it. */
    if (!service->serving) {
        int r = server_start(&service->server, service->event, service->registry, service->listener->fd);
        if (r < 0) {
            log_service(LOG_ERR, "cannot accept connections: %s", strerror(-r));
            return r;
        }
        service->serving = true;
    }
    report_status(service, counts);
    if (service->ready ? service->reloading : counts[PROVIDED] == service->config.n_queues) {
        log_service(LOG_INFO, "%s: prefix '%s', socket %s, queues: %u", service->ready ? "reloaded" : "ready",
                    service->options->prefix, service->listener->address.sun_path,
                    registry_count(service->registry));
        (void)sd_notify(0, "READY=1");
        service->ready = true;
        service->reloading = false;
    }
    return 0;
}

static int advance_or_exit(struct service *service) {
    int r = advance(service);

    return r < 0 ? sd_event_exit(service->event, r) : 0;
}

static int on_review(sd_event_source *source, uint64_t now, void *userdata) {
    struct service *service = userdata;

    (void)source, (void)now;
    for (size_t i = 0; i < service->config.n_queues; i++) {
        struct provision *provision = &service->provisions[i];

        if (provision->progress == UNUSABLE && !registry_find(service->registry, provision->config->name))
            provision->progress = provide(provision);
    }
    return advance_or_exit(service);
}

static void on_registry_changed(void *userdata) {
    struct service *service = userdata;

    if (sd_event_source_get_enabled(service->review, NULL) == 0)
        (void)timer_start(service->review, REVIEW_DELAY_US);
}

static void on_create_ended(void *userdata, int result, const struct failure *why) {
    struct provision *provision = userdata;

    /* It may have been a client's create, so look at what it made. */
    provision->progress = result < 0 ? give_up(provision->config, FAILED, why) : provide(provision);
    (void)advance_or_exit(provision->service);
}

/* Configuration */

static void unconfigure(struct service *service) {
    for (size_t i = 0; service->provisions && i < service->config.n_queues; i++)
        waiter_cancel(service->registry, &service->provisions[i].waiter);
    free(TAKE(service->provisions));
    config_clear(&service->config);
}

/* A failure changes nothing. */
static int read_config(struct service *service) {
    const struct service_options *options = service->options;
    struct config config;

    int r = config_load(&config, options->config_dir, options->config_optional, log_fault);
    if (r < 0)
        return r;
    struct provision *provisions = calloc(config.n_queues + 1, sizeof(*provisions));
    if (!provisions) {
        log_fault("out of memory for the configuration");
        config_clear(&config);
        return -ENOMEM;
    }

    unconfigure(service);
    service->config = config;
    service->provisions = provisions;
    for (size_t i = 0; i < config.n_queues; i++)
        provisions[i] = (struct provision){
            .service = service,
            .config = &config.queues[i],
            .waiter = {.name = config.queues[i].name, .notify = on_create_ended, .userdata = &provisions[i]},
        };
    return 0;
}

static void apply_config(struct service *service) {
    memcpy(service->registry->quotas.limits, service->config.limits, sizeof(service->config.limits));
    for (size_t i = 0; i < service->config.n_queues; i++)
        service->provisions[i].progress = provide(&service->provisions[i]);
}

static int on_reload(sd_event_source *source, const struct signalfd_siginfo *signal, void *userdata) {
    struct service *service = userdata;

    (void)source, (void)signal;
    service->reload_refused = read_config(service) < 0;
    if (service->reload_refused) {
        log_fault("not reloaded: the running configuration stays in force");
    } else {
        service->reloading = service->ready;
        if (service->reloading)
            (void)sd_notify(0, "RELOADING=1");
        apply_config(service);
    }
    return advance_or_exit(service);
}

/* Start and stop */

static int open_loop(struct service *service) {
    sigset_t handled;

    sigemptyset(&handled);
    sigaddset(&handled, SIGTERM);
    sigaddset(&handled, SIGINT);
    sigaddset(&handled, SIGHUP);
    (void)sigprocmask(SIG_BLOCK, &handled, NULL);

    /* A signal with no handler ends the loop. */
    int r = sd_event_new(&service->event);
    if (r >= 0)
        r = sd_event_add_signal(service->event, NULL, SIGTERM, NULL, NULL);
    if (r >= 0)
        r = sd_event_add_signal(service->event, NULL, SIGINT, NULL, NULL);
    if (r >= 0)
        r = sd_event_add_signal(service->event, NULL, SIGHUP, on_reload, service);
    if (r >= 0)
        r = timer_new(&service->review, service->event, on_review, service);
    return r < 0 ? r : sd_event_set_watchdog(service->event, true);
}

static int start(struct service *service) {
    const struct service_options *options = service->options;
    struct failure why;

    int r = open_loop(service);
    if (r < 0) {
        log_service(LOG_ERR, "cannot set up the event loop: %s", strerror(-r));
        return r;
    }
    r = read_config(service);
    if (r < 0)
        return r;

    r = registry_new(&service->registry, service->event, options->prefix, &why);
    if (r >= 0 && service->listener->fd < 0)
        r = listener_bind(service->listener, options->socket_path, &why);
    if (r < 0) {
        log_fault(why.text);
        return r;
    }
    service->registry->changed = on_registry_changed;
    service->registry->userdata = service;
    apply_config(service);
    return advance(service);
}

int service_run(const struct service_options *options, struct listener *listener) {
    struct service service = {.options = options, .listener = listener};

    int r = start(&service);
    if (r >= 0)
        r = sd_event_loop(service.event);
    if (r < 0 && service.serving)
        log_service(LOG_ERR, "the event loop failed: %s", strerror(-r));
    (void)sd_notify(0,
                    r < 0 ? "STATUS=Failed: see the log" : "STOPPING=1\nSTATUS=Stopped; the queues remain");

    server_stop(&service.server);
    listener_close(listener);
    unconfigure(&service);
    registry_free(service.registry);
    sd_event_source_unref(service.review);
    sd_event_unref(service.event);
    return r;
}
