/* The solver in @SOLVER@ as a function of Octave and MATLAB. Do not edit.
 *
 *     mex berreman_mex.c        once, in Octave or MATLAB, with @SOLVER@ in the same folder
 *
 *     [r, t, transmittance, status] = berreman_mex(wavelength, xi, eps_incident, thickness, eps, mu, rho1, rho2)
 *
 * The top of @SOLVER@ explains each argument. Any input may be given once, or for each of many points:
 *
 *     wavelength, xi, eps_incident    a number, or a vector
 *     thickness                       a vector over the layers, or layers x points
 *     eps                             3 x 3 x (layers + 1), with the substrate last, or that x points
 *     mu, rho1, rho2                  as eps; they may be [] or left out
 *
 *     r, t                            2 x 2 x points, (out, in) over p and s
 *     transmittance                   2 x points
 *     status                          1 x points. Unless you ask for it, a doubt is a warning and bad input is
 *                                     an error.
 *
 * EXAMPLE: 100 nm of n = 1.38 on glass, from air, at 550 nm and every angle
 *
 *     r = berreman_mex(550, sind(0:89), 1, 100, cat(3, 1.38^2 * eye(3), 1.5^2 * eye(3)));
 *     R_ss = abs(squeeze(r(2, 2, :))) .^ 2;
 */

#include <limits.h>

#include "mex.h"

#include "@SOLVER@"

#define REFUSE(...) mexErrMsgIdAndTxt("berreman:input", __VA_ARGS__)

/* The places of the arguments. */
enum { WAVELENGTH, XI, EPS_INCIDENT, THICKNESS, EPS, MU, RHO1, RHO2, ARGUMENTS };
static const char *const names[ARGUMENTS] = {"wavelength", "xi", "eps_incident", "thickness",
                                             "eps",        "mu", "rho1",         "rho2"};

static size_t extent(const mxArray *array, size_t axis)
{
    return axis < (size_t)mxGetNumberOfDimensions(array) ? (size_t)mxGetDimensions(array)[axis] : 1;
}

/* The number of points for which an argument is given. It does not return if the argument is unusable. */
static size_t points_in(const mxArray *array, int place, size_t layers)
{
    const size_t count = mxGetNumberOfElements(array);
    const size_t axes = (size_t)mxGetNumberOfDimensions(array);
    const int is_vector = axes == 2 && (extent(array, 0) == 1 || extent(array, 1) == 1);
    if (!mxIsDouble(array) || mxIsSparse(array))
        REFUSE("%s must be a full array of doubles. Convert it with full(double(...)).", names[place]);
    if (place < EPS && mxIsComplex(array))
        REFUSE("%s must be real.", names[place]);
    if (place < THICKNESS) {
        if (!is_vector)
            REFUSE("%s must be a number or a vector. For a grid, pass %s(:).", names[place], names[place]);
        return count;
    }
    if (place == THICKNESS) {
        if (count == layers && (is_vector || count == 0))
            return 1;
        if (axes > 2 || extent(array, 0) != layers)
            REFUSE("eps holds %d layers and a substrate, so thickness needs %d numbers, or %d rows.", (int)layers,
                   (int)layers, (int)layers);
        return extent(array, 1);
    }
    if (place > EPS && count == 0)
        return 1;
    if (axes > 4 || extent(array, 0) != 3 || extent(array, 1) != 3 || extent(array, 2) != layers + 1)
        REFUSE("%s must be 3 x 3 x (layers + 1), or that x points. For a number e, give e * eye(3).",
               names[place]);
    return extent(array, 3);
}

/* Copy the tensors of one point, which lie column by column, into the solver's layout. */
static void read_tensors(const mxArray *array, size_t point, size_t media, double *tensors)
{
    const double *real = mxGetPr(array), *imag = mxIsComplex(array) ? mxGetPi(array) : NULL;
    for (size_t i = 0; i < 9 * media; i++) {
        const size_t source = 9 * media * point + i / 9 * 9 + i % 3 * 3 + i % 9 / 3;
        tensors[2 * i] = real[source];
        tensors[2 * i + 1] = imag ? imag[source] : 0;
    }
}

static void write_jones(const double *jones, size_t point, mxArray *array)
{
    for (size_t i = 0; i < 4; i++) {
        mxGetPr(array)[4 * point + i % 2 * 2 + i / 2] = jones[2 * i];
        mxGetPi(array)[4 * point + i % 2 * 2 + i / 2] = jones[2 * i + 1];
    }
}

void mexFunction(int wanted, mxArray *outputs[], int given, const mxArray *inputs[])
{
    if (given <= EPS || given > ARGUMENTS || wanted > 4)
        REFUSE("Call [r, t, transmittance, status] = berreman_mex(wavelength, xi, eps_incident, thickness, eps), "
               "and add mu, rho1 and rho2 if there are any.");
    const size_t media = extent(inputs[EPS], 2);
    if (media == 0 || media > INT_MAX)
        REFUSE("eps must be 3 x 3 x (layers + 1), with the substrate last.");

    size_t points = 1;
    int varies[ARGUMENTS];
    double *tensors[ARGUMENTS] = {NULL};
    for (int place = 0; place < given; place++) {
        const size_t own = points_in(inputs[place], place, media - 1);
        if (own != 1 && points != 1 && own != points)
            REFUSE("%s is given for %.0f points, and an earlier argument for %.0f.", names[place], (double)own,
                   (double)points);
        varies[place] = own != 1;
        points = varies[place] ? own : points;
        /* Octave and MATLAB free this when the function ends. */
        if (place >= EPS && !mxIsEmpty(inputs[place]))
            tensors[place] = (double *)mxMalloc(TENSOR * media * sizeof(double));
    }

    const mwSize shape[3] = {2, 2, (mwSize)points};
    mxArray *const results[4] = {
        mxCreateNumericArray(3, shape, mxDOUBLE_CLASS, mxCOMPLEX),
        mxCreateNumericArray(3, shape, mxDOUBLE_CLASS, mxCOMPLEX),
        mxCreateDoubleMatrix(2, shape[2], mxREAL),
        mxCreateDoubleMatrix(1, shape[2], mxREAL),
    };
    int has_warned = 0;
    for (size_t point = 0; point < points; point++) {
        const double *values[EPS];
        double r[MATRIX], t[MATRIX] = {0};
        for (int place = 0; place < EPS; place++)
            values[place] = input_at(mxGetPr(inputs[place]),
                                     varies[place] ? point * (place == THICKNESS ? media - 1 : 1) : 0);
        for (int place = EPS; place < given; place++)
            if (tensors[place] && (varies[place] || point == 0))
                read_tensors(inputs[place], point, media, tensors[place]);
        const int status = berreman_solve(*values[WAVELENGTH], *values[XI], *values[EPS_INCIDENT], (int)media - 1,
                                          values[THICKNESS], tensors[EPS], tensors[MU], tensors[RHO1],
                                          tensors[RHO2], r, wanted > 1 ? t : NULL, mxGetPr(results[2]) + 2 * point);
        write_jones(r, point, results[0]);
        write_jones(t, point, results[1]);
        mxGetPr(results[3])[point] = status;
        if (wanted < 4 && status < 0)
            REFUSE("At point %.0f: %s", point + 1.0, berreman_message(status));
        if (wanted < 4 && status > 0 && !has_warned) {
            mexWarnMsgIdAndTxt("berreman:accuracy", "At point %.0f: %s The fourth output has the status of each point.",
                               point + 1.0, berreman_message(status));
            has_warned = 1;
        }
    }
    for (int i = 0; i < wanted || i == 0; i++)
        outputs[i] = results[i];
}
