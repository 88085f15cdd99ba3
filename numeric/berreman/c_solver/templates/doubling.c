/* ---- The slow route, for a layer or a substrate whose fast step does not trust itself ----
 *
 * A very thin slice is crossed by the exponential series. Its scattering matrix is joined to a copy of itself,
 * and that again, until the layer is whole. This needs no modes, so it does not matter if they coincide. A
 * substrate is a slab with a trace of loss, doubled until no light returns from its far side.
 *
 * A depth is k0 times a thickness. A slab is four 2x2 matrices: r and t from above, then from below.
 */

/* The relative rounding error of the type `wide`. */
#define WIDE_EPSILON 3e-32
/* The estimated error up to which doubling is trusted. */
#define LOSS_ALLOWED 1e-13
/* The largest norm of depth times Delta in a slice, and the terms that the series then needs. */
#define SLICE_NORM (1.0 / 64)
#define SERIES_TERMS 12
/* No depth that a double can hold needs more doublings than the first, and no substrate than the second. */
#define MOST_DOUBLINGS 1100
#define MOST_SUBSTRATE_DOUBLINGS 250
/* How far rounding may make the forward waves of a substrate seem to carry energy back. */
#define FLUX_NOISE 1e-14

/* Delta of a medium, as it acts on the forward and backward amplitudes of the scaled fields. */
struct equations {
    /* Powers of two, by which Psi is multiplied to even out Delta. */
    double scale[4];
    /* max(1, |xi|), the natural size of Ex / Hy and of Hx / Ey. */
    double impedance;
    /* The factors by which the scale departs from that: the smaller and the larger of those of p and s. */
    double least_mismatch, most_mismatch;
    wide generator[SYSTEM];
    /* The largest sum of magnitudes along a row of the generator. */
    double norm;
};

static double magnitude(const wide *matrix, int entry)
{
    return hypot(matrix[2 * entry].high, matrix[2 * entry + 1].high);
}

static void round_to_double(const wide *values, int count, double *rounded)
{
    for (int i = 0; i < count; i++)
        rounded[i] = values[i].high;
}

static int all_finite(const double *values, size_t count)
{
    int finite = 1;
    for (size_t i = 0; i < count; i++)
        finite &= fabs(values[i]) <= DBL_MAX;
    return finite;
}

/* The xi whose square is base - offset, as in the fast steps: one step of Newton's method. */
static wide wide_xi(const struct light *light)
{
    const wide xi = wide_of(light->xi);
    const wide excess = wide_sub(wide_sub(wide_of(light->base), wide_mul(xi, xi)), wide_of(light->offset));
    return light->xi == 0 ? xi : wide_add(xi, wide_of(excess.high / (2 * light->xi)));
}

/* Entries of Delta under `least` count as `least`: evening them out would only mismatch impedances. */
static void set_up(const struct light *light, const struct medium *medium, const double *loss, double least,
                   struct equations *equations)
{
    wide delta[SYSTEM];
    double mismatch[2];
    wide_delta(wide_xi(light), medium, loss, delta);
    equations->impedance = fmax(1, fabs(light->xi));
    for (int row = 0; row < 4; row += 2) {
        const double natural = row ? equations->impedance : 1 / equations->impedance;
        const double upper = fmax(magnitude(delta, 4 * row + row + 1) * natural, least);
        const double lower = fmax(magnitude(delta, 4 * (row + 1) + row) / natural, least);
        const double factor = exp2(round(log2(natural * sqrt(lower / upper)) / 2));
        equations->scale[row] = factor;
        equations->scale[row + 1] = 1 / factor;
        mismatch[row / 2] = fmax(factor * factor / natural, natural / (factor * factor));
    }
    equations->least_mismatch = fmin(mismatch[0], mismatch[1]);
    equations->most_mismatch = fmax(mismatch[0], mismatch[1]);
    in_amplitudes(delta, equations->scale, equations->generator);
    equations->norm = 0;
    for (int row = 0; row < 4; row++) {
        double sum = 0;
        for (int column = 0; column < 4; column++)
            sum += magnitude(equations->generator, 4 * row + column);
        equations->norm = fmax(equations->norm, sum);
    }
}

/* About the error that doubling makes over this depth. */
static double doubling_error(const struct equations *equations, double depth)
{
    const double slices = equations->norm * depth / SLICE_NORM;
    return WIDE_EPSILON * (slices * equations->least_mismatch + equations->most_mismatch);
}

