/* Sizes, counts, durations, modes and kinds as people write them, on a command line or in a file.
 *
 * Each parse_*() ignores letter case and surrounding blanks. It returns 0, or -EINVAL or -ERANGE with the
 * cause and the remedy in *ret_why. */
#pragma once

#include <errno.h>
#include <inttypes.h>
#include <stdio.h>
#include <string.h>
#include <strings.h>

#include "internal/kinds.h"

#define BLANKS " \t"
#define DIGITS "0123456789"

struct unit {
    const char *names; /* separated by | */
    uint64_t factor;   /* 0 if the name is ambiguous */
};

struct quantity {
    const struct unit *units; /* ends with a NULL name; the first serves a bare number too */
    uint64_t max;
    const char *expected, *ambiguous;
};

static inline int refuse_value(int result, const char **ret_why, const char *why) {
    *ret_why = why;
    return result;
}

/* Whether `text`, but for surrounding blanks, is one of the |-separated `names`. */
static inline bool is_one_of(const char *text, const char *names) {
    text += strspn(text, BLANKS);
    size_t length = strcspn(text, BLANKS);
    if (text[length + strspn(text + length, BLANKS)] != '\0')
        return false;

    for (;; names += strcspn(names, "|") + 1) {
        if (strcspn(names, "|") == length && strncasecmp(text, names, length) == 0)
            return true;
        if (!strchr(names, '|'))
            return false;
    }
}

/* 0.DIGITS times `factor`, rounded up. Long multiplication, from the last digit, is exact at any length. */
static inline uint64_t scale_fraction(const char *digits, size_t count, uint64_t factor) {
    uint64_t carry = 0;
    bool inexact = false;

    while (count-- > 0) {
        carry += (uint64_t)(digits[count] - '0') * factor;
        inexact |= carry % 10 != 0;
        carry /= 10;
    }
    return carry + inexact;
}

static inline int parse_quantity(uint64_t *ret, const char *text, const struct quantity *quantity,
                                 const char **ret_why) {
    const char *whole = text + strspn(text, BLANKS);
    size_t n_whole = strspn(whole, DIGITS);
    const char *fraction = whole + n_whole + (whole[n_whole] == '.');
    size_t n_fraction = strspn(fraction, DIGITS);
    const char *suffix = fraction + n_fraction;

    if (n_whole + n_fraction == 0)
        return refuse_value(-EINVAL, ret_why, *whole == '-' ? "it cannot be negative" : quantity->expected);
    if (*suffix == ',')
        return refuse_value(-EINVAL, ret_why, "a comma is ambiguous: write 1500 or 1.5");

    const struct unit *unit = quantity->units;
    while (unit->names && !is_one_of(suffix, unit->names))
        unit++;
    if (!unit->names)
        return refuse_value(-EINVAL, ret_why, quantity->expected);
    if (unit->factor == 0)
        return refuse_value(-EINVAL, ret_why, quantity->ambiguous);
    if (unit->factor == 1 && n_fraction > 0)
        return refuse_value(-EINVAL, ret_why, "a fraction needs a larger unit");

    uint64_t value = 0;
    bool overflow = false;
    for (size_t i = 0; i < n_whole; i++) {
        overflow |= __builtin_mul_overflow(value, 10, &value);
        overflow |= __builtin_add_overflow(value, whole[i] - '0', &value);
    }
    overflow |= __builtin_mul_overflow(value, unit->factor, &value);
    overflow |= __builtin_add_overflow(value, scale_fraction(fraction, n_fraction, unit->factor), &value);
    if (overflow || value > quantity->max)
        return refuse_value(-ERANGE, ret_why, "it is too large");
    *ret = value;
    return 0;
}

