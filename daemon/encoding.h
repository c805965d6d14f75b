/* Text files as editors save them. */
#pragma once

#include "daemon/failure.h"

/* Read a regular file of at most `limit` bytes. UTF-16 and UTF-32 become UTF-8 and any other bytes stay as
 * they are. Lines end with \n, typographic spaces and quotes become plain, and marks are dropped. */
int text_file_read(char **ret, const char *path, size_t limit, struct failure *why);
