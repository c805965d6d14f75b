/* qctl doctor: watching the queues for as long as it takes to tell stuck from busy, and the report. */
#include <time.h>

#include "client/qctl/clock.h"
#include "client/qctl/colour.h"
#include "client/qctl/json.h"
#include "client/qctl/names.h"
#include "client/qctl/queues/exam.h"
#include "client/qctl/queues/verbs.h"
#include "client/qctl/report.h"

#define DEFAULT_WATCH_NS (2 * NS_PER_S)
#define STEP_NS          (200 * NS_PER_MS)

static void list_freep(struct shmq_status ***list) {
    shmq_list_free(*list);
}

static void daemon_status_freep(struct shmq_daemon_status **status) {
    shmq_daemon_status_free(*status);
}

/* Look again and again until nothing seems stuck any more, or something has been for `watch_ns`.
 * Returns 0 or the error of a call to the daemon. */
static int watch(struct exam *exam, int64_t watch_ns, size_t *ret_queues) {
    AUTO(daemon_status_freep) struct shmq_daemon_status *daemon = NULL;
    AUTO(list_freep) struct shmq_status **first = NULL;

    ssize_t r = shmq_get_daemon_status(&daemon);
    if (r >= 0)
        r = shmq_list(&first);
    if (r < 0)
        return (int)r;
    exam->before = first;
    exam->n_before = (size_t)r;
    exam->daemon = daemon;

    for (int64_t start = monotonic_ns(), watched = 0;
         watched == 0 || (exam->may_pass && watched < watch_ns);) {
        AUTO(list_freep) struct shmq_status **latest = NULL;
        int64_t pause = watch_ns - watched < STEP_NS ? watch_ns - watched : STEP_NS;

        nanosleep(&(struct timespec){.tv_nsec = (long)pause}, NULL);
        watched = monotonic_ns() - start + 1;
        json_array_clear(exam->findings);
        r = shmq_list(&latest);
        if (r < 0)
            return (int)r;
        exam->now = latest;
        exam->seconds = (double)watched / NS_PER_S;
        exam->may_pass = false;
        examine(exam);
    }
    *ret_queues = (size_t)r;
    return 0;
}

static void print_findings(const json_t *findings, size_t n_queues) {
    size_t count = json_array_size(findings);

    for (size_t i = 0; i < count; i++) {
        const json_t *finding = json_array_get(findings, i), *cycle = json_object_get(finding, "cycle");
        const char *queue = json_string_value(json_object_get(finding, "queue"));

        printf("%s%s%s: %s\n", colour(COLOUR_RED), queue ? printable(queue).text : "shmqd",
               colour(COLOUR_OFF), json_string_value(json_object_get(finding, "what")));
        for (size_t step = 0; step < json_array_size(cycle); step++)
            printf("    %s\n", json_string_value(json_object_get(json_array_get(cycle, step), "what")));
        printf("  %sRemedy:%s %s\n\n", colour(COLOUR_BOLD), colour(COLOUR_OFF),
               json_string_value(json_object_get(finding, "remedy")));
    }
    if (count > 0)
        printf("%zu problem%s.\n", count, plural(count));
    else
        printf("%sAll is well%s with the daemon and its %zu queue%s.\n", colour(COLOUR_GREEN),
               colour(COLOUR_OFF), n_queues, plural(n_queues));
}

int verb_doctor(const struct options *options) {
    int64_t watch_ns = GIVEN(options, TIMEOUT) ? options->timeout_ns : DEFAULT_WATCH_NS;
    json_auto_t *findings = json_array();
    struct exam exam = {.findings = findings};
    size_t n_queues = 0;

    if (watch_ns <= 0)
        return wrong_usage(
            "doctor needs some time to tell stuck from busy, and an end to it: try --timeout 2s");
    int r = watch(&exam, watch_ns, &n_queues);
    if (r < 0)
        examine_silence(&exam, r);
    if (!findings || exam.failed)
        return fail_memory();

    if (!GIVEN(options, JSON))
        print_findings(findings, n_queues);
    else if (json_print(json_incref(findings)) != EXIT_SUCCESS)
        return EXIT_FAILURE;
    return json_array_size(findings) == 0 ? EXIT_SUCCESS : EXIT_FAILURE;
}
