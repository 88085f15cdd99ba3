// A C solver for the physics suite: cc adapter_c.c solver.c -lm -o serve && berreman check --command ./serve --supports all
#include <stdio.h>
enum { MOST = 1000, TENSORS = 4 }; // TENSORS is 1 unless magnetic or bianisotropic is declared.
int berreman_solve(double, double, double, int, const double *, const double *, const double *, const double *, const double *, double *, double *, double *);
static double d[MOST], m[4][18 * (MOST + 1)], r[8], t[8], T[2], wavelength, xi, eps_incident; // m: eps, mu, rho1, rho2
static int get(double *x, int n) { while (n--) if (getchar() != ' ' || scanf("%lf", x++) != 1) return 0; return 1; }
static int misread(void) { fputs("Set TENSORS to 4 if magnetic or bianisotropic is declared, and else to 1.\n", stderr); return 1; }
static void put(const char *name, const double *x, int n) { printf(" %s", name); while (n--) printf(" %.17g", *x++); }
int main(void) {
    for (int n; scanf(" case %lf %lf %lf %d", &wavelength, &xi, &eps_incident, &n) == 4 && n <= MOST; puts(""), fflush(stdout)) {
        for (int i = 0; i <= n; i++) { // The last medium is the substrate, which has no thickness.
            if (!get(d + i, i < n)) return misread();
            for (int k = 0; k < TENSORS; k++) if (!get(m[k] + 18 * i, 18)) return misread();
        }
        if (getchar() == ' ') return misread();
        int all = TENSORS > 1, status = berreman_solve(wavelength, xi, eps_incident, n, d, m[0], all ? m[1] : NULL, all ? m[2] : NULL, all ? m[3] : NULL, r, t, T);
        if (status) printf("decline"); else printf("answer"), put("r", r, 8), put("t", t, 8), put("transmittance", T, 2);
    }
}
