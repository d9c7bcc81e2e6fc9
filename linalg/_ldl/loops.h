/* The innermost loops of a front. Their vectors are too short for a call to BLAS to pay, and they are in C
   because Cython has no vector types and cannot say "compile this for AVX2 too, and choose when loaded".

   A ragged end would cost more than the rest of such a loop. So the last LANES entries are computed first,
   from the old values, and stored last, over whatever the main loop did to some of them. */

#pragma once

#include <float.h>
#include <math.h>
#include <stddef.h>
#include <stdint.h>
#include <string.h>

#if defined(__x86_64__) && defined(__GLIBC__) && !defined(__clang__) && __GNUC__ >= 12
#define KERNEL static __attribute__((unused, target_clones("arch=x86-64-v3", "default")))
#else
#define KERNEL static inline
#endif

#ifdef __GNUC__
#define LANES 4
typedef double Lanes __attribute__((vector_size(32), aligned(8), may_alias));
typedef int64_t Bits __attribute__((vector_size(32)));
#define ABS(v) ((Lanes)((Bits)(v) & INT64_MAX))
#define LARGER(u, v) ((Lanes)(((Bits)(u) & (Bits)((u) > (v))) | ((Bits)(v) & ~(Bits)((u) > (v)))))
#define SUM(v) (((v)[0] + (v)[2]) + ((v)[1] + (v)[3]))
#define LARGEST(v) larger(larger((v)[0], (v)[2]), larger((v)[1], (v)[3]))
#else
#define LANES 1
typedef double Lanes;
#define ABS(v) fabs(v)
#define LARGER(u, v) larger(u, v)
#define SUM(v) (v)
#define LARGEST(v) (v)
#endif

/* A sum this small beside its terms is rounding error. */
#define NOISE (8 * DBL_EPSILON)
/* Pivots of the negative block are lowered by this share of their terms, so that rounding does not give a
   redundant row a positive one. */
#define BIAS (2 * DBL_EPSILON)
/* The share of |row| max|x| that is added to a row's |A||x| + |b|. Without it a row whose terms should
   all vanish would have a backward error of one (Arioli, Demmel and Duff 1989). */
#define FLOOR 1e-5

#define AT(pointer) (*(Lanes *)(pointer))

static inline double larger(double u, double v) { return u > v ? u : v; }

/* y = b - A x, where the entries of x lie `step` apart and y may be b. Returns max |y|. */
KERNEL double subtract_columns(double *y, const double *b, const double *a, ptrdiff_t ld, const double *x,
                               ptrdiff_t step, ptrdiff_t rows, int cols)
{
    ptrdiff_t i = 0, last = rows - LANES;
    if (last < 0) {
        double most = 0;
        for (; i < rows; i++) {
            double value = b[i];
            for (int j = 0; j < cols; j++)
                value -= a[i + j * ld] * x[j * step];
            y[i] = value;
            most = larger(most, fabs(value));
        }
        return most;
    }
    Lanes end = AT(b + last);
    for (int j = 0; j < cols; j++)
        end -= AT(a + last + j * ld) * x[j * step];
    Lanes most = ABS(end);
    for (; i + 3 * LANES < last; i += 4 * LANES) {
        Lanes s = AT(b + i), t = AT(b + i + LANES), u = AT(b + i + 2 * LANES), v = AT(b + i + 3 * LANES);
        for (int j = 0; j < cols; j++) {
            const double *column = a + i + j * ld, factor = x[j * step];
            s -= AT(column) * factor;
            t -= AT(column + LANES) * factor;
            u -= AT(column + 2 * LANES) * factor;
            v -= AT(column + 3 * LANES) * factor;
        }
        AT(y + i) = s, AT(y + i + LANES) = t, AT(y + i + 2 * LANES) = u, AT(y + i + 3 * LANES) = v;
        s = LARGER(ABS(s), ABS(t));
        u = LARGER(ABS(u), ABS(v));
        s = LARGER(s, u);
        most = LARGER(most, s);
    }
    for (; i < last; i += LANES) {
        Lanes s = AT(b + i);
        for (int j = 0; j < cols; j++)
            s -= AT(a + i + j * ld) * x[j * step];
        AT(y + i) = s;
        most = LARGER(most, ABS(s));
    }
    AT(y + last) = end;
    return LARGEST(most);
}

/* x -= A'y, for one to four columns. Missing ones repeat the first, which is cheaper than a branch. */
KERNEL void subtract_dots(double *x, const double *a, ptrdiff_t ld, const double *y, ptrdiff_t rows, int cols)
{
    const double *b = a + (cols > 1) * ld, *c = a + 2 * (cols > 2) * ld, *d = a + 3 * (cols > 3) * ld;
    Lanes s = {0}, t = {0}, u = {0}, v = {0};
    ptrdiff_t i = 0;
    for (; i + LANES <= rows; i += LANES) {
        s += AT(a + i) * AT(y + i);
        t += AT(b + i) * AT(y + i);
        u += AT(c + i) * AT(y + i);
        v += AT(d + i) * AT(y + i);
    }
    double sums[4] = {SUM(s), SUM(t), SUM(u), SUM(v)};
    for (; i < rows; i++)
        sums[0] += a[i] * y[i], sums[1] += b[i] * y[i], sums[2] += c[i] * y[i], sums[3] += d[i] * y[i];
    for (int j = 0; j < cols; j++)
        x[j] -= sums[j];
}

/* max |x|, or NaN if there is one: magnitudes order as their bit patterns do. */
KERNEL double largest_magnitude(const double *x, ptrdiff_t count)
{
    int64_t most = 0, bits;
    double largest;
    for (ptrdiff_t i = 0; i < count; i++) {
        memcpy(&bits, x + i, sizeof bits);
        bits &= INT64_MAX;
        most = bits > most ? bits : most;
    }
    memcpy(&largest, &most, sizeof largest);
    return largest;
}

/* l = w / d, adding to `summed` the magnitude of what that takes from each diagonal entry. */
KERNEL void scale_column(double *l, double *summed, const double *w, double inverse, ptrdiff_t count)
{
    ptrdiff_t i = 0, last = count - LANES;
    if (last < 0) {
        for (; i < count; i++) {
            l[i] = w[i] * inverse;
            summed[i] += fabs(l[i] * w[i]);
        }
        return;
    }
    const Lanes end = AT(w + last) * inverse, end_sum = AT(summed + last) + ABS(end * AT(w + last));
    for (; i < last; i += LANES) {
        const Lanes u = AT(w + i), v = u * inverse;
        AT(l + i) = v;
        AT(summed + i) += ABS(u * v);
    }
    AT(l + last) = end, AT(summed + last) = end_sum;
}

/* The same for two columns and the inverse E of a 2x2 pivot. */
KERNEL void scale_pair(double *__restrict l, double *__restrict summed, const double *__restrict w,
                       ptrdiff_t ld, double e11, double e21, double e22, ptrdiff_t count)
{
    double *__restrict second = l + ld;
    for (ptrdiff_t i = 0; i < count; i++) {
        const double u = w[i], v = w[i + ld];
        l[i] = u * e11 + v * e21;
        second[i] = u * e21 + v * e22;
        summed[i] += fabs(u * e11 * u) + 2 * fabs(u * e21 * v) + fabs(v * e22 * v);
    }
}
