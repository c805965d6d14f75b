/* Ten thousand queues. */
#include <sys/resource.h>
#include <sys/statvfs.h>

#include "tests/qctl/tool.h"

#define QUEUES 10000

static void they_are_all_listed_also_after_a_restart(void **state) {
    const struct shmq_config tiny = {.size = sizeof(tiny), .capacity = 1, .max_message = 8, .max_handles = 2};
    struct rlimit files;
    struct statvfs shm;
    size_t lines = 0;

    MUST(getrlimit(RLIMIT_NOFILE, &files));
    MUST(statvfs("/dev/shm", &shm));
    if (files.rlim_max < QUEUES + 100 || shm.f_bavail < 3 * QUEUES)
        SKIP("it takes 10,100 descriptors, and 30,000 pages of /dev/shm");
    for (int i = 0; i < QUEUES; i++) {
        char name[16];

        snprintf(name, sizeof(name), "q%04d", QUEUES - 1 - i);
        if (shmq_create(name, &tiny) != 1 && strstr(shmq_last_error(), "max_user_watches"))
            SKIP("it takes 10,000 inotify watches");
    }
    daemon_restart(*state);

    const char *text = QCTL("list", "--no-legend")->out;
    for (; *text; text = strchr(text, '\n') + 1)
        assert_result(strtol(text + 1, NULL, 10), lines++);
    assert_result(lines, QUEUES);
    assert_fails(QCTL("status", "p1234"), 1, "did you mean 'q1234'?");

    /* Too long to be captured. */
    FILE *metrics = tmpfile();
    char line[256];
    assert_non_null(metrics);
    assert_result(QCTL_ON(-1, MUST(dup(fileno(metrics))), "metrics")->status, 0);
    rewind(metrics);
    for (lines = 0; fgets(line, sizeof(line), metrics);)
        lines += strncmp(line, "shmq_handles{", 13) == 0;
    assert_result(lines, QUEUES);
    fclose(metrics);
}

int main(void) {
    const struct CMUnitTest tests[] = {
        DAEMON_TEST(they_are_all_listed_also_after_a_restart),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
