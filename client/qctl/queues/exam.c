#include "client/qctl/queues/exam.h"

#include <stdarg.h>

#include "client/qctl/json.h"
#include "client/qctl/names.h"

static int compare_name(const void *name, const void *element) {
    return strcmp(name, (*(struct shmq_status *const *)element)->name);
}

const struct shmq_status *exam_earlier(const struct exam *exam, const struct shmq_status *now) {
    struct shmq_status *const *found =
        bsearch(now->name, exam->before, exam->n_before, sizeof(void *), compare_name);

    return found && memcmp((*found)->id, now->id, sizeof(now->id)) == 0 ? *found : NULL;
}

struct sentence say(const char *format, ...) {
    struct sentence raw, escaped;
    va_list arguments;

    va_start(arguments, format);
    (void)vsnprintf(raw.text, sizeof(raw.text), format, arguments);
    va_end(arguments);
    text_escape(escaped.text, sizeof(escaped.text), raw.text, strlen(raw.text));
    return escaped;
}

struct sentence who(const struct shmq_handle_status *handle) {
    const char *role = handle->flags & SHMQ_PARTY ? "process" : handle_role(handle);

    if (handle->pid == 0)
        return say("%s %s (in another PID namespace, user %s)", role, handle->comm,
                   user_name(handle->uid).text);
    return say("%s %s (PID %" PRId32 ", user %s)", role, handle->comm, handle->pid,
               user_name(handle->uid).text);
}

void report(struct exam *exam, struct finding finding, struct sentence what, struct sentence remedy) {
    json_t *object = json_pack(
        "{ss ss? ss ss so? sO*}", "finding", finding.code, "queue",
        finding.queue ? finding.queue->name : NULL, "what", what.text, "remedy", remedy.text, "handle",
        finding.culprit ? json_from_handle(finding.culprit) : NULL, "cycle", finding.cycle);

    exam->failed |= json_array_append_new(exam->findings, object) < 0;
    exam->may_pass |= finding.may_pass;
}

struct sentence unstick(const struct shmq_handle_status *handle) {
    if (handle->pid == 0)
        return say("run 'qctl doctor' in its container or on the host, to learn its PID; ending it frees "
                   "what it holds");
    if (handle->activity & SHMQ_TRACED)
        return say("let it go on in its debugger, or end it with 'kill -KILL %" PRId32 "'", handle->pid);
    if (handle->activity & SHMQ_STOPPED)
        return say("let it go on with 'kill -CONT %" PRId32 "', or end it with 'kill -KILL %" PRId32 "'",
                   handle->pid, handle->pid);
    return say("see what it waits for, or end it with 'kill %" PRId32
               "'; if its work takes this long, give doctor a longer --timeout",
               handle->pid);
}