/* The slab of a thin slice, from exp(-i depth generator) by Horner's rule. */
static void thin_slab(const wide *generator, double depth, wide *slab)
{
    wide transfer[SYSTEM], next[SYSTEM];
    for (int i = 0; i < SYSTEM; i++)
        transfer[i] = wide_of(i % 10 == 0);
    for (int order = SERIES_TERMS; order > 0; order--) {
        const wide factor = wide_div(wide_of(depth), wide_of(order));
        for (int entry = 0; entry < 16; entry++) {
            wide real = wide_of(0), imag = wide_of(0);
            for (int k = 0; k < 4; k++) {
                const wide *a = generator + 2 * (entry / 4 * 4 + k), *b = transfer + 2 * (4 * k + entry % 4);
                real = wide_add(real, wide_sub(wide_mul(a[0], b[0]), wide_mul(a[1], b[1])));
                imag = wide_add(imag, wide_add(wide_mul(a[0], b[1]), wide_mul(a[1], b[0])));
            }
            next[2 * entry] = wide_add(wide_of(entry % 5 == 0), wide_mul(imag, factor));
            next[2 * entry + 1] = wide_neg(wide_mul(real, factor));
        }
        memcpy(transfer, next, sizeof next);
    }
    slab_of_transfer(transfer, slab);
}

static void double_slab(wide *slab)
{
    wide whole[SYSTEM];
    doubled(slab, whole);
    memcpy(slab, whole, sizeof whole);
}

/* The state above a layer from the state below it. It returns whether that is trusted. */
static int cross_by_doubling(const struct light *light, const struct medium *medium, double depth,
                             const double *below, double *above)
{
    const double no_loss[6] = {0};
    struct equations equations;
    wide slab[SYSTEM], state[3 * MATRIX];
    double slice = depth;
    int doublings = 0;
    set_up(light, medium, no_loss, 1 / fmax(depth, 1e-100), &equations);
    for (; equations.norm * slice > SLICE_NORM && doublings < MOST_DOUBLINGS; doublings++)
        slice /= 2;
    thin_slab(equations.generator, slice, slab);
    for (; doublings > 0; doublings--)
        double_slab(slab);
    load_slab(slab, equations.scale, equations.impedance, below, state);
    round_to_double(state, 3 * MATRIX, above);
    /* Rounding the thickness already costs epsilon times the phase. */
    return doubling_error(&equations, depth) < LOSS_ALLOWED + DBL_EPSILON * depth * equations.impedance;
}

static int is_opaque(const wide *slab)
{
    double down = 0, up = 0;
    for (int entry = 0; entry < 4; entry++) {
        down += magnitude(slab + MATRIX, entry);
        up += magnitude(slab + 3 * MATRIX, entry);
    }
    return down * up < WIDE_EPSILON;
}

/* Whether no mix of the incoming waves is reflected with more power than it brought. */
static int carries_forward(const wide *reflection)
{
    double r[MATRIX], power[2] = {0, 0}, real = 0, imag = 0;
    round_to_double(reflection, MATRIX, r);
    for (const double *row = r; row < r + MATRIX; row += 4) {
        power[0] += row[0] * row[0] + row[1] * row[1];
        power[1] += row[2] * row[2] + row[3] * row[3];
        real += row[0] * row[2] + row[1] * row[3];
        imag += row[0] * row[3] - row[1] * row[2];
    }
    /* The larger eigenvalue of the Hermitian matrix r'r. */
    return (power[0] + power[1]) / 2 + hypot((power[0] - power[1]) / 2, hypot(real, imag)) < 1 + FLUX_NOISE;
}

/* The forward waves of a passive substrate, and their q less its mean. It returns whether they are trusted.
 *
 * The least gain turns a wave round in an endless slab, and the rounding of a lossless tensor can be gain. So
 * the loss is raised until the waves carry energy forward. All shares but the last are as small as rounding. */
static int open_by_doubling(const struct light *light, const struct medium *medium, double *subspace,
                            double *splitting)
{
    const double shares[] = {1e-24, 1e-20, 1e-17, 2e-16, 3e-15, 1e-10};
    const int tries = sizeof shares / sizeof shares[0];
    struct equations equations;
    wide slab[SYSTEM], found[4 * MATRIX];
    int attempt = 0, is_lossy = 1;
    for (; attempt < tries; attempt++) {
        double loss[6];
        for (int i = 0; i < 6; i++) {
            const double *entry = (i < 3 ? medium->eps : medium->mu) + 8 * (i % 3);
            loss[i] = shares[attempt] * hypot(entry[0], entry[1]);
            is_lossy &= loss[i] > 0;
        }
        set_up(light, medium, loss, 1, &equations);
        thin_slab(equations.generator, SLICE_NORM / equations.norm, slab);
        for (int done = 0; done < MOST_SUBSTRATE_DOUBLINGS && !is_opaque(slab); done++)
            double_slab(slab);
        if (is_opaque(slab) && carries_forward(slab))
            break;
    }
    subspace_of_slab(slab, equations.generator, equations.scale, equations.impedance, found);
    round_to_double(found, 3 * MATRIX, subspace);
    round_to_double(found + 3 * MATRIX, MATRIX, splitting);
    return is_lossy && attempt < tries - 1
           && doubling_error(&equations, 1 / equations.impedance) < LOSS_ALLOWED;
}
