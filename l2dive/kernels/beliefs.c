/* Sweeps of belief propagation. data/graph/beliefs.py says what they estimate. */
#include "program.h"

enum { EXACTLY_ONE, AT_MOST_ONE, NOT_ALL };
static const float LARGEST_LOG_ODDS = 12, TINY = 1e-6f, KEPT = 0.6f;
static const float LOG_2 = 0.69314718f;

typedef union { float real; int32_t bits; } Word;

/* The C library's exp and log would keep the loops from being vectorised. Both are good to float precision. */
INLINE float exponential(float x) {
    const int32_t power = (int32_t)(x * (1 / LOG_2) + 64.5f) - 64;
    const float r = x - power * 0.693359375f + power * 2.12194440e-4f;
    const float high = 1.f / 24 + r * (1.f / 120 + r * (1.f / 720 + r * (1.f / 5040)));
    return (1 + r * (1 + r * (0.5f + r * (1.f / 6 + r * high)))) * (Word){.bits = (power + 127) << 23}.real;
}

INLINE float logarithm(float x) {
    const int32_t bits = (Word){.real = x}.bits, root_of_a_half = 0x3f3504f3;
    const int32_t power = (bits - root_of_a_half) >> 23;
    const float mantissa = (Word){.bits = bits - power * (1 << 23)}.real;
    const float s = (mantissa - 1) / (mantissa + 1), t = s * s;
    return power * LOG_2 + 2 * s * (1 + t * (1.f / 3 + t * (0.2f + t * (1.f / 7 + t * (1.f / 9)))));
}

/* Turns each literal's odds into the weight that the others of its row leave to it. */
INLINE void weigh_others(int kind, float *restrict odds, int32_t size) {
    if (kind == NOT_ALL) {
        double all = 1;
        for (int32_t k = 0; k < size; k++) all *= odds[k] / (1.0 + odds[k]);
        for (int32_t k = 0; k < size; k++) odds[k] = 1 - all * (1.0 + odds[k]) / odds[k];
    } else {
        double total = kind == AT_MOST_ONE;
        for (int32_t k = 0; k < size; k++) total += odds[k];
        for (int32_t k = 0; k < size; k++) odds[k] = total - odds[k];
    }
}

#define PARAMETERS                                                                                                   \
    int64_t columns, int64_t rows, const int32_t *restrict start, const int32_t *restrict column,                    \
        const float *restrict sign, const int32_t *restrict kind, const float *restrict prior,                       \
        float *restrict message, float *restrict scratch, float *restrict log_odds, int64_t sweeps
#define ARGUMENTS columns, rows, start, column, sign, kind, prior, message, scratch, log_odds, sweeps

INLINE void sweep(PARAMETERS) {
    const int32_t edges = start[rows];
    int64_t packing_rows = 0;
    while (packing_rows < rows && kind[packing_rows] != NOT_ALL) packing_rows++;
    const int32_t packing_edges = start[packing_rows];
    for (;; sweeps--) {
        memset(log_odds, 0, columns * sizeof(float));
        for (int32_t k = 0; k < edges; k++) log_odds[column[k]] += sign[k] * message[k];
        for (int64_t j = 0; j < columns; j++) log_odds[j] += prior[j];
        if (!sweeps) break;
        for (int32_t k = 0; k < edges; k++) scratch[k] = log_odds[column[k]];
        for (int32_t k = 0; k < edges; k++) {
            const float cavity = sign[k] * scratch[k] - message[k];
            scratch[k] = CLAMP(cavity, -LARGEST_LOG_ODDS, LARGEST_LOG_ODDS);
        }
        for (int32_t k = 0; k < edges; k++) scratch[k] = exponential(scratch[k]);
        for (int64_t i = 0; i < rows; i++) weigh_others(kind[i], scratch + start[i], start[i + 1] - start[i]);
        for (int32_t k = 0; k < edges; k++) scratch[k] = MAX(scratch[k], TINY);
        for (int32_t k = 0; k < edges; k++) {
            const float renewed = k < packing_edges ? KEPT - 1 : 1 - KEPT;
            message[k] = KEPT * message[k] + renewed * logarithm(scratch[k]);
        }
    }
    for (int64_t j = 0; j < columns; j++) log_odds[j] = CLAMP(log_odds[j], -LARGEST_LOG_ODDS, LARGEST_LOG_ODDS);
}

WIDE static void sweep_wide(PARAMETERS) { sweep(ARGUMENTS); }

/* The rows are sorted by kind. `message` is updated, and `log_odds` gets the outcome. */
void beliefs_sweep(PARAMETERS) { CALL_WIDE(sweep, ARGUMENTS); }
