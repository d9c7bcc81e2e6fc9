/* The innermost loops of a window (window.pyx). A row of it is so short that updating all of it, zeros too,
   costs less than finding its entries, provided that the loop is unrolled. So each width has its own copy. */

#include "loops.h"

#define SLOTS 64
/* Not a power of two, or the rows would all fall in a few sets of the cache. */
#define STRIDE 72

#ifdef __GNUC__
#define UNROLLED static inline __attribute__((always_inline))
static inline int lowest_bit(uint64_t bits) { return __builtin_ctzll(bits); }
static inline int highest_bit(uint64_t bits) { return 63 - __builtin_clzll(bits); }
#else
#define UNROLLED static inline
static inline int lowest_bit(uint64_t bits) { return bits & 1 ? 0 : 1 + lowest_bit(bits >> 1); }
static inline int highest_bit(uint64_t bits) { return bits > 1 ? 1 + highest_bit(bits >> 1) : 0; }
#endif

static inline uint64_t bit(int slot) { return (uint64_t)1 << slot; }

/* Run `call` with a constant `width` that covers the slots in `used`, of which there must be one. */
#define WIDTH_CASE(quads, call) case quads - 1: { const int width = 4 * quads; call; } break;
#define WITH_WIDTH(used, call) switch (highest_bit(used) / 4) { \
    WIDTH_CASE(1, call) WIDTH_CASE(2, call) WIDTH_CASE(3, call) WIDTH_CASE(4, call) WIDTH_CASE(5, call) \
    WIDTH_CASE(6, call) WIDTH_CASE(7, call) WIDTH_CASE(8, call) WIDTH_CASE(9, call) WIDTH_CASE(10, call) \
    WIDTH_CASE(11, call) WIDTH_CASE(12, call) WIDTH_CASE(13, call) WIDTH_CASE(14, call) \
    WIDTH_CASE(15, call) WIDTH_CASE(16, call) }

typedef struct {
    double a[SLOTS * STRIDE]; /* both triangles, with zeros in the rows and columns of free slots */
    double summed[SLOTS];     /* for each row, the magnitudes of all the terms of its diagonal entry */
    uint64_t coupled[SLOTS];  /* for each row, the slots in which it may have entries, perhaps with its own */
    double *values;           /* the entries of the factor, */
    uint8_t *slots;           /* their slots, */
    ptrdiff_t stored;         /* and how many there are so far */
} Square;

UNROLLED void eliminate_one_within(int width, Square *f, int p, double inverse)
{
    double *row = f->a + p * STRIDE, *value = f->values + f->stored;
    uint8_t *slot = f->slots + f->stored;
    const uint64_t staying = ~bit(p), clique = f->coupled[p] & staying;
    Lanes w[SLOTS / LANES];
    for (int i = 0; i < width; i += LANES)
        w[i / LANES] = AT(row + i);
    for (uint64_t rest = clique; rest; rest &= rest - 1) {
        const ptrdiff_t s = lowest_bit(rest);
        double *target = f->a + s * STRIDE;
        const double l = row[s] * inverse;
        f->summed[s] += fabs(l * row[s]);
        *value++ = row[s], *slot++ = (uint8_t)s;
        f->coupled[s] = (f->coupled[s] | clique) & staying;
        for (int i = 0; i < width; i += LANES)
            AT(target + i) -= w[i / LANES] * l;
        target[p] = 0;
    }
    for (int i = 0; i < width; i += LANES)
        AT(row + i) = (Lanes){0};
    f->stored = slot - f->slots;
}

/* Append row p to the factor, subtract its outer product over the pivot from the other rows, and clear it. */
KERNEL void eliminate_one(Square *f, int p, double inverse)
{
    WITH_WIDTH(f->coupled[p] | bit(p), eliminate_one_within(width, f, p, inverse))
}

UNROLLED void eliminate_two_within(int width, Square *f, int p, int r, double e11, double e21, double e22)
{
    double *first = f->a + p * STRIDE, *second = f->a + r * STRIDE;
    const uint64_t staying = ~(bit(p) | bit(r));
    const uint64_t clique = (f->coupled[p] | f->coupled[r]) & staying;
    Lanes w[SLOTS / LANES], z[SLOTS / LANES];
    for (int i = 0; i < width; i += LANES)
        w[i / LANES] = AT(first + i), z[i / LANES] = AT(second + i);
    for (uint64_t rest = clique; rest; rest &= rest - 1) {
        const ptrdiff_t s = lowest_bit(rest);
        double *target = f->a + s * STRIDE;
        const double u = first[s], v = second[s], l = u * e11 + v * e21, m = u * e21 + v * e22;
        f->summed[s] += fabs(u * e11 * u) + 2 * fabs(u * e21 * v) + fabs(v * e22 * v);
        f->coupled[s] = (f->coupled[s] | clique) & staying;
        for (int i = 0; i < width; i += LANES)
            AT(target + i) = AT(target + i) - w[i / LANES] * l - z[i / LANES] * m;
        target[p] = target[r] = 0;
    }
    for (int i = 0; i < width; i += LANES)
        AT(first + i) = AT(second + i) = (Lanes){0};
}

/* The same for two rows and the inverse E of their 2x2 pivot, except that the caller appends them. */
KERNEL void eliminate_two(Square *f, int p, int r, double e11, double e21, double e22)
{
    const uint64_t used = f->coupled[p] | f->coupled[r] | bit(p) | bit(r);
    WITH_WIDTH(used, eliminate_two_within(width, f, p, r, e11, e21, e22))
}
