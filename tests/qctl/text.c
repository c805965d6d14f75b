#include "internal/text.h"
#include "tests/support/check.h"

static void only_printable_utf8_passes(void **state) {
    static const char *const cases[][2] = {
        {"caf\xc3\xa9 \xf0\x9f\x90\x98 \\\"", "caf\xc3\xa9 \xf0\x9f\x90\x98 \\\""},
        {"\033[2J\n\x7f", "\\x1b[2J\\x0a\\x7f"},
        {"\xc2\x9b", "\\xc2\\x9b"},                   /* the one-character form of ESC [ */
        {"\xe2\x80\xa8", "\\xe2\\x80\\xa8"},          /* a line separator */
        {"\xc0\xaf", "\\xc0\\xaf"},                   /* overlong */
        {"\xed\xa0\x80", "\\xed\\xa0\\x80"},          /* a surrogate */
        {"\xf4\x90\x80\x80", "\\xf4\\x90\\x80\\x80"}, /* past the last code point */
        {"\xe2\x82", "\\xe2\\x82"},                   /* cut short */
    };

    for (size_t i = 0; i < ELEMENTS(cases); i++)
        assert_string_equal(printable(cases[i][0]).text, cases[i][1]);
}

static void a_long_text_is_cut_between_characters(void **state) {
    char cut[9], whole[ESCAPED_SIZE(2)];

    assert_string_equal(text_escape(cut, sizeof(cut), "\xc3\xa9\xc3\xa9\xc3\xa9zzz", 9),
                        "\xc3\xa9\xc3\xa9...");
    assert_string_equal(text_escape(whole, sizeof(whole), "\0\1", 2), "\\x00\\x01");
}

static const char *guess(const char *word) {
    static const char *const verbs[] = {"list", "status", "remove", "recv"};
    struct nearest nearest = {.word = word};

    for (size_t i = 0; i < ELEMENTS(verbs); i++)
        nearest_offer(&nearest, verbs[i]);
    return nearest.best ? nearest.best : "";
}

static void only_a_near_word_is_offered(void **state) {
    assert_string_equal(guess("lsit"), "list");
    assert_string_equal(guess("STATUS"), "status");
    assert_string_equal(guess("remov"), "remove");
    assert_string_equal(guess("frobnicate"), "");
    assert_string_equal(guess(""), "");
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(only_printable_utf8_passes),
        cmocka_unit_test(a_long_text_is_cut_between_characters),
        cmocka_unit_test(only_a_near_word_is_offered),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
