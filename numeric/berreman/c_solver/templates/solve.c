/* ---- The solver: it checks the input, and takes each step by the first route that trusts itself ----
 *
 * A state is three 2x2 matrices. The fields that all below allows are (Ex, Ey) = e c and (Hy, -Hx) = h c, for
 * any two coefficients c. The third takes c to the coefficients in the substrate's subspace, which is its own
 * e and h, and then the matrix q with which they vary as exp(i k0 q z).
 */

#define TWO_PI 6.283185307179586

/* Scalar eps and mu; diagonal ones; any eps with mu = 1; and the rest. Only the last has rho. */
enum symmetry { ISOTROPIC, ALIGNED, DIELECTRIC, GENERAL };

static const double unit_matrix[MATRIX] = {1, 0, 0, 0, 0, 0, 1, 0};
static const double unit_tensor[TENSOR] = {1, 0, 0, 0, 0, 0, 0, 0, 1, 0, 0, 0, 0, 0, 0, 0, 1, 0};
static const double zero_tensor[TENSOR] = {0};

/* From the tensors of the whole stack, those of one medium. */
static struct medium medium_number(const struct medium *all, size_t number)
{
    struct medium medium;
    medium.eps = all->eps + TENSOR * number;
    medium.mu = all->mu ? all->mu + TENSOR * number : unit_tensor;
    medium.rho1 = all->rho1 ? all->rho1 + TENSOR * number : zero_tensor;
    medium.rho2 = all->rho2 ? all->rho2 + TENSOR * number : zero_tensor;
    return medium;
}

static int same_tensor(const double *first, const double *second)
{
    for (int i = 0; i < TENSOR && first != second; i++)
        if (first[i] != second[i])
            return 0;
    return 1;
}

static int is_diagonal(const double *tensor)
{
    for (int i = 2; i < 8; i++)
        if (tensor[i] != 0 || tensor[i + 8] != 0)
            return 0;
    return 1;
}

static int has_equal_diagonal(const double *tensor)
{
    return tensor[0] == tensor[8] && tensor[0] == tensor[16] && tensor[1] == tensor[9] && tensor[1] == tensor[17];
}

static enum symmetry symmetry_of(const struct medium *medium)
{
    if (!same_tensor(medium->rho1, zero_tensor) || !same_tensor(medium->rho2, zero_tensor))
        return GENERAL;
    if (is_diagonal(medium->eps) && is_diagonal(medium->mu))
        return has_equal_diagonal(medium->eps) && has_equal_diagonal(medium->mu) ? ISOTROPIC : ALIGNED;
    return same_tensor(medium->mu, unit_tensor) ? DIELECTRIC : GENERAL;
}

/* An entry of the 6x6 matrix M = [[eps, rho1], [rho2, mu]]. */
static const double *entry_of(const struct medium *medium, int row, int column)
{
    const double *const tensors[2][2] = {{medium->eps, medium->rho1}, {medium->rho2, medium->mu}};
    return tensors[row / 3][column / 3] + 2 * (row % 3 * 3 + column % 3);
}

/* Whether (M - M')/2i has an eigenvalue further under 0 than rounding explains, by Gaussian elimination. */
static int has_gain(const struct medium *medium, enum symmetry symmetry)
{
    double real[6][6], imag[6][6], largest = 0;
    if (symmetry <= ALIGNED) {
        for (int i = 0; i < 6; i++) {
            const double *entry = entry_of(medium, i, i);
            if (entry[1] < -GAIN_NOISE * fabs(entry[0]))
                return 1;
        }
        return 0;
    }
    const int order = symmetry == DIELECTRIC ? 3 : 6;
    for (int i = 0; i < order; i++)
        for (int j = 0; j < order; j++) {
            const double *entry = entry_of(medium, i, j), *mirrored = entry_of(medium, j, i);
            real[i][j] = (entry[1] + mirrored[1]) / 2;
            imag[i][j] = (mirrored[0] - entry[0]) / 2;
            largest = fmax(largest, fabs(entry[0]) + fabs(entry[1]));
        }
    for (int k = 0; k < order; k++) {
        const double pivot = real[k][k] + GAIN_NOISE * largest;
        if (!(pivot > 0))
            return 1;
        for (int i = k + 1; i < order; i++)
            for (int j = k + 1; j < order; j++) {
                real[i][j] -= (real[i][k] * real[k][j] - imag[i][k] * imag[k][j]) / pivot;
                imag[i][j] -= (real[i][k] * imag[k][j] + imag[i][k] * real[k][j]) / pivot;
            }
    }
    return 0;
}

