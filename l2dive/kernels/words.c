/* Splitting a text into words, and giving equal words the same number. */
#include "program.h"

enum { INDENTED_LINE = -1, LINE_AT_MARGIN = -2, DECLINED = -1 };
/* SCIP takes no longer name. A longer search of the table means a text that was made to fill one part of it. */
enum { LONGEST_WORD = 255, LONGEST_SEARCH = 256 };

/* `numbers` gets each line's mark and then its words' numbers. `words` gets each distinct word once, with a blank after
   it, and `starts` where they begin. `table` and `starts` must be zero. It returns how many numbers there are, and
   declines a text that is not plain ASCII, that may hold a comment, or that has too many words for the arrays. */
int64_t words_number(const uint8_t *text, int64_t count, uint8_t *words, int32_t *table, int32_t *starts, int64_t slots,
                     int32_t *numbers, int64_t room) {
    int64_t written = 0, distinct = 0, line = 0;
    bool line_has_word = false;
    if (count > INT32_MAX || slots > INT32_MAX) return DECLINED;
    for (int64_t at = 0; at < count;) {
        uint8_t letter = text[at];
        if (letter == ' ' || letter == '\t') {
            at++;
            continue;
        }
        if (letter == '\n' || letter == '\r') {
            line = ++at, line_has_word = false;
            continue;
        }
        int64_t first = at;
        uint64_t hash = 0;
        for (; at < count && text[at] > ' ' && text[at] <= '~'; at++) hash = hash * 131 + text[at];
        int64_t length = at - first;
        if (!length || length > LONGEST_WORD || letter == '*' || letter == '$') return DECLINED;
        if (written + 2 > room || 2 * (distinct + 1) > slots) return DECLINED;

        int64_t slot = (int64_t)(((hash * 0x9E3779B97F4A7C15u) >> 32) * (uint64_t)slots >> 32);
        for (int tried = 0; table[slot]; slot = slot + 1 < slots ? slot + 1 : 0) {
            int32_t start = starts[table[slot] - 1], end = starts[table[slot]] - 1;
            if (end - start == length && !memcmp(words + start, text + first, length)) break;
            if (++tried > LONGEST_SEARCH) return DECLINED;
        }
        if (!table[slot]) {
            if (starts[distinct] + length + 1 > count) return DECLINED;
            memcpy(words + starts[distinct], text + first, length);
            words[starts[distinct] + length] = ' ';
            starts[distinct + 1] = (int32_t)(starts[distinct] + length + 1);
            table[slot] = (int32_t)++distinct;
        }
        if (!line_has_word) numbers[written++] = first == line ? LINE_AT_MARGIN : INDENTED_LINE;
        numbers[written++] = table[slot] - 1, line_has_word = true;
    }
    return written;
}
