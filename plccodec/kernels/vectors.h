/* Hints for loops of a fixed, short length. */

#ifndef PLC_VECTORS_H
#define PLC_VECTORS_H

/* Keeps gcc from unrolling a short loop before it has had the chance to vectorise it. */
#if defined(__GNUC__) && !defined(__clang__)
#define AS_VECTORS _Pragma("GCC unroll 4")
#define UNROLLED _Pragma("GCC unroll 8")
#else
#define AS_VECTORS
#define UNROLLED
#endif

#endif