/* Whether eps_zz mu_zz = rho1_zz rho2_zz, so that Ez and Hz are undetermined. */
static int is_singular(const struct medium *medium)
{
    const double *eps = medium->eps + 16, *mu = medium->mu + 16;
    const double *rho1 = medium->rho1 + 16, *rho2 = medium->rho2 + 16;
    return eps[0] * mu[0] - eps[1] * mu[1] == rho1[0] * rho2[0] - rho1[1] * rho2[1]
           && eps[0] * mu[1] + eps[1] * mu[0] == rho1[0] * rho2[1] + rho1[1] * rho2[0];
}

/* The negative status of a stack that cannot be solved, or 0. */
static int fault_of_stack(int layers, const double *thickness, const struct medium *all)
{
    const double *const tensors[4] = {all->eps, all->mu, all->rho1, all->rho2};
    if (layers < 0 || !all->eps || (layers > 0 && !thickness))
        return BERREMAN_BAD_ARGUMENT;
    for (int i = 0; i < layers; i++)
        if (!(thickness[i] >= 0 && thickness[i] <= DBL_MAX))
            return BERREMAN_BAD_THICKNESS;
    for (int i = 0; i < 4; i++)
        if (tensors[i] && !all_finite(tensors[i], TENSOR * ((size_t)layers + 1)))
            return BERREMAN_BAD_TENSOR;
    for (size_t i = 0; i <= (size_t)layers; i++) {
        const struct medium medium = medium_number(all, i);
        if (is_singular(&medium))
            return BERREMAN_SINGULAR_MEDIUM;
    }
    return 0;
}

struct substrate {
    struct medium medium;
    enum symmetry symmetry;
    double subspace[3 * MATRIX];
    /* For a crystal: its two modes as columns in the subspace, if t is wanted. */
    double vectors[MATRIX];
};

/* Find the forward waves of the substrate, and return the doubts about them. */
static int open_substrate(const struct light *light, int is_grazing, int wants_modes, struct substrate *substrate)
{
    const struct medium *medium = &substrate->medium;
    double *subspace = substrate->subspace;
    double splitting[MATRIX];
    int doubts = has_gain(medium, substrate->symmetry) ? BERREMAN_SUBSTRATE_HAS_GAIN : 0;
    int trusted;
    if (substrate->symmetry == ISOTROPIC)
        trusted = open_isotropic(light, medium, subspace);
    else if (substrate->symmetry == ALIGNED)
        trusted = open_aligned(light, medium, subspace);
    else
        trusted = open_general(light, medium, subspace);
    wants_modes = wants_modes && substrate->symmetry > ALIGNED;
    const int are_close = wants_modes && split_modes(light, subspace, splitting);
    if (!doubts && (!trusted || are_close) && !open_by_doubling(light, medium, subspace, splitting))
        doubts = BERREMAN_DOUBTFUL_SUBSTRATE;
    /* The incoming q is then smaller than what the slow route's trace of loss adds to a q that is 0. */
    if (is_grazing && !trusted)
        doubts |= BERREMAN_DOUBTFUL_SUBSTRATE;
    if (wants_modes)
        order_modes(light, subspace, splitting, substrate->vectors);
    else
        memcpy(substrate->vectors, unit_matrix, sizeof unit_matrix);
    return doubts;
}

