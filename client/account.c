#include "client/account.h"

#include <stdio.h>

#include "client/error.h"
#include "internal/accounts.h"
#include "internal/text.h"

int account_find_group(uint32_t *ret, const char *group) {
    int r = group_find(ret, group);

    if (r == -ENOENT)
        return error_set(-EINVAL, "there is no group '%s'; 'id' lists yours", printable(group).text);
    if (r < 0)
        return error_set(r, "cannot look up the group '%s': %s", printable(group).text, strerror(-r));
    return 0;
}

static void label(char ret[static 80], const char *name, uint32_t id) {
    if (name)
        (void)snprintf(ret, 80, "%.60s=%u", printable(name).text, id);
    else
        (void)snprintf(ret, 80, "%u", id);
}

void account_describe(char *text, size_t size, const struct ownership *ownership) {
    struct passwd user_entry, *user = NULL;
    struct group group_entry, *group = NULL;
    char buffer[4096], owner_label[80], group_label[80];

    (void)getpwuid_r(ownership->uid, &user_entry, buffer, sizeof(buffer), &user);
    label(owner_label, user ? user->pw_name : NULL, ownership->uid);
    (void)getgrgid_r(ownership->gid, &group_entry, buffer, sizeof(buffer), &group);
    label(group_label, group ? group->gr_name : NULL, ownership->gid);
    (void)snprintf(text, size, " (owner %s, group %s, mode %04o)", owner_label, group_label, ownership->mode);
}
