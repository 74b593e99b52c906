/* What the predictive loops share: hints for the compiler, and the division of their memory. */

#ifndef PLC_LOOPS_H
#define PLC_LOOPS_H

#include "kernel.h"
#include "vectors.h"

#if defined(__GNUC__) && !defined(__clang__)
#define AS_ONE_VECTOR _Pragma("GCC unroll 2") /* AS_VECTORS, for a loop that is shorter still */
#define RARELY(condition) __builtin_expect(condition, 0)
#else
#define AS_ONE_VECTOR
#define RARELY(condition) (condition)
#endif

/* The next `size` bytes of `room`, from the start of a cache line, since stores across lines are
   slow. With no `room` it only counts them in `used`. */
INLINE void *carve(void *room, int64_t *used, int64_t size) {
    char *start = room ? (char *)room + *used : NULL;
    *used += size + 64;
    return room ? start + -(uintptr_t)start % 64 : NULL;
}

#endif
