/* Draws the graph of a parity code. Every choice made here is part of the file format. */

#include "ldpc.h"

enum { FOLD = 128, MAX_DRAWS = 1 << 16 };
enum { MAX_DEGREE = 24 }; /* a word's degree is the number of its edges */
enum { SHAPES = 2027 }; /* a prime, about twice the most columns */
enum { ROOMY_COLUMNS = 512 }; /* beyond, words of degree 3 take too many of the 620 shapes */

typedef struct {
    uint16_t row, word, shift;
} Edge;

/* Bit d of this cell tells that a word has edges in rows a and b, modulo FOLD, whose shifts differ
   by d. A second such word would close a cycle of length 4. */
INLINE uint64_t *pair_cell(uint64_t *pairs, int a, int b) {
    return pairs + (unsigned)a % FOLD * FOLD + (unsigned)b % FOLD;
}

INLINE void record_pairs(uint64_t *pairs, const Edge *edges, int degree) {
    for (int i = 0; i < degree; i++) {
        for (int j = 0; j < i; j++) {
            unsigned difference = (unsigned)(edges[i].shift - edges[j].shift) % LANES;
            *pair_cell(pairs, edges[i].row, edges[j].row) |= (uint64_t)1 << difference;
            *pair_cell(pairs, edges[j].row, edges[i].row) |= rotate(1, difference);
        }
    }
}

/* The set of best shifts for an edge in `row`, after the word's `count` earlier edges. Parity words
   chain each row to the next, so a recorded pair a few rows away also closes a short cycle. The
   best shifts close none within `reach` rows, or failing that, only the longest. */
INLINE uint64_t best_shifts(uint64_t *pairs, const Edge *earlier, int count, int row, int reach) {
    uint64_t blocked = 0, best = 0;
    for (int i = 0; i < count; i++) {
        if (earlier[i].row == row) return 0;
        blocked |= (uint64_t)0x100000001 << earlier[i].shift % 32; /* that shift and its opposite */
    }
    for (int distance = 0; distance <= reach; distance++) {
        for (int i = 0; i < count; i++) {
            uint64_t differences = 0;
            for (int a = -distance; a <= distance; a++) {
                int b = distance - abs(a);
                differences |= *pair_cell(pairs, row + a, earlier[i].row + b) |
                               *pair_cell(pairs, row + a, earlier[i].row - b);
            }
            blocked |= rotate(differences, (LANES - earlier[i].shift) % LANES);
        }
        if (!~blocked) break;
        best = ~blocked;
    }
    return best;
}

/* A word's set of shifts, in a form that does not change when one number is added to them all. */
INLINE uint64_t shape_of(const Edge *edges, int degree) {
    uint64_t shifts = 0, least = UINT64_MAX;
    for (int i = 0; i < degree; i++) shifts |= (uint64_t)1 << edges[i].shift;
    for (int i = 0; i < degree; i++)
        if (rotate(shifts, edges[i].shift) < least) least = rotate(shifts, edges[i].shift);
    return least;
}

typedef struct {
    uint64_t *pairs;  /* [FOLD][FOLD] */
    uint64_t *shapes; /* a hash set of SHAPES slots, 0 where free */
    uint16_t *loads;  /* the data edges in each row */
    uint32_t columns, rows, placed, random;
} Builder;

/* The slot that holds `shape`, or the free one where it belongs. */
INLINE uint64_t *shape_slot(uint64_t *shapes, uint64_t shape) {
    uint64_t slot = shape % SHAPES;
    while (shapes[slot] && shapes[slot] != shape) slot = (slot + 1) % SHAPES;
    return shapes + slot;
}

/* Whether the last of `count` edges gives a light word the shape of an earlier one. One bit of
   each, with the parity bits along the chain between their edges, would be a light codeword; or, if
   the shape is three edges out of four, would miss only one check and trap the decoder. */
INLINE int repeats_shape(const Builder *builder, const Edge *edges, int count, int degree) {
    if (degree == 4 && builder->columns <= ROOMY_COLUMNS) {
        for (int i = 1; i < count - 1; i++) {
            for (int j = 0; j < i; j++) {
                Edge three[3] = {edges[i], edges[j], edges[count - 1]};
                if (*shape_slot(builder->shapes, shape_of(three, 3))) return 1;
            }
        }
    }
    return count == degree && *shape_slot(builder->shapes, shape_of(edges, degree));
}

