#include "daemon/encoding.h"

#include <fcntl.h>
#include <iconv.h>
#include <sys/stat.h>

#include "internal/units.h"

/* Any key, section or comment starts with an ASCII character, so its zero bytes tell as much as a mark. */
static const char *wide_encoding(const char *bytes, size_t size) {
    if (size >= 4 && bytes[0] == 0 && bytes[1] == 0)
        return "UTF-32BE";
    if (size >= 4 && bytes[2] == 0 && bytes[3] == 0)
        return "UTF-32LE";
    if (size >= 2 && (bytes[0] == 0 || memcmp(bytes, "\xfe\xff", 2) == 0))
        return "UTF-16BE";
    if (size >= 2 && (bytes[1] == 0 || memcmp(bytes, "\xff\xfe", 2) == 0))
        return "UTF-16LE";
    return NULL;
}

/* Replaces *text, and returns its new size. */
static ssize_t convert(char **text, size_t size, const char *encoding, struct failure *why) {
    size_t room = 2 * size;
    AUTO(freep) char *converted = calloc(1, room + 1);
    char *from = *text, *to = converted;

    if (!converted)
        return EXPLAIN(why, -ENOMEM, "out of memory");
    iconv_t converter = iconv_open("UTF-8", encoding);
    if ((intptr_t)converter == -1)
        return EXPLAIN(why, -errno, "this system cannot read %s; save the file as UTF-8", encoding);
    size_t r = iconv(converter, &from, &size, &to, &room);
    iconv_close(converter);
    if (r == (size_t)-1)
        return EXPLAIN(why, -EILSEQ, "the file begins like %s, but is not; save it as UTF-8", encoding);

    ssize_t length = to - converted;
    free(*text);
    *text = TAKE(converted);
    return length;
}

static void normalise(char *text) {
    static const struct {
        const char *from, *to;
    } replacements[] = {
        {"\r\n", "\n"},  {"\r", "\n"},     {"\ufeff", ""},   {"\u200b", ""},  {"\u00a0", " "},
        {"\u202f", " "}, {"\u201c", "\""}, {"\u201d", "\""}, {"\u2018", "'"}, {"\u2019", "'"},
    };
    char *to = text;

    for (const char *from = text; *from;) {
        size_t i = 0;

        while (i < ELEMENTS(replacements) &&
               strncmp(from, replacements[i].from, strlen(replacements[i].from)) != 0)
            i++;
        if (i == ELEMENTS(replacements)) {
            *to++ = *from++;
        } else {
            from += strlen(replacements[i].from);
            to = mempcpy(to, replacements[i].to, strlen(replacements[i].to));
        }
    }
    *to = '\0';
}

int text_file_read(char **ret, const char *path, size_t limit, struct failure *why) {
    AUTO(closep) int fd = open(path, O_RDONLY | O_NONBLOCK | O_NOCTTY | O_CLOEXEC);
    struct stat st;

    if (fd < 0 || fstat(fd, &st) < 0)
        return EXPLAIN(why, -errno, "cannot open the file: %m");
    if (!S_ISREG(st.st_mode))
        return EXPLAIN(why, -EINVAL, "this is not a regular file; move it away");
    if ((uint64_t)st.st_size > limit)
        return EXPLAIN(why, -EFBIG, "the file has %jd bytes, and the limit is %s; is it the right file?",
                       (intmax_t)st.st_size, format_size(limit).text);

    AUTO(freep) char *text = calloc(1, (size_t)st.st_size + 1);
    ssize_t size = text ? read(fd, text, (size_t)st.st_size) : -1;
    if (size < 0)
        return EXPLAIN(why, -errno, "cannot read the file: %m");

    const char *encoding = wide_encoding(text, (size_t)size);
    if (encoding && (size = convert(&text, (size_t)size, encoding, why)) < 0)
        return (int)size;
    if (strlen(text) != (size_t)size)
        return EXPLAIN(why, -EILSEQ, "the file has a NUL byte, so it is not text; save it as UTF-8");
    normalise(text);
    *ret = TAKE(text);
    return 0;
}
