/* What a queue may be called. */
#pragma once

/* Check a name, and point *ret at it without its optional leading slash.
 * Returns 0, or -EINVAL or -ENAMETOOLONG with a static sentence in *ret_why. */
int name_parse(const char **ret, const char *name, const char **ret_why);
