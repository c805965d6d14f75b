/* Other people's programs, which judge what qctl gives. */
#pragma once

#include "tests/qctl/tool.h"

#define RUN(...) tool_finish(tool_start(ARGV(__VA_ARGS__), -1, -1))

#define NEED(program)                                                                                        \
    do {                                                                                                     \
        if (RUN("sh", "-c", "command -v " program)->status != 0)                                             \
            SKIP("it needs " program);                                                                       \
    } while (0)

static inline void assert_succeeds(const struct outcome *outcome) {
    if (outcome->status != 0)
        FAIL("status %d: %s%s", outcome->status, outcome->out, outcome->err);
}
