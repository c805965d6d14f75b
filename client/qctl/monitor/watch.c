#include "client/qctl/monitor/watch.h"

#include <errno.h>
#include <string.h>

#include "client/qctl/monitor/figures.h"

static void row_free(struct row *row) {
    if (row)
        shmq_status_free(row->status);
    free(row);
}

void watch_clear(struct watch *watch) {
    for (size_t i = 0; i < watch->count; i++)
        row_free(watch->rows[i]);
    free(watch->rows);
    *watch = (struct watch){0};
}

/* Counters are read while they move, and clients can write them: one may seem to go back. */
static float rate_of(uint64_t before, uint64_t after, double seconds) {
    return after > before ? (float)((double)(after - before) / seconds) : 0;
}

static void row_sample(struct row *row, const struct shmq_status *now, double seconds) {
    const float values[N_SERIES] = {
        [SERIES_IN] = rate_of(row->status->enqueued, now->enqueued, seconds),
        [SERIES_OUT] = rate_of(row->status->dequeued, now->dequeued, seconds),
        [SERIES_DEPTH] = (float)now->depth,
    };

    for (size_t series = 0; series < N_SERIES; series++) {
        memmove(row->samples[series] + 1, row->samples[series], (HISTORY - 1) * sizeof(float));
        row->samples[series][0] = values[series];
    }
    row->n_samples += row->n_samples < HISTORY;
}

static bool continues(const struct shmq_status *before, const struct shmq_status *now) {
    return memcmp(before->id, now->id, sizeof(now->id)) == 0 && status_is_usable(before) &&
           status_is_usable(now);
}

/* Take the row that `status` carries on. Both lists are sorted, so `next` only ever moves forward. */
static struct row *take_earlier(struct watch *watch, size_t *next, const struct shmq_status *status) {
    while (*next < watch->count && strcmp(watch->rows[*next]->status->name, status->name) < 0)
        ++*next;
    if (*next == watch->count || !continues(watch->rows[*next]->status, status))
        return NULL;
    struct row *row = TAKE(watch->rows[*next]);
    ++*next;
    return row;
}

int watch_update(struct watch *watch, const struct look *look) {
    struct watch fresh = {.rows = calloc(look->count + 1, sizeof(struct row *)), .seen_ns = look->ended_ns};
    double seconds = (double)(look->ended_ns - watch->seen_ns) / NS_PER_S;

    for (size_t next = 0; fresh.rows && fresh.count < look->count; fresh.count++) {
        struct shmq_status *status = look->list[fresh.count];
        struct row *row = take_earlier(watch, &next, status);

        if (row) {
            row_sample(row, status, seconds);
            shmq_status_free(row->status);
        } else if (!(row = calloc(1, sizeof(*row)))) {
            break;
        }
        row->status = status;
        fresh.rows[fresh.count] = row;
    }
    for (size_t i = fresh.count; i < look->count; i++)
        shmq_status_free(look->list[i]);
    look->list[0] = NULL;
    shmq_list_free(look->list);

    watch_clear(watch);
    *watch = fresh;
    return fresh.count == look->count ? 0 : -ENOMEM;
}

static int compare_name(const void *name, const void *row) {
    return strcmp(name, (*(struct row *const *)row)->status->name);
}

const struct row *watch_find(const struct watch *watch, const char *name) {
    struct row **found =
        watch->count ? bsearch(name, watch->rows, watch->count, sizeof(struct row *), compare_name) : NULL;

    return found ? *found : NULL;
}
