#include "daemon/settings.h"

#include <ini.h>

#include "daemon/encoding.h"
#include "internal/text.h"
#include "internal/units.h"

struct reader {
    struct setting *settings;
    size_t count;
    const char *path, *section;
    struct faults *faults;
    char *rest;
    unsigned line;
    unsigned section_line;
    bool section_checked, section_wrong;
};

void fault(struct faults *faults, const char *path, unsigned line, const char *format, ...) {
    char place[16] = "", cause[1024], text[2048], escaped[2048];
    va_list arguments;

    va_start(arguments, format);
    (void)vsnprintf(cause, sizeof(cause), format, arguments);
    va_end(arguments);
    if (line > 0)
        (void)snprintf(place, sizeof(place), ":%u", line);
    (void)snprintf(text, sizeof(text), "%s%s: %s", path, place, cause);
    faults->report(text_escape(escaped, sizeof(escaped), text, strlen(text)));
    faults->count++;
}

#define FAULT(reader, ...) fault((reader)->faults, (reader)->path, (reader)->line, __VA_ARGS__)

static char *trim(char *text) {
    size_t length = strlen(text);

    while (length > 0 && isspace((unsigned char)text[length - 1]))
        text[--length] = '\0';
    return text + strspn(text, BLANKS "\f\v");
}

static char *strip_comment(char *line) {
    for (char *at = line; *at; at++)
        if ((*at == '#' || *at == ';') && (at == line || isspace((unsigned char)at[-1]))) {
            *at = '\0';
            break;
        }
    return trim(line);
}

static bool is_well_formed(struct reader *reader, const char *line, size_t room) {
    const char *bracket = strchr(line, ']');

    if (strlen(line) >= room)
        FAULT(reader, "the line has %zu bytes, and at most %zu make sense", strlen(line), room - 1);
    else if (line[0] == '[' && (!bracket || bracket[1] != '\0'))
        FAULT(reader, "expected [%s] on a line of its own", reader->section);
    else if (line[0] != '[' && !strpbrk(line, "=:"))
        FAULT(reader, "expected Key=value, not '%s'; a comment starts with #", line);
    else
        return true;
    return false;
}

/* inih takes an indented line for a continuation, splits a long one, and tells of its first error only.
 * So it gets lines that are trimmed and short, and that it will accept. */
static char *next_line(char *buffer, int size, void *userdata) {
    struct reader *reader = userdata;

    while (reader->rest) {
        const char *line = strip_comment(strsep(&reader->rest, "\n"));

        reader->line++;
        if (line[0] == '[') {
            reader->section_line = reader->line;
            reader->section_checked = false;
        }
        if (line[0] == '\0')
            continue;
        if (is_well_formed(reader, line, lesser((size_t)size, sizeof(reader->settings->value)) - 2))
            return memcpy(buffer, line, strlen(line) + 1);
        /* One fault is enough for a broken heading: go on to the keys below it. */
        reader->section_checked |= line[0] == '[';
    }
    return NULL;
}

static bool in_section(struct reader *reader, const char *section) {
    if (reader->section_checked)
        return !reader->section_wrong;

    struct nearest nearest = {.word = section};
    nearest_offer(&nearest, reader->section);
    reader->section_checked = true;
    reader->section_wrong = false;
    if (reader->section_line == 0) {
        FAULT(reader, "a key comes before any section; put [%s] above it", reader->section);
    } else if (!is_one_of(section, reader->section)) {
        fault(reader->faults, reader->path, reader->section_line, "unknown section [%s]; did you mean [%s]?",
              section, reader->section);
        reader->section_wrong = !nearest.best;
    }
    return !reader->section_wrong;
}

static struct setting *find_setting(struct reader *reader, const char *key) {
    struct nearest nearest = {.word = key};
    char keys[256] = "";

    for (size_t i = 0; i < reader->count; i++) {
        if (strcasecmp(key, reader->settings[i].key) == 0)
            return &reader->settings[i];
        nearest_offer(&nearest, reader->settings[i].key);
        (void)snprintf(keys + strlen(keys), sizeof(keys) - strlen(keys), " %s=", reader->settings[i].key);
    }
    if (nearest.best)
        FAULT(reader, "unknown key '%s'; did you mean %s=?", key, nearest.best);
    else
        FAULT(reader, "unknown key '%s'; [%s] takes%s", key, reader->section, keys);
    return NULL;
}

/* Returns NULL if a quote is not closed. */
static char *unquote(char *value) {
    size_t length = strlen(value);

    if (value[0] != '"' && value[0] != '\'')
        return value;
    if (length < 2 || value[length - 1] != value[0])
        return NULL;
    value[length - 1] = '\0';
    return trim(value + 1);
}

static int on_value(void *userdata, const char *section, const char *key, const char *raw) {
    struct reader *reader = userdata;
    struct setting *setting = in_section(reader, section) ? find_setting(reader, key) : NULL;
    char copy[sizeof(setting->value)];

    if (!setting)
        return 1;
    (void)snprintf(copy, sizeof(copy), "%s", raw);
    const char *value = unquote(copy);
    if (!value) {
        FAULT(reader, "%s=%s: the quote is not closed", setting->key, raw);
    } else if (setting->line > 0 && strcmp(setting->value, value) != 0) {
        FAULT(reader, "%s=%s contradicts %s=%s on line %u; keep one", setting->key, value, setting->key,
              setting->value, setting->line);
    } else {
        setting->line = reader->line;
        memcpy(setting->value, value, strlen(value) + 1);
    }
    return 1;
}

void settings_read(struct setting *settings, size_t count, const char *path, const char *section,
                   struct faults *faults) {
    AUTO(freep) char *text = NULL;
    struct failure why;

    if (text_file_read(&text, path, SETTINGS_SIZE_LIMIT, &why) < 0) {
        fault(faults, path, 0, "%s", why.text);
        return;
    }

    struct reader reader = {
        .settings = settings,
        .count = count,
        .path = path,
        .section = section,
        .faults = faults,
        .rest = text,
    };
    if (ini_parse_stream(next_line, &reader, on_value, &reader) != 0)
        fault(faults, path, 0, "cannot parse the file; write it as [%s] and then Key=value lines", section);
}
