// No physics: it hands back some of what it was given, so that a test can see where each number went.
int berreman_solve(double wavelength, double xi, double eps_incident, int layers, const double *thickness,
                   const double *eps, const double *mu, const double *rho1, const double *rho2,
                   double *r, double *t, double *transmittance) {
    for (int i = 0; i < 8; i++) {
        int at = 6 * (i / 4) + i % 4;
        r[i] = eps[2 + at] + 2 * (mu[2 + at] - (at == 6)) + 3 * rho1[2 + at] + 4 * rho2[2 + at];
        t[i] = eps[18 * layers + 6 + at];
    }
    transmittance[0] = 1e-200 * xi * eps_incident;
    transmittance[1] = wavelength;
    for (int i = 0; i < layers; i++) transmittance[1] += thickness[i];
    return xi < 0;
}
