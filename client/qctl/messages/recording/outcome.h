#pragma once

#include "client/qctl/json.h"
#include "client/qctl/messages/progress.h"
#include "client/qctl/options.h"
#include "client/qctl/report.h"
#include "internal/units.h"

/* End the progress line, and say how many messages went: as JSON if asked, else only to a terminal.
 * Returns the exit status, which was `result`. */
static inline int report_outcome(const struct options *options, const char *name, struct progress *progress,
                                 int result) {
    const char *done = progress->done;
    uint64_t count = progress->messages;

    progress_end(progress);
    if (GIVEN(options, JSON))
        return json_print_outcome(name, done, json_integer((json_int_t)count)) == EXIT_SUCCESS ? result
                                                                                               : EXIT_FAILURE;
    if (result == EXIT_SUCCESS && isatty(STDERR_FILENO))
        warn_user("%s %" PRIu64 " message%s, %s", done, count, count == 1 ? "" : "s",
                  format_size(progress->bytes).text);
    return result;
}
