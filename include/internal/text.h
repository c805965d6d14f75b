/* Showing text that someone else chose, and guessing what a misspelt word was meant to be. */
#pragma once

#include <ctype.h>
#include <string.h>

#include "internal/base.h"

/* Room for text_escape() to show `length` bytes uncut. */
#define ESCAPED_SIZE(length) (4 * (length) + 4)

/* Not a control character, and nothing that hides, breaks or reorders the text around it. */
static inline bool code_point_printable(uint32_t c) {
    static const uint32_t refused[][2] = {
        {0x0000, 0x001f}, {0x007f, 0x009f}, {0x061c, 0x061c}, {0x200b, 0x200f}, {0x2028, 0x202e},
        {0x2060, 0x206f}, {0xd800, 0xdfff}, {0xfeff, 0xfeff}, {0xfffe, 0xffff}, {0x110000, UINT32_MAX},
    };

    for (size_t i = 0; i < ELEMENTS(refused); i++)
        if (c >= refused[i][0] && c <= refused[i][1])
            return false;
    return true;
}

/* The length of the printable UTF-8 character that `bytes` starts with, or 0. */
static inline size_t printable_length(const unsigned char *bytes, size_t size) {
    static const uint32_t shortest[] = {[2] = 0x80, [3] = 0x800, [4] = 0x10000};

    if (bytes[0] < 0x80)
        return code_point_printable(bytes[0]);

    size_t length = bytes[0] >= 0xf0 ? 4 : bytes[0] >= 0xe0 ? 3 : 2;
    if (bytes[0] < 0xc0 || bytes[0] >= 0xf8 || length > size)
        return 0;

    uint32_t c = bytes[0] & (0x7fU >> length);
    for (size_t i = 1; i < length; i++) {
        if ((bytes[i] & 0xc0) != 0x80)
            return 0;
        c = c << 6 | (bytes[i] & 0x3fU);
    }
    return c >= shortest[length] && code_point_printable(c) ? length : 0;
}

/* Copy `length` bytes to `out` as one line of valid, printable UTF-8: every other byte becomes \xNN. What
 * does not fit in `size`, at least 4, becomes "...". Escaping twice changes nothing. Returns `out`. */
static inline char *text_escape(char *out, size_t size, const void *data, size_t length) {
    static const char hex[] = "0123456789abcdef";
    const unsigned char *bytes = data;
    size_t used = 0;

    for (size_t i = 0; i < length;) {
        size_t n = printable_length(bytes + i, length - i);
        const char escape[] = {'\\', 'x', hex[bytes[i] >> 4], hex[bytes[i] & 15]};
        size_t width = n ? n : sizeof(escape);

        if (used + width + sizeof("...") > size) {
            memcpy(out + used, "...", sizeof("..."));
            return out;
        }
        memcpy(out + used, n ? (const void *)(bytes + i) : escape, width);
        used += width;
        i += n ? n : 1;
    }
    out[used] = '\0';
    return out;
}

struct printable {
    char text[256];
};

/* A short string, fit for a message. Use as printable(s).text, which lasts until the end of the statement. */
static inline struct printable printable(const char *string) {
    struct printable result;

    text_escape(result.text, sizeof(result.text), string, strlen(string));
    return result;
}

static inline size_t lesser(size_t a, size_t b) {
    return a < b ? a : b;
}

static inline bool same_letter(char a, char b) {
    return tolower((unsigned char)a) == tolower((unsigned char)b);
}

/* Insertions, deletions, replacements and swaps of neighbours, ignoring case. SIZE_MAX if `b` is too long. */
static inline size_t edit_distance(const char *a, const char *b) {
    size_t rows[3][256] = {{0}};
    size_t n_a = strlen(a), n_b = strlen(b);

    if (n_b >= ELEMENTS(rows[0]))
        return SIZE_MAX;
    for (size_t j = 0; j <= n_b; j++)
        rows[0][j] = j;
    for (size_t i = 1; i <= n_a; i++) {
        size_t *row = rows[i % 3];
        const size_t *above = rows[(i + 2) % 3], *two_above = rows[(i + 1) % 3];

        row[0] = i;
        for (size_t j = 1; j <= n_b; j++) {
            row[j] =
                lesser(lesser(above[j], row[j - 1]) + 1, above[j - 1] + !same_letter(a[i - 1], b[j - 1]));
            if (i > 1 && j > 1 && same_letter(a[i - 1], b[j - 2]) && same_letter(a[i - 2], b[j - 1]))
                row[j] = lesser(row[j], two_above[j - 2] + 1);
        }
    }
    return rows[n_a % 3][n_b];
}

/* Start with {.word = misspelt} and offer each candidate. `best` stays NULL if none is near enough. */
struct nearest {
    const char *word;
    const char *best;
    size_t distance;
};

static inline void nearest_offer(struct nearest *nearest, const char *candidate) {
    size_t length = strlen(nearest->word), limit = 1 + lesser(length / 4, 3);

    /* The difference in length is a lower bound, and spares most comparisons. */
    if (length > strlen(candidate) + limit || strlen(candidate) > length + limit)
        return;

    size_t distance = edit_distance(nearest->word, candidate);
    if (distance <= limit && distance < length && (!nearest->best || distance < nearest->distance)) {
        nearest->best = candidate;
        nearest->distance = distance;
    }
}
