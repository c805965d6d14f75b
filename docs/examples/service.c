/* An sd-event service: two queues, a timer and a signal in one loop, on one thread. Link it with -lsystemd.
 *
 * > 3 orders and 2 cancellations
 * > stopping on SIGTERM
 */
#define _GNU_SOURCE 1
#include <signal.h>
#include <systemd/sd-event.h>

#include "example.h"

#define TURN      64
#define REPORT_US 20000

struct input {
    const char *name;
    shmq *q;
    int count;
};

static struct input orders = {.name = "example-orders"}, cancellations = {.name = "example-cancellations"};

/* The descriptor stays readable until -EAGAIN, so a busy queue can end its turn early and starve nothing. */
static int on_messages(sd_event_source *source, int fd, uint32_t events, void *userdata) {
    struct input *input = userdata;
    struct shmq_message m;
    int r = 0;

    (void)fd, (void)events;
    for (int i = 0; i < TURN && (r = shmq_acquire(input->q, &m, 0)) == 0; i++) {
        input->count++;
        expect(shmq_release(input->q, &m), 0);
    }
    return r == 0 || r == -EAGAIN ? 0 : sd_event_exit(sd_event_source_get_event(source), r);
}

static int on_timer(sd_event_source *source, uint64_t now, void *userdata) {
    (void)userdata;
    if (orders.count + cancellations.count < 5) {
        expect(sd_event_source_set_time(source, now + REPORT_US), 0);
        return sd_event_source_set_enabled(source, SD_EVENT_ONESHOT);
    }
    printf("%d orders and %d cancellations\n", orders.count, cancellations.count);
    return kill(getpid(), SIGTERM); /* as systemctl stop would */
}

static int on_sigterm(sd_event_source *source, const struct signalfd_siginfo *signal, void *userdata) {
    (void)signal, (void)userdata;
    puts("stopping on SIGTERM");
    return sd_event_exit(sd_event_source_get_event(source), 0);
}

static void send_one(shmq *q) {
    expect(shmq_enqueue(q, "", 0, SHMQ_FOREVER), 0);
}

int main(void) {
    struct input *inputs[] = {&orders, &cancellations};
    sd_event *loop;
    sigset_t signals;

    sigemptyset(&signals);
    sigaddset(&signals, SIGTERM);
    expect(sigprocmask(SIG_BLOCK, &signals, NULL), 0);
    expect(sd_event_new(&loop), 0);
    expect(sd_event_add_signal(loop, NULL, SIGTERM, on_sigterm, NULL), 0);
    expect(sd_event_add_time_relative(loop, NULL, CLOCK_MONOTONIC, REPORT_US, 1000, on_timer, NULL), 0);
    for (int i = 0; i < 2; i++) {
        create(inputs[i]->name, (struct shmq_config){0});
        inputs[i]->q = attach(inputs[i]->name, SHMQ_CONSUMER);
        expect(sd_event_add_io(loop, NULL, shmq_fd(inputs[i]->q), EPOLLIN, on_messages, inputs[i]), 0);
    }

    spawn(3, send_one, orders.name, SHMQ_PRODUCER);
    spawn(2, send_one, cancellations.name, SHMQ_PRODUCER);
    expect(sd_event_loop(loop), 0);

    sd_event_unref(loop); /* before the handles, whose descriptors it watches */
    join_all();
    for (int i = 0; i < 2; i++) {
        shmq_detach(inputs[i]->q);
        expect(shmq_remove(inputs[i]->name), 0);
    }
}
