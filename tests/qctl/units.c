#include "internal/units.h"
#include "tests/support/check.h"

static void sizes_read_as_people_write_them(void **state) {
    static const struct {
        const char *text;
        uint64_t bytes;
    } cases[] = {
        {"4096", 4096},
        {"64K", 65536},
        {" 64 kib ", 65536},
        {"1.5M", 1572864},
        {".5k", 512},
        {"0100", 100},
        {"12 bytes", 12},
        {"0.3K", 308},
        {"1.00000000000000000000001K", 1025},
        {"18446744073709551615", UINT64_MAX},
    };
    const char *why;

    for (size_t i = 0; i < ELEMENTS(cases); i++) {
        uint64_t bytes = 0;

        assert_ok(parse_size(&bytes, cases[i].text, &why));
        assert_int_equal(bytes, cases[i].bytes);
    }
}

static void bad_sizes_name_their_cause(void **state) {
    static const char *const cases[][2] = {
        {"", "expected"},
        {"K", "expected"},
        {"0x10", "expected"},
        {"1e3", "expected"},
        {"1 2", "expected"},
        {"1K K", "expected"},
        {"-1", "negative"},
        {"64KB", "ambiguous"},
        {"1,5M", "comma"},
        {"1.5", "fraction"},
        {"18446744073709551616", "too large"},
        {"16777216T", "too large"},
        {"16777215.99999999999999T", "too large"},
    };

    for (size_t i = 0; i < ELEMENTS(cases); i++) {
        uint64_t untouched = 7;
        const char *why = "";

        assert_true(parse_size(&untouched, cases[i][0], &why) < 0);
        assert_contains(why, cases[i][1]);
        assert_int_equal(untouched, 7);
    }
}

static int64_t duration(const char *text) {
    int64_t ns = 0;
    const char *why;
    int r = parse_duration(&ns, text, &why);

    return r < 0 ? r : ns;
}

static void durations_default_to_seconds(void **state) {
    assert_result(duration("2"), 2 * NS_PER_S);
    assert_result(duration("0.25"), 250 * NS_PER_MS);
    assert_result(duration("500ms"), 500 * NS_PER_MS);
    assert_result(duration("1.5min"), 90 * NS_PER_S);
    assert_result(duration("forever"), SHMQ_FOREVER);
    assert_result(duration("9223372037"), -ERANGE);
    assert_result(duration("2 weeks"), -EINVAL);
}

static void counts_modes_and_kinds_keep_to_their_ranges(void **state) {
    uint64_t count = 0;
    uint32_t value = 0;
    const char *why;

    assert_ok(parse_count(&count, "4K", 4096, &why));
    assert_int_equal(count, 4096);
    assert_result(parse_count(&count, "4097", 4096, &why), -ERANGE);
    assert_result(parse_count(&count, "1MiB", UINT64_MAX, &why), -EINVAL);
    assert_ok(parse_mode(&value, "660", &why));
    assert_int_equal(value, 0660);
    assert_result(parse_mode(&value, "0668", &why), -EINVAL);
    assert_result(parse_mode(&value, "4755", &why), -ERANGE);
    assert_result(parse_mode(&value, "0", &why), -ERANGE);
    assert_ok(parse_kind(&value, "SPSC", &why));
    assert_int_equal(value, SHMQ_SPSC);
    assert_result(parse_kind(&value, "sps", &why), -EINVAL);
}

static void sizes_print_a_fraction_only_when_inexact(void **state) {
    assert_string_equal(format_size(1023).text, "1023 B");
    assert_string_equal(format_size(65536).text, "64 KiB");
    assert_string_equal(format_size(1572864).text, "1.5 MiB");
    assert_string_equal(format_size(UINT64_MAX).text, "16.0 EiB");
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(sizes_read_as_people_write_them),
        cmocka_unit_test(bad_sizes_name_their_cause),
        cmocka_unit_test(durations_default_to_seconds),
        cmocka_unit_test(counts_modes_and_kinds_keep_to_their_ranges),
        cmocka_unit_test(sizes_print_a_fraction_only_when_inexact),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
