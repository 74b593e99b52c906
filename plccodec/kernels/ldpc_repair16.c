/* The thorough repair: its range lets the rest of a block outweigh a small knot of wrong bits. */

#include "ldpc.h"

typedef int16_t Belief;
typedef uint16_t Unsigned;
enum { BELIEF_MAX = INT16_MAX, NAT = 16, MAX_PASSES = 200, PATIENCE_NEAR = 64, PATIENCE_FAR = 12 };

#include "ldpc_repair.h"