/* The state above a layer by a fast step. It returns whether that is trusted. */
static int cross_fast(const struct light *light, const struct medium *medium, enum symmetry symmetry,
                      int is_mixed, double depth, const double *below, double *above)
{
    double delta[SYSTEM], quartic[2 * 4];
    switch (symmetry) {
    case ISOTROPIC:
        return (is_mixed ? cross_isotropic : cross_isotropic_unmixed)(light, medium, depth, below, above);
    case ALIGNED:
        return (is_mixed ? cross_aligned : cross_aligned_unmixed)(light, medium, depth, below, above);
    case DIELECTRIC:
        return (is_thin_film(light, medium, depth, delta, quartic)
                && cross_by_series(light, delta, quartic, depth, below, above))
               || cross_dielectric(light, medium, depth, below, above);
    default:
        return cross_general(light, medium, depth, below, above);
    }
}

/* One point whose input has been checked. Only t may be NULL. */
static int solve_checked(double wavelength, double xi, double eps_incident, int layers,
                         const double *thickness, const struct medium *all, double *r, double *t,
                         double *transmittance)
{
    /* Every step must see the same rounded square, so no compiler may fuse it into a sum. */
    const volatile double square = xi * xi;
    const struct light light = {xi, square, FROM_BELOW * square};
    const double incident[6] = {eps_incident, 0, 1, 0, sqrt(eps_incident), 0};
    double state[3 * MATRIX], above[3 * MATRIX], leaving[MATRIX];

    struct substrate substrate;
    substrate.medium = medium_number(all, (size_t)layers);
    substrate.symmetry = symmetry_of(&substrate.medium);
    int doubts = open_substrate(&light, eps_incident == light.base, t != NULL, &substrate);
    memcpy(state, substrate.subspace, 2 * sizeof unit_matrix);
    memcpy(state + 2 * MATRIX, unit_matrix, sizeof unit_matrix);

    int is_mixed = substrate.symmetry > ALIGNED;
    for (int number = layers - 1; number >= 0; number--) {
        const struct medium medium = medium_number(all, (size_t)number);
        const enum symmetry symmetry = symmetry_of(&medium);
        const double depth = TWO_PI / wavelength * thickness[number];
        if (depth == 0)
            continue;
        is_mixed = is_mixed || symmetry > ALIGNED;
        if (!cross_fast(&light, &medium, symmetry, is_mixed, depth, state, above)
            && !cross_by_doubling(&light, &medium, depth, state, above))
            doubts |= BERREMAN_DOUBTFUL_LAYER;
        memcpy(state, above, sizeof above);
    }

    if (!close_at_top(&light, incident, state, substrate.subspace, r, leaving, transmittance)
        || !all_finite(transmittance, 2))
        doubts |= BERREMAN_NOT_FINITE;
    if ((eps_incident - light.base) + light.offset < 0)
        transmittance[0] = transmittance[1] = NAN;
    if (!t)
        return doubts;
    if (substrate.symmetry == ISOTROPIC)
        transmit_into_isotropic(&light, &substrate.medium, substrate.subspace, leaving, t);
    else if (!transmit_into_modes(&light, &substrate.medium, substrate.subspace, substrate.vectors, leaving, t))
        doubts |= BERREMAN_DOUBTFUL_T;
    return all_finite(t, MATRIX) ? doubts : doubts | BERREMAN_NOT_FINITE;
}

/* Copy values to an output that may be NULL. With a negative status, it gets NaN instead. */
static void hand_out(int status, const double *values, int count, double *output)
{
    for (int i = 0; output && i < count; i++)
        output[i] = status < 0 ? NAN : values[i];
}

/* One point of a stack whose fault, or 0, is the `status`. */
static int solve_point(int status, double wavelength, double xi, double eps_incident, int layers,
                       const double *thickness, const struct medium *all, double *r, double *t,
                       double *transmittance)
{
    const double light[3] = {wavelength, xi, eps_incident};
    double found_r[MATRIX] = {0}, found_t[MATRIX] = {0}, found_power[2] = {0};
    if (status == 0 && !(all_finite(light, 3) && wavelength > 0 && eps_incident > 0))
        status = BERREMAN_BAD_LIGHT;
    if (status == 0)
        status = solve_checked(wavelength, xi, eps_incident, layers, thickness, all, found_r,
                               t ? found_t : NULL, found_power);
    hand_out(status, found_r, MATRIX, r);
    hand_out(status, found_t, MATRIX, t);
    hand_out(status, found_power, 2, transmittance);
    return status;
}

