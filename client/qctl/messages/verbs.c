#include "client/qctl/messages/verbs.h"

#define STREAM_OPTIONS (OPTION(NULL) | OPTION(RAW) | OPTION(TIMEOUT) | OPTION(WAIT))

const struct verb message_verbs[] = {
    {
        .name = "send",
        .arguments = "NAME [MESSAGE...]",
        .min_words = 1,
        .max_words = SIZE_MAX,
        .options = STREAM_OPTIONS,
        .run = verb_send,
        .summary = "Send the arguments, or else each line of standard input",
        .details = "Waits for room, or on a rendezvous for a receiver, unless --timeout is given.\n",
        .example = "qctl send jobs 'first job' 'second job'\n"
                   "find . -name '*.png' -print0 | qctl send -0 jobs\n",
    },
    {
        .name = "recv",
        .arguments = "NAME",
        .min_words = 1,
        .max_words = 1,
        .options = STREAM_OPTIONS | OPTION(COUNT),
        .run = verb_recv,
        .summary = "Take messages and print them, one a line",
        .details = "Runs until the count, a shutdown or the timeout. A message leaves the queue\n"
                   "only once it is written out. With --raw and neither --count nor --timeout,\n"
                   "it also ends, as a pipe does, once the senders have come and all gone.\n",
        .example = "qctl recv jobs --count 1\n"
                   "qctl recv -0 jobs --timeout 2s | xargs -0 ls -l\n",
    },
    {
        .name = "move",
        .arguments = "FROM TO",
        .min_words = 2,
        .max_words = 2,
        .options = OPTION(COUNT) | OPTION(TIMEOUT),
        .run = verb_move,
        .summary = "Move the waiting messages to another queue",
        .details = "However it ends, each message is in exactly one of the two. It waits for room;\n"
                   "with --timeout it waits that long, and as long for more messages.\n",
        .example = "qctl move failed jobs --count 10\n",
    },
    {
        .name = "work",
        .arguments = "NAME -- COMMAND...",
        .min_words = 2,
        .max_words = SIZE_MAX,
        .options = OPTION(JOBS) | OPTION(COUNT) | OPTION(TIMEOUT) | OPTION(WAIT),
        .run = verb_work,
        .summary = "Run a command once for each message",
        .details = "The message is the command's standard input; there is no shell. Exit status 0\n"
                   "releases it, and anything else puts it back after a pause. Ends once the queue\n"
                   "is shut down and drained, or on SIGTERM once the running commands have ended.\n"
                   "On spsc, broadcast and latest queues, commands run one at a time.\n",
        .example = "qctl work jobs -j 4 -- ./make-thumbnail\n"
                   "qctl work jobs -- sh -c 'gzip >\"$SHMQ_MESSAGE_ID.gz\"'\n",
    },
    {
        .name = "record",
        .arguments = "NAME FILE",
        .min_words = 2,
        .max_words = 2,
        .options = OPTION(FORCE) | OPTION(COUNT) | OPTION(TIMEOUT) | OPTION(WAIT),
        .run = verb_record,
        .summary = "Take messages and keep them in a file, with their times",
        .details = "A message leaves the queue only once it is on disk. Runs until a signal, the\n"
                   "count, a shutdown or the timeout. On a broadcast it is one more subscriber.\n",
        .example = "qctl record jobs backlog.shmq --timeout 0\n",
    },
    {
        .name = "replay",
        .arguments = "FILE NAME",
        .min_words = 2,
        .max_words = 2,
        .options = OPTION(SPEED) | OPTION(COUNT) | OPTION(TIMEOUT) | OPTION(WAIT),
        .run = verb_replay,
        .summary = "Send the messages of a recording, at their pace or flat out",
        .details = "A file that was cut short is sent up to its last whole message; a damaged one\n"
                   "up to the damage, which is an error. FILE may be - for standard input.\n",
        .example = "qctl replay backlog.shmq jobs --speed max\n",
    },
    {0},
};
