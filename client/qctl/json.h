/* Queues and messages as JSON. Constructors return NULL when memory runs out. */
#pragma once

#include <jansson.h>
#include <stdbool.h>

#include "shmq.h"

json_t *json_from_status(const struct shmq_status *status);
json_t *json_from_handle(const struct shmq_handle_status *handle);
json_t *json_from_message(const struct shmq_message *message);

/* A message of which only the first `shown` bytes are there. With `hex`, even text is given as hex. */
json_t *json_from_excerpt(const struct shmq_message *message, size_t shown, bool hex);

/* These take over `value`, which may be NULL. The text is ASCII, so it is safe on any terminal. */
char *json_to_line(json_t *value);
int json_print(json_t *value); /* returns an exit status */

/* Print {"name": name, key: value}: what a verb did to a queue. */
int json_print_outcome(const char *name, const char *key, json_t *value);
