/* The innermost loops of a front. Their vectors are too short for a call to BLAS to pay, and they are in C
   because Cython can say neither `restrict` nor "compile this for AVX2 too, and choose when loaded". */

#include <math.h>
#include <stddef.h>
#include <stdint.h>
#include <string.h>

#if defined(__x86_64__) && defined(__GLIBC__) && !defined(__clang__) && __GNUC__ >= 12
#define VECTORISED static __attribute__((unused, target_clones("arch=x86-64-v3", "default")))
#else
#define VECTORISED static inline
#endif

/* y -= A x, where the entries of x lie `step` apart. */
VECTORISED void subtract_columns(double *__restrict y, const double *__restrict a, ptrdiff_t ld,
                                 const double *__restrict x, ptrdiff_t step, ptrdiff_t rows, int cols)
{
    for (; cols >= 4; cols -= 4, a += 4 * ld, x += 4 * step) {
        const double x0 = x[0], x1 = x[step], x2 = x[2 * step], x3 = x[3 * step];
        for (ptrdiff_t i = 0; i < rows; i++)
            y[i] = y[i] - a[i] * x0 - a[i + ld] * x1 - a[i + 2 * ld] * x2 - a[i + 3 * ld] * x3;
    }
    for (; cols > 0; cols--, a += ld, x += step)
        for (ptrdiff_t i = 0; i < rows; i++)
            y[i] -= a[i] * x[0];
}

/* x -= A'y. Separate partial sums let the compiler vectorise without reassociating. */
VECTORISED void subtract_dots(double *__restrict x, const double *__restrict a, ptrdiff_t ld,
                              const double *__restrict y, ptrdiff_t rows, int cols)
{
    for (int j = 0; j < cols; j++, a += ld) {
        double sums[8] = {0}, total = 0;
        ptrdiff_t i = 0;
        for (; i + 8 <= rows; i += 8)
            for (int t = 0; t < 8; t++)
                sums[t] += a[i + t] * y[i + t];
        for (; i < rows; i++)
            total += a[i] * y[i];
        for (int t = 0; t < 4; t++)
            sums[t] += sums[t + 4];
        x[j] -= total + ((sums[0] + sums[2]) + (sums[1] + sums[3]));
    }
}

/* max |x|, or NaN if there is one. Magnitudes order as their bit patterns do, and integers vectorise. */
VECTORISED double largest_magnitude(const double *x, ptrdiff_t count)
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

/* l = w / d, and the magnitude of what that takes from each diagonal entry. */
VECTORISED void scale_column(double *__restrict l, double *__restrict summed, const double *__restrict w,
                             double inverse, ptrdiff_t count)
{
    for (ptrdiff_t i = 0; i < count; i++) {
        l[i] = w[i] * inverse;
        summed[i] += fabs(l[i] * w[i]);
    }
}

/* The same for two columns and the inverse E of a 2x2 pivot. */
VECTORISED void scale_pair(double *__restrict l, double *__restrict summed, const double *__restrict w,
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
