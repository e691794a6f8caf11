/* Calling one of SCIP's functions for each of many objects. From Python, each call costs a microsecond. */
#include "program.h"

typedef void *Object;

/* `scip` goes first to those functions that take it, and is null for the others. */
#define CALL_FOR(kind, Result)                                                                                \
    void call_for_##kind(void *function, Object scip, const Object *objects, int64_t count, Result *results) { \
        Result (*with_scip)(Object, Object) = function, (*alone)(Object) = function;                          \
        for (int64_t k = 0; k < count; k++) results[k] = scip ? with_scip(scip, objects[k]) : alone(objects[k]); \
    }
CALL_FOR(reals, double)
CALL_FOR(ints, int32_t)
CALL_FOR(pointers, Object)

/* Each function on its own object. Of a long count it keeps the low half, which is enough for differences. */
void call_each(void *const *functions, const Object *objects, int64_t count, int32_t *results) {
    for (int64_t k = 0; k < count; k++) results[k] = ((int32_t (*)(Object))functions[k])(objects[k]);
}

/* Copies arrays of these sizes in bytes, one after the other. */
void join_arrays(const char *const *arrays, const int64_t *sizes, int64_t count, char *joined) {
    for (int64_t k = 0; k < count; joined += sizes[k++])
        if (sizes[k]) memcpy(joined, arrays[k], sizes[k]);
}
