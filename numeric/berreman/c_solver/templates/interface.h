/* Reflection and transmission of light by a stack of flat layers, which may be any crystals.
 *
 * Written by `berreman generate --standalone` from berreman @VERSION@ (MIT licence). Do not edit.
 * It is C99 and needs only the standard library. It allocates nothing and keeps no state, so threads may share it.
 *
 *     cc -O2 -c solver.c        then link with -lm. Never use -ffast-math or -Ofast.
 *
 * For the declarations alone, define BERREMAN_DECLARATIONS_ONLY and include this file.
 *
 * EXAMPLE: 100 nm of n = 1.38 on glass, from air, at 550 nm and 30 degrees
 *
 *     double thickness[1] = {100}, eps[2 * 18] = {0}, r[8], t[8], transmittance[2];
 *     for (int i = 0; i < 18; i += 8) {    // the real parts of xx, yy and zz
 *         eps[i] = 1.38 * 1.38;
 *         eps[18 + i] = 1.5 * 1.5;
 *     }
 *     int status = berreman_solve(550, 0.5, 1, 1, thickness, eps, NULL, NULL, NULL, r, t, transmittance);
 *     double R_ss = r[6] * r[6] + r[7] * r[7];
 *
 * CONVENTIONS
 *
 *     Fields vary as exp(-i omega t), so loss is Im eps > 0. Conjugate values that are written as n - ik.
 *     z points from the incident medium into the stack, and the plane of incidence is xz.
 *     D = eps E + rho1 H and B = rho2 E + mu H, in relative units and in the axes x, y, z.
 *     In an isotropic medium s is along y, and p = y x k / n. So r_pp = -r_ss at normal incidence.
 *     A tensor or matrix goes row by row, each entry as Re then Im: 18 numbers for 3x3, and 8 for 2x2.
 *
 * INPUTS
 *
 *     wavelength     in vacuum, in any unit
 *     xi             n sin(angle) in the incident medium; above n, the incoming wave is evanescent
 *     eps_incident   n squared of the incident medium, which is isotropic, lossless and not magnetic
 *     layers         the number of layers, which may be 0
 *     thickness      of each layer from the top down, in the unit of the wavelength
 *     eps            18 numbers for each layer from the top down, and then 18 for the substrate
 *     mu, rho1, rho2 as eps; NULL stands for mu = 1 and rho = 0
 *
 * OUTPUTS, each of which may be NULL
 *
 *     r, t           Jones matrices, with a row for the outgoing and a column for the incoming wave, p before
 *                    s: p to p, s to p, p to s, s to s. r refers to the first interface and t to the last.
 *                    In a crystal substrate, t refers to its two eigenmodes with |E| = 1, the more p-like
 *                    first. Reflected power is |r|^2, but transmitted power is not |t|^2.
 *     transmittance  the share of the power that enters the substrate, for p and for s light. It is NaN if
 *                    the incoming wave is evanescent.
 *
 * STATUS
 *
 *     0 means that every step has passed its own check. The error is then under 1e-10, or under 200 times
 *     what rounding the inputs does to the exact answer. A positive status is a sum of the doubts below, and
 *     the outputs hold the best that was found. A negative one means bad input, and the outputs are NaN.
 */

#ifndef BERREMAN_DECLARATIONS
#define BERREMAN_DECLARATIONS

enum {
    BERREMAN_TRUSTED = 0,
    BERREMAN_DOUBTFUL_LAYER = 1,     /* A layer is too extreme even for 32 digits. */
    BERREMAN_DOUBTFUL_SUBSTRATE = 2, /* The substrate's forward waves could not be told from the others. */
    BERREMAN_SUBSTRATE_HAS_GAIN = 4, /* Its waves may be the wrong two. Check the sign of Im eps. */
    BERREMAN_DOUBTFUL_T = 8,         /* t alone: the substrate's modes are blurred. Never set if t is NULL. */
    BERREMAN_NOT_FINITE = 16,        /* The point is a pole of the stack, or a number overflowed. */

    BERREMAN_BAD_LIGHT = -1,         /* wavelength and eps_incident must be positive, and all three finite. */
    BERREMAN_BAD_THICKNESS = -2,     /* A thickness is negative or not finite. */
    BERREMAN_BAD_TENSOR = -3,        /* An entry of a tensor is not finite. */
    BERREMAN_SINGULAR_MEDIUM = -4,   /* eps_zz mu_zz - rho1_zz rho2_zz is 0 in a medium. Add a small loss. */
    BERREMAN_BAD_ARGUMENT = -5       /* A count is negative, an input is NULL, or `varying` is unknown. */
};

/* For the argument `varying` of berreman_solve_many: 0, one of these, or their sum. */
enum { BERREMAN_TENSORS_VARY = 1, BERREMAN_THICKNESS_VARIES = 2 };

#ifdef __cplusplus
extern "C" {
#endif

/* One point. It returns the status. */
int berreman_solve(double wavelength, double xi, double eps_incident, int layers, const double *thickness,
                   const double *eps, const double *mu, const double *rho1, const double *rho2,
                   double *r, double *t, double *transmittance);

/* Many points. wavelength, xi and eps_incident hold a number for each. The thicknesses and the tensors are
 * given once for all points, or point after point if `varying` says so. The outputs go point after point, and
 * `status`, which may be NULL, gets that of each. It returns the first negative status if there is one, and
 * otherwise every doubt that any point has. */
int berreman_solve_many(int points, const double *wavelength, const double *xi, const double *eps_incident,
                        int layers, const double *thickness, const double *eps, const double *mu,
                        const double *rho1, const double *rho2, int varying,
                        double *r, double *t, double *transmittance, int *status);

/* A sentence that explains a status. Of several doubts, it names the gravest. */
const char *berreman_message(int status);

#ifdef __cplusplus
}
#endif

#endif /* BERREMAN_DECLARATIONS */
