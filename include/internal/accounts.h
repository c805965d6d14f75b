/* Users and groups by name or number, as chown(1) takes them. */
#pragma once

#include <errno.h>
#include <grp.h>
#include <pwd.h>
#include <string.h>

#include "internal/base.h"

static inline int id_parse(uint32_t *ret, const char *text) {
    size_t digits = strspn(text, "0123456789");

    if (digits == 0 || digits > 10 || text[digits] != '\0')
        return -ENOENT;
    unsigned long long id = strtoull(text, NULL, 10);
    if (id >= UINT32_MAX)
        return -ENOENT;
    *ret = (uint32_t)id;
    return 0;
}

/* Returns 0, -ENOENT, or what kept the name service from answering. */
static inline int group_find(uint32_t *ret, const char *text) {
    int r = ERANGE;

    if (id_parse(ret, text) == 0)
        return 0;
    /* An entry lists all the group's members, so it can be large. */
    for (size_t size = 4096; r == ERANGE && size <= 1U << 24; size *= 4) {
        AUTO(freep) char *buffer = malloc(size);
        struct group entry, *found = NULL;

        r = buffer ? getgrnam_r(text, &entry, buffer, size, &found) : ENOMEM;
        if (found) {
            *ret = entry.gr_gid;
            return 0;
        }
    }
    return r > 0 ? -r : -ENOENT;
}
