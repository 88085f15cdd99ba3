/* ---- Types, and arithmetic of 32 digits ----
 *
 * In a uniform layer the fields along the interfaces, Psi = (Ex, Hy, Ey, -Hx), obey
 * dPsi/dz = i k0 Delta Psi, with the vacuum wavenumber k0 and Berreman's 4x4 matrix Delta. The solver starts
 * from the two forward waves of the substrate, and carries the plane of fields that they span up through the
 * layers. berreman_solve, at the end of this file, is the place to start reading.
 */

#include <float.h>
#include <math.h>
#include <stddef.h>
#include <string.h>

#if defined(__FAST_MATH__) || defined(__ASSOCIATIVE_MATH__) || defined(_M_FP_FAST) \
    || (defined(__FINITE_MATH_ONLY__) && __FINITE_MATH_ONLY__)
#error "The solver's checks need IEEE arithmetic. Compile it without -ffast-math, -Ofast or /fp:fast."
#endif
#if defined(FLT_EVAL_METHOD) && FLT_EVAL_METHOD == 2
#error "The solver needs doubles that are rounded to 64 bits. On 32-bit x86, add -msse2 -mfpmath=sse."
#endif

/* Thousands of inlined copies of the slow arithmetic would double the time to compile. */
#if defined(__GNUC__)
#define NOT_INLINED __attribute__((noinline))
#else
#define NOT_INLINED
#endif

/* xi^2 is approached from below by this share, which defines grazing incidence on an index-matched stack. */
#define FROM_BELOW @FROM_BELOW@
/* Gain under this share of a medium's largest entry is rounding. */
#define GAIN_NOISE @GAIN_NOISE@

/* The real numbers of a 2x2, a 3x3 and a 4x4 complex matrix. */
enum { MATRIX = 8, TENSOR = 18, SYSTEM = 32 };

/* xi^2 is base - offset. */
struct light {
    double xi, base, offset;
};

struct medium {
    const double *eps, *mu, *rho1, *rho2;
};

/* A number of about 32 digits, as the sum of two doubles. */
typedef struct {
    double high, low;
} wide;

static wide wide_of(double value)
{
    const wide result = {value, 0};
    return result;
}

/* The exact sum of two doubles (Knuth). */
static wide exact_sum(double a, double b)
{
    const double sum = a + b;
    const double from_b = sum - a;
    const wide result = {sum, (a - (sum - from_b)) + (b - from_b)};
    return result;
}

/* The same, if the first is the larger (Dekker). */
static wide ordered_sum(double large, double small)
{
    const double sum = large + small;
    const wide result = {sum, small - (sum - large)};
    return result;
}

static wide wide_neg(wide a)
{
    const wide result = {-a.high, -a.low};
    return result;
}

static NOT_INLINED wide wide_add(wide a, wide b)
{
    const wide high = exact_sum(a.high, b.high);
    const wide low = exact_sum(a.low, b.low);
    const wide sum = ordered_sum(high.high, high.low + low.high);
    return ordered_sum(sum.high, sum.low + low.low);
}

static NOT_INLINED wide wide_sub(wide a, wide b)
{
    return wide_add(a, wide_neg(b));
}

static NOT_INLINED wide wide_mul(wide a, wide b)
{
    /* volatile keeps a compiler from fusing this product into a sum, which needs it rounded. */
    const volatile double rounded = a.high * b.high;
    const double product = rounded;
    return ordered_sum(product, fma(a.high, b.high, -product) + (a.high * b.low + a.low * b.high));
}

static NOT_INLINED wide wide_div(wide a, wide b)
{
    const double first = a.high / b.high;
    const wide rest = wide_sub(a, wide_mul(b, wide_of(first)));
    return ordered_sum(first, rest.high / b.high);
}