int berreman_solve(double wavelength, double xi, double eps_incident, int layers, const double *thickness,
                   const double *eps, const double *mu, const double *rho1, const double *rho2,
                   double *r, double *t, double *transmittance)
{
    const struct medium all = {eps, mu, rho1, rho2};
    return solve_point(fault_of_stack(layers, thickness, &all), wavelength, xi, eps_incident, layers, thickness,
                       &all, r, t, transmittance);
}

static const double *input_at(const double *values, size_t offset)
{
    return values ? values + offset : NULL;
}

static double *output_at(double *values, size_t offset)
{
    return values ? values + offset : NULL;
}

int berreman_solve_many(int points, const double *wavelength, const double *xi, const double *eps_incident,
                        int layers, const double *thickness, const double *eps, const double *mu,
                        const double *rho1, const double *rho2, int varying,
                        double *r, double *t, double *transmittance, int *status)
{
    const int is_usable = points >= 0 && layers >= 0 && wavelength && xi && eps_incident && varying >= 0
                          && varying <= BERREMAN_TENSORS_VARY + BERREMAN_THICKNESS_VARIES;
    int worst = is_usable || points == 0 ? BERREMAN_TRUSTED : BERREMAN_BAD_ARGUMENT;
    int fault = 0;
    for (int number = 0; number < points; number++) {
        const size_t point = (size_t)number;
        double *own_r = output_at(r, MATRIX * point);
        double *own_t = output_at(t, MATRIX * point);
        double *own_power = output_at(transmittance, 2 * point);
        int found;
        if (is_usable) {
            const size_t films = varying & BERREMAN_THICKNESS_VARIES ? point * (size_t)layers : 0;
            const size_t media = varying & BERREMAN_TENSORS_VARY ? point * ((size_t)layers + 1) * TENSOR : 0;
            const struct medium all = {input_at(eps, media), input_at(mu, media), input_at(rho1, media),
                                       input_at(rho2, media)};
            if (varying || point == 0)
                fault = fault_of_stack(layers, input_at(thickness, films), &all);
            found = solve_point(fault, wavelength[point], xi[point], eps_incident[point], layers,
                                input_at(thickness, films), &all, own_r, own_t, own_power);
        } else {
            found = solve_point(BERREMAN_BAD_ARGUMENT, 0, 0, 0, 0, NULL, NULL, own_r, own_t, own_power);
        }
        if (status)
            status[point] = found;
        if (worst >= 0)
            worst = found < 0 ? found : worst | found;
    }
    return worst;
}

const char *berreman_message(int status)
{
    if (status == BERREMAN_TRUSTED)
        return "Every step has passed its check.";
    if (status == BERREMAN_BAD_LIGHT)
        return "wavelength and eps_incident must be positive, and they and xi must be finite.";
    if (status == BERREMAN_BAD_THICKNESS)
        return "A thickness is negative or not finite.";
    if (status == BERREMAN_BAD_TENSOR)
        return "An entry of eps, mu, rho1 or rho2 is not finite.";
    if (status == BERREMAN_SINGULAR_MEDIUM)
        return "eps_zz mu_zz - rho1_zz rho2_zz is 0 in a medium, so Ez or Hz is undetermined. Add a small loss.";
    if (status < 0)
        return "An input is missing, or a count or a shape does not fit the others.";
    if (status & BERREMAN_NOT_FINITE)
        return "The answer is not finite: the point is a pole of the stack, or a number overflowed. Check the units.";
    if (status & BERREMAN_SUBSTRATE_HAS_GAIN)
        return "The substrate has gain, so its waves may be the wrong two. Loss is Im eps > 0: check that sign.";
    if (status & BERREMAN_DOUBTFUL_SUBSTRATE)
        return "The substrate's forward waves could not be told from the others. Give it a realistic loss.";
    if (status & BERREMAN_DOUBTFUL_LAYER)
        return "A layer is so extreme that digits may be lost. Give it realistic values.";
    return "The substrate's two modes are blurred, so t may have lost digits. r and the powers do not use them.";
}
