/* The paper's convolution: for each target i, the sum of relu(sources[j] + targets[i] + coefficient * slope) over its
   edges (j, i). An array with a row for every edge would be far larger than the processor's cache, so none is made. */
#include "program.h"

#define EDGES                                                                                                        \
    const int64_t *restrict source, const int64_t *restrict target, const float *restrict coefficient, int64_t edges, \
        const float *restrict slope, int64_t width, const float *restrict sources, int64_t source_values,            \
        const float *restrict targets, int64_t target_values
#define OF_EDGES source, target, coefficient, edges, slope, width, sources, source_values, targets, target_values
#define GRADIENTS const float *restrict of_sums, float *restrict of_sources, float *restrict of_targets, float *restrict of_slope
#define OF_GRADIENTS of_sums, of_sources, of_targets, of_slope

static bool all_below(const int64_t *nodes, int64_t count, int64_t limit) {
    for (int64_t k = 0; k < count; k++)
        if (nodes[k] < 0 || nodes[k] >= limit) return false;
    return true;
}

#define ARE_SOUND \
    (width > 0 && all_below(source, edges, source_values / width) && all_below(target, edges, target_values / width))

INLINE void sum(EDGES, float *restrict sums) {
    for (int64_t k = 0; k < edges; k++) {
        const int64_t j = source[k] * width, i = target[k] * width;
        for (int64_t d = 0; d < width; d++) {
            const float hidden = sources[j + d] + targets[i + d] + coefficient[k] * slope[d];
            sums[i + d] += hidden < 0 ? 0 : hidden;
        }
    }
}

INLINE void gradient(EDGES, GRADIENTS) {
    for (int64_t k = 0; k < edges; k++) {
        const int64_t j = source[k] * width, i = target[k] * width;
        for (int64_t d = 0; d < width; d++) {
            const float hidden = sources[j + d] + targets[i + d] + coefficient[k] * slope[d], incoming = of_sums[i + d];
            const float passed = hidden > 0 ? incoming : 0;
            of_sources[j + d] += passed;
            of_targets[i + d] += passed;
            of_slope[d] += coefficient[k] * passed;
        }
    }
}

WIDE static void sum_wide(EDGES, float *restrict sums) { sum(OF_EDGES, sums); }
WIDE static void gradient_wide(EDGES, GRADIENTS) { gradient(OF_EDGES, OF_GRADIENTS); }

/* Both add to their outputs. They return 0, and do nothing, if an edge names a node that is not there. */
int64_t edges_sum(EDGES, float *restrict sums) {
    if (!ARE_SOUND) return 0;
    CALL_WIDE(sum, OF_EDGES, sums);
    return 1;
}

int64_t edges_gradient(EDGES, GRADIENTS) {
    if (!ARE_SOUND) return 0;
    CALL_WIDE(gradient, OF_EDGES, OF_GRADIENTS);
    return 1;
}
