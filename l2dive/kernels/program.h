/* What all kernels share. */
#pragma once
#include <math.h>
#include <stdbool.h>
#include <stdint.h>
#include <stdlib.h>
#include <string.h>

/* The linker takes a function's newest version, and these got one in glibc 2.29. With their first, which gives the same
   results, a wheel loads on every glibc that PySCIPOpt's does. */
#if defined(__GLIBC__) && __GLIBC_MINOR__ >= 29 && (defined(__x86_64__) || defined(__aarch64__))
#if defined(__x86_64__)
#define FIRST_VERSION(f) __asm__(".symver " #f "," #f "@GLIBC_2.2.5")
#else
#define FIRST_VERSION(f) __asm__(".symver " #f "," #f "@GLIBC_2.17")
#endif
FIRST_VERSION(exp);
FIRST_VERSION(log);
FIRST_VERSION(pow);
#endif

/* min cost'x subject to lhs <= A x <= rhs and lower <= x <= upper. `PackedProgram` of arguments.py fills it. */
typedef struct {
    intptr_t columns, rows;
    const int32_t *row_start, *row_column;
    const double *row_value;
    const int32_t *column_start, *column_row;
    const double *column_value;
    const double *cost, *lower, *upper, *lhs, *rhs;
    const uint8_t *is_integer;
} Program;

#define IN_ROW(p, i, k) for (int32_t k = (p)->row_start[i]; k < (p)->row_start[(i) + 1]; k++)
#define IN_COLUMN(p, j, k) for (int32_t k = (p)->column_start[j]; k < (p)->column_start[(j) + 1]; k++)

/* Unlike fmin and fmax, these compile to one instruction. */
#define MIN(a, b) ((a) < (b) ? (a) : (b))
#define MAX(a, b) ((a) > (b) ? (a) : (b))
#define CLAMP(x, low, high) MIN(MAX(x, low), high)

#define INLINE static inline __attribute__((always_inline))

/* `CALL_WIDE(f, ...)` runs a copy of `f` with eight-wide vectors where the processor has them. */
#if defined(__x86_64__)
#include <cpuid.h>
#define WIDE __attribute__((target("avx2")))
static inline bool has_wide_vectors(void) {
    static int known = -1;
    if (known < 0) {
        unsigned a, b, c, d, saved_state = 0;
        if (__get_cpuid(1, &a, &b, &c, &d) && (c & bit_OSXSAVE)) __asm__("xgetbv" : "=a"(saved_state), "=d"(d) : "c"(0));
        known = (saved_state & 6) == 6 && __get_cpuid_count(7, 0, &a, &b, &c, &d) && (b & bit_AVX2);
    }
    return known;
}
#else
#define WIDE
static inline bool has_wide_vectors(void) { return false; }
#endif
#define CALL_WIDE(f, ...) (has_wide_vectors() ? f##_wide(__VA_ARGS__) : f(__VA_ARGS__))