/* Bytes: 4096, 64K, 64 KiB, 1.5M. */
static inline int parse_size(uint64_t *ret, const char *text, const char **ret_why) {
    static const struct unit units[] = {
        {"|B|byte|bytes", 1},
        {"K|Ki|KiB", UINT64_C(1) << 10},
        {"M|Mi|MiB", UINT64_C(1) << 20},
        {"G|Gi|GiB", UINT64_C(1) << 30},
        {"T|Ti|TiB", UINT64_C(1) << 40},
        {"KB|MB|GB|TB", 0},
        {NULL, 0},
    };
    static const struct quantity size = {
        .units = units,
        .max = UINT64_MAX,
        .expected = "expected a size such as 4096, 64K or 1.5M",
        .ambiguous = "KB, MB and GB are ambiguous (1000 or 1024): write K, M, G or KiB, MiB, GiB",
    };
    return parse_quantity(ret, text, &size, ret_why);
}

/* A number of things, up to `max`: 4096, 4K. */
static inline int parse_count(uint64_t *ret, const char *text, uint64_t max, const char **ret_why) {
    static const struct unit units[] = {
        {"", 1},
        {"K", UINT64_C(1) << 10},
        {"M", UINT64_C(1) << 20},
        {"G", UINT64_C(1) << 30},
        {"B|KB|MB|GB|KiB|MiB|GiB", 0},
        {NULL, 0},
    };
    const struct quantity count = {
        .units = units,
        .max = max,
        .expected = "expected a whole number",
        .ambiguous = "this is a count, not a size in bytes",
    };
    return parse_quantity(ret, text, &count, ret_why);
}

/* Nanoseconds: 500ms, 2s, 2 (seconds), 1.5min; "forever" gives SHMQ_FOREVER. */
static inline int parse_duration(int64_t *ret, const char *text, const char **ret_why) {
    static const struct unit units[] = {
        {"|s|sec", NS_PER_S},     {"ns", 1},
        {"us", NS_PER_US},        {"ms", NS_PER_MS},
        {"m|min", 60 * NS_PER_S}, {"h", 3600 * NS_PER_S},
        {"d", 86400 * NS_PER_S},  {NULL, 0},
    };
    static const struct quantity duration = {
        .units = units,
        .max = INT64_MAX,
        .expected = "expected a duration such as 500ms, 2s or 1.5min",
    };
    uint64_t ns;

    if (is_one_of(text, "forever|infinity")) {
        *ret = SHMQ_FOREVER;
        return 0;
    }
    int r = parse_quantity(&ns, text, &duration, ret_why);
    if (r < 0)
        return r;
    *ret = (int64_t)ns;
    return 0;
}

/* Permissions in octal: 0660, 660. Never 0, which struct shmq_config would take for the default. */
static inline int parse_mode(uint32_t *ret, const char *text, const char **ret_why) {
    text += strspn(text, BLANKS);
    size_t length = strspn(text, "01234567");
    if (length == 0 || !is_one_of(text + length, ""))
        return refuse_value(-EINVAL, ret_why, "expected an octal mode such as 0600 or 0660");

    unsigned long mode = strtoul(text, NULL, 8);
    if (mode == 0 || mode > 0777)
        return refuse_value(-ERANGE, ret_why, "a mode is between 0001 and 0777");
    *ret = (uint32_t)mode;
    return 0;
}

static inline int parse_kind(uint32_t *ret, const char *text, const char **ret_why) {
    for (uint32_t kind = 0; kind_name(kind); kind++)
        if (is_one_of(text, kind_name(kind))) {
            *ret = kind;
            return 0;
        }
    return refuse_value(
        -EINVAL, ret_why,
        "expected mpmc, spsc, rendezvous, unbounded, broadcast, latest, mutex, rwlock, semaphore or barrier");
}

struct size_text {
    char text[16];
};

/* "512 B", "64 KiB", "1.5 MiB". Use as format_size(n).text, which lasts until the end of the statement. */
static inline struct size_text format_size(uint64_t bytes) {
    static const char *const names[] = {"B", "KiB", "MiB", "GiB", "TiB", "PiB", "EiB"};
    struct size_text result;
    unsigned power = 0;

    while (bytes >> (10 * power) >= 1024)
        power++;
    uint64_t unit = UINT64_C(1) << (10 * power);
    (void)snprintf(result.text, sizeof(result.text), "%.*f %s", bytes % unit != 0,
                   (double)bytes / (double)unit, names[power]);
    return result;
}
