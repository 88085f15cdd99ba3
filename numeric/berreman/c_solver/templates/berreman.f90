! The solver in @SOLVER@ for Fortran 2008. Do not edit.
!
!     cc -O2 -c @SOLVER@ -o solver.o && gfortran berreman.f90 my_program.f90 solver.o
!
!     use berreman
!     call berreman_solve(wavelength, xi, eps_incident, thickness, eps, r, t, transmittance, status)
!
! The top of @SOLVER@ explains each argument. Numbers have double precision. thickness has one for each layer,
! and eps is complex (3, 3, layers + 1) with the substrate last, as are the optional mu=, rho1= and rho2=.
! r and t are complex (2, 2), (out, in) over p and s. Trust them only if status is 0; berreman_message(status)
! says what is wrong.
!
! For many points, every argument gets one more axis, the last. In an input, its length may also be 1.
module berreman
  use, intrinsic :: ieee_arithmetic, only: ieee_quiet_nan, ieee_value
  use, intrinsic :: iso_c_binding
  implicit none
  private
  public :: berreman_solve, berreman_message

  integer, parameter :: dp = c_double
@STATUSES@

  interface berreman_solve
    module procedure solve_one, solve_many
  end interface

  interface
    integer(c_int) function solve_in_c(wavelength, xi, eps_incident, layers, thickness, eps, mu, rho1, rho2, &
                                       r, t, transmittance) bind(c, name="berreman_solve")
      import
      real(c_double), value :: wavelength, xi, eps_incident
      integer(c_int), value :: layers
      real(c_double), intent(in) :: thickness(*)
      complex(c_double_complex), intent(in) :: eps(*), mu(*), rho1(*), rho2(*)
      complex(c_double_complex), intent(out) :: r(*), t(*)
      real(c_double), intent(out) :: transmittance(*)
    end function

    type(c_ptr) function message_in_c(status) bind(c, name="berreman_message")
      import
      integer(c_int), value :: status
    end function

    integer(c_size_t) function length_in_c(text) bind(c, name="strlen")
      import
      type(c_ptr), value :: text
    end function
  end interface

contains

  ! A sentence that explains a status.
  function berreman_message(status) result(message)
    integer, intent(in) :: status
    character(:), allocatable :: message
    character(kind=c_char), pointer :: letters(:)
    type(c_ptr) :: text
    text = message_in_c(int(status, c_int))
    call c_f_pointer(text, letters, [length_in_c(text)])
    message = transfer(letters, repeat(" ", size(letters)))
  end function

  subroutine solve_one(wavelength, xi, eps_incident, thickness, eps, r, t, transmittance, status, mu, rho1, rho2)
    real(dp), intent(in) :: wavelength, xi, eps_incident, thickness(:)
    complex(dp), intent(in) :: eps(:, :, :)
    complex(dp), intent(in), optional :: mu(:, :, :), rho1(:, :, :), rho2(:, :, :)
    complex(dp), intent(out) :: r(2, 2), t(2, 2)
    real(dp), intent(out) :: transmittance(2)
    integer, intent(out) :: status
    complex(dp), allocatable :: tensors(:, :, :, :)
    allocate (tensors(3, 3, size(thickness) + 1, 4))
    status = BERREMAN_TRUSTED
    call take(1, 0, eps)
    call take(2, 1, mu)
    call take(3, 0, rho1)
    call take(4, 0, rho2)
    if (status /= BERREMAN_TRUSTED) then
      r = complex_nan()
      t = complex_nan()
      transmittance = real(complex_nan())
      return
    end if
    status = solve_in_c(wavelength, xi, eps_incident, int(size(thickness), c_int), thickness, tensors(:, :, :, 1), &
                        tensors(:, :, :, 2), tensors(:, :, :, 3), tensors(:, :, :, 4), r, t, transmittance)
    r = transpose(r)
    t = transpose(t)

  contains

    ! Store tensors row by row, as C holds them. Those that are not given are `diagonal` times the identity.
    subroutine take(place, diagonal, given)
      integer, intent(in) :: place, diagonal
      complex(dp), intent(in), optional :: given(:, :, :)
      integer :: i
      if (.not. present(given)) then
        tensors(:, :, :, place) = 0
        do i = 1, 3
          tensors(i, i, :, place) = diagonal
        end do
      else if (any(shape(given) /= [3, 3, size(thickness) + 1])) then
        status = BERREMAN_BAD_ARGUMENT
      else
        do i = 1, size(given, 3)
          tensors(:, :, i, place) = transpose(given(:, :, i))
        end do
      end if
    end subroutine
  end subroutine

  subroutine solve_many(wavelength, xi, eps_incident, thickness, eps, r, t, transmittance, status, mu, rho1, rho2)
    real(dp), intent(in) :: wavelength(:), xi(:), eps_incident(:), thickness(:, :)
    complex(dp), intent(in) :: eps(:, :, :, :)
    complex(dp), intent(in), optional :: mu(:, :, :, :), rho1(:, :, :, :), rho2(:, :, :, :)
    complex(dp), intent(out) :: r(:, :, :), t(:, :, :)
    real(dp), intent(out) :: transmittance(:, :)
    integer, intent(out) :: status(:)
    ! One that is not allocated counts as not given.
    complex(dp), allocatable :: own_mu(:, :, :), own_rho1(:, :, :), own_rho2(:, :, :)
    integer :: lengths(8), points, i
    points = size(status)
    lengths = [size(wavelength), size(xi), size(eps_incident), size(thickness, 2), size(eps, 4), 1, 1, 1]
    if (present(mu)) lengths(6) = size(mu, 4)
    if (present(rho1)) lengths(7) = size(rho1, 4)
    if (present(rho2)) lengths(8) = size(rho2, 4)
    if (any(lengths /= 1 .and. lengths /= points) .or. any(shape(r) /= [2, 2, points]) &
        .or. any(shape(t) /= [2, 2, points]) .or. any(shape(transmittance) /= [2, points])) then
      r = complex_nan()
      t = complex_nan()
      transmittance = real(complex_nan())
      status = BERREMAN_BAD_ARGUMENT
      return
    end if
    do i = 1, points
      associate (at => min(i, lengths))
        if (present(mu)) own_mu = mu(:, :, :, at(6))
        if (present(rho1)) own_rho1 = rho1(:, :, :, at(7))
        if (present(rho2)) own_rho2 = rho2(:, :, :, at(8))
        call solve_one(wavelength(at(1)), xi(at(2)), eps_incident(at(3)), thickness(:, at(4)), eps(:, :, :, at(5)), &
                       r(:, :, i), t(:, :, i), transmittance(:, i), status(i), own_mu, own_rho1, own_rho2)
      end associate
    end do
  end subroutine

  complex(dp) function complex_nan()
    complex_nan = cmplx(ieee_value(0.0_dp, ieee_quiet_nan), ieee_value(0.0_dp, ieee_quiet_nan), dp)
  end function
end module