/* Draws a data word's edges, keeping the rows' loads level. Returns 0 if one finds no place. */
INLINE int place_word(Builder *builder, uint16_t word, int degree, Edge *edges) {
    int light = degree < 5, reach = light ? 3 * (5 - degree) : 0;
    for (int i = 0; i < degree; i++) {
        uint32_t share = (builder->placed++ + builder->rows / 4) / builder->rows;
        for (uint32_t draws = 0;; draws++) {
            if (draws == MAX_DRAWS) return 0;
            builder->random = builder->random * 1664525u + 1013904223u;
            uint32_t row = (builder->random >> 10 & 0xffff) * builder->rows >> 16;
            if (builder->loads[row] > share + draws / 32) continue;
            uint64_t shifts = best_shifts(builder->pairs, edges, i, (int)row, reach);
            if (!shifts) continue;
            uint32_t shift = builder->random >> 26;
            while (!(shifts >> shift & 1)) shift = (shift + 1) % LANES;
            edges[i] = (Edge){(uint16_t)row, word, (uint16_t)shift};
            if (!light || !repeats_shape(builder, edges, i + 1, degree)) break;
        }
        builder->loads[edges[i].row]++;
    }
    record_pairs(builder->pairs, edges, degree);
    if (light) *shape_slot(builder->shapes, shape_of(edges, degree)) = shape_of(edges, degree);
    return 1;
}

INLINE void sort_by_row(const Edge *edges, int count, int64_t rows, uint16_t *graph) {
    uint16_t *sorted = graph + rows + 1;
    for (int i = 0; i < count; i++) graph[edges[i].row]++;
    for (int64_t row = 0; row < rows; row++) graph[row + 1] += graph[row];
    for (int i = count - 1; i >= 0; i--) {
        int place = --graph[edges[i].row];
        sorted[2 * place] = edges[i].word;
        sorted[2 * place + 1] = edges[i].shift;
    }
}

/* Fills the zeroed `graph` and returns 1, or returns 0 if the rows cannot hold such degrees. With E
   edges in all, `space` is 64 + 8 * (FOLD * FOLD + SHAPES) + 2 * rows + 6 * E zero bytes. */
INLINE int64_t build(int64_t columns, int64_t rows, const uint8_t *degrees, uint8_t *space,
                     uint16_t *graph) {
    uint64_t *pairs = cache_aligned(space), *shapes = pairs + FOLD * FOLD;
    uint16_t *loads = (uint16_t *)(shapes + SHAPES);
    Builder builder = {pairs, shapes, loads, (uint32_t)columns, (uint32_t)rows, 0, 0};
    Edge *edges = (Edge *)(loads + rows);
    int count = 0;

    edges[count++] = (Edge){0, (uint16_t)columns, 1};
    edges[count++] = (Edge){(uint16_t)(rows / 2), (uint16_t)columns, 0};
    edges[count++] = (Edge){(uint16_t)(rows - 1), (uint16_t)columns, 1};
    record_pairs(pairs, edges, count);
    for (uint16_t row = 1; row < rows; row++) {
        edges[count++] = (Edge){(uint16_t)(row - 1), (uint16_t)(columns + row), 0};
        edges[count++] = (Edge){row, (uint16_t)(columns + row), 0};
    }

    /* Short cycles harm the words of low degree most, so those choose first. */
    for (int degree = 1; degree <= MAX_DEGREE; degree++) {
        for (uint16_t word = 0; word < columns; word++) {
            if (degrees[word] != degree) continue;
            if (!place_word(&builder, word, degree, edges + count)) return 0;
            count += degree;
        }
    }
    sort_by_row(edges, count, rows, graph);
    return 1;
}

KERNEL(build,
       (int64_t columns, int64_t rows, const uint8_t *degrees, uint8_t *space, uint16_t *graph),
       (columns, rows, degrees, space, graph))
