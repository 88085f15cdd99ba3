! A Fortran solver for the physics suite: gfortran adapter_fortran.f90 my_solver.f90 -o serve && berreman check --command ./serve --supports general
program serve  ! eps(:, :, n + 1) is the substrate's. r and t are (out, in) over p and s.
  implicit none
  integer, parameter :: dp = kind(1d0), most = 1000
  character(4) :: word; character(500 * most), save :: line
  integer :: n, i, status
  real(dp) :: wavelength, xi, eps_incident, d(most), transmittance(2)
  real(dp), save :: x(2, 3, 3, most + 1)
  complex(dp) :: r(2, 2), t(2, 2)
  do
    read (*, '(a)', iostat=status) line; if (status /= 0) exit
    read (line, *) word, wavelength, xi, eps_incident, n, (d(i), x(:, :, :, i), i = 1, n), x(:, :, :, n + 1)
    if (count([(line(i:i) == ' ', i = 1, len_trim(line))]) /= 22 + 19 * n) error stop 'Declare no magnetic or bianisotropic.'
    call my_solver(wavelength, xi, eps_incident, n, d, reshape(cmplx(x(1, :, :, :n + 1), x(2, :, :, :n + 1), dp), &
                   [3, 3, n + 1], order=[2, 1, 3]), r, t, transmittance)
    write (*, '(2(a, 8es26.17e3), a, 2es26.17e3)') 'answer r', transpose(r), ' t', transpose(t), ' transmittance', transmittance
    flush (6)
  end do
end program
