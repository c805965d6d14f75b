#include "shm/name.h"

#include <errno.h>
#include <string.h>

#include "shmq.h"

#define FIRST_BYTES "ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789_"

int name_parse(const char **ret, const char *name, const char **ret_why) {
    if (name && name[0] == '/')
        name++;
    if (!name || name[0] == '\0') {
        *ret_why = "a name cannot be empty";
        return -EINVAL;
    }
    if (strnlen(name, SHMQ_NAME_MAX + 1) > SHMQ_NAME_MAX) {
        *ret_why = "a name has at most 200 bytes";
        return -ENAMETOOLONG;
    }
    if (!strchr(FIRST_BYTES, name[0]) || name[strspn(name, FIRST_BYTES ".-")] != '\0') {
        *ret_why = "a name is made of A-Z a-z 0-9 . _ - and starts with a letter, a digit or _";
        return -EINVAL;
    }
    *ret = name;
    return 0;
}
