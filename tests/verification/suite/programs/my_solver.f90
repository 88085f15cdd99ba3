! No physics: it hands back some of what it was given, so that a test can see where each number went.
subroutine my_solver(wavelength, xi, eps_incident, n, d, eps, r, t, transmittance)
  implicit none
  integer, intent(in) :: n
  real(kind(1d0)), intent(in) :: wavelength, xi, eps_incident, d(n)
  complex(kind(1d0)), intent(in) :: eps(3, 3, n + 1)
  complex(kind(1d0)), intent(out) :: r(2, 2), t(2, 2)
  real(kind(1d0)), intent(out) :: transmittance(2)
  r = eps(1:2, 2:3, 1)
  t = eps(2:3, 1:2, n + 1)
  transmittance = [1d-200 * xi * eps_incident, (wavelength + sum(d))]
end subroutine
