/* The first try at a repair: twice as fast as 16 bits, but it can leave a few bits wrong. */

#include "ldpc.h"

typedef int8_t Belief;
typedef uint8_t Unsigned;
enum { BELIEF_MAX = INT8_MAX, NAT = 4, MAX_PASSES = 60, PATIENCE_NEAR = 6, PATIENCE_FAR = 6 };

#include "ldpc_repair.h"
