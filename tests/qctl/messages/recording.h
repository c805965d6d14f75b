/* What the tests of record and replay share. */
#pragma once

#include <fcntl.h>
#include <sys/stat.h>

#include "tests/qctl/tool.h"

#define HEADER_SIZE 64
#define RECORD_SIZE 32

/* A test whose current directory is its daemon's scratch directory. */
#define FILE_TEST(test) cmocka_unit_test_setup_teardown(test, enter_directory, daemon_teardown)

static inline int enter_directory(void **state) {
    int r = daemon_setup(state);

    return r != 0 ? r : chdir(((struct daemon *)*state)->directory);
}

static inline off_t size_of(const char *path) {
    struct stat file;

    return stat(path, &file) < 0 ? -1 : file.st_size;
}
