! The problem of bindings/c/examples/host.c.
!
!     gfortran $(pkg-config --variable=fortran_module glmstep) host.f90 $(pkg-config --libs glmstep)

module fisher
  use glmstep
  implicit none
  integer, parameter :: n = 33, middle = 17

contains

  integer(c_int) function reaction(context, t, lengths, y, out) bind(c)
    type(c_ptr), value :: context
    real(c_double), value :: t
    integer(c_size_t), intent(in) :: lengths(*)
    type(c_ptr), intent(in) :: y(*), out(*)
    real(c_double), pointer :: u(:), a(:)
    u => glmstep_variable(y, lengths, 1)
    a => glmstep_variable(y, lengths, 2)
    glmstep_variable(out, lengths, 1) = u * (1 - u - 0.1d0 * a(1))
    glmstep_variable(out, lengths, 2) = u(middle) - a
    reaction = GLMSTEP_OK
  end function

  ! The Thomas algorithm. The two ends of `y` arrive with their Dirichlet values.
  integer(c_int) function helmholtz(context, t, lambda, lengths, rhs, y) bind(c)
    type(c_ptr), value :: context
    real(c_double), value :: t, lambda
    integer(c_size_t), intent(in) :: lengths(*)
    type(c_ptr), intent(in) :: rhs(*), y(*)
    real(c_double), pointer :: diffusion, f(:), u(:)
    real(c_double) :: r, pivot, upper(n)
    integer :: i
    call c_f_pointer(context, diffusion)
    f => glmstep_variable(rhs, lengths, 1)
    u => glmstep_variable(y, lengths, 1)
    r = lambda * diffusion
    upper(1) = 0
    do i = 2, n - 1
      pivot = 1 + 2 * r - r * upper(i - 1)
      upper(i) = r / pivot
      u(i) = (f(i) + r * u(i - 1)) / pivot
    end do
    do i = n - 1, 2, -1
      u(i) = u(i) + upper(i) * u(i + 1)
    end do
    f => glmstep_variable(rhs, lengths, 2)
    glmstep_variable(y, lengths, 2) = f
    helmholtz = GLMSTEP_OK
  end function

  integer(c_int) function clip(context, t, lengths, y) bind(c)
    type(c_ptr), value :: context
    real(c_double), value :: t
    integer(c_size_t), intent(in) :: lengths(*)
    type(c_ptr), intent(in) :: y(*)
    real(c_double), pointer :: u(:)
    u => glmstep_variable(y, lengths, 1)
    where (u < 0) u = 0
    clip = GLMSTEP_OK
  end function

  integer(c_int) function end_values(context, t, count, out) bind(c)
    type(c_ptr), value :: context
    real(c_double), value :: t
    integer(c_size_t), value :: count
    real(c_double), intent(inout) :: out(*)
    out(:count) = [1 + 0.1d0 * sin(t), 0d0]
    end_values = GLMSTEP_OK
  end function

  integer(c_int) function arrival(context, t, lengths, y, out) bind(c)
    type(c_ptr), value :: context
    real(c_double), value :: t
    integer(c_size_t), intent(in) :: lengths(*)
    type(c_ptr), intent(in) :: y(*)
    real(c_double), intent(inout) :: out(*)
    real(c_double), pointer :: u(:)
    u => glmstep_variable(y, lengths, 1)
    out(1) = u(middle) - 0.5d0
    arrival = GLMSTEP_OK
  end function

  integer(c_int) function halt(context, index, t, lengths, y) bind(c)
    type(c_ptr), value :: context
    integer(c_size_t), value :: index
    real(c_double), value :: t
    integer(c_size_t), intent(in) :: lengths(*)
    type(c_ptr), intent(in) :: y(*)
    halt = GLMSTEP_STOP
  end function

end module fisher

program host
  use fisher
  implicit none
  integer(c_size_t), parameter :: one = 1, two = 2, lengths(2) = [n, 1], ends(2) = [0, n - 1]
  real(c_double), target :: u(n), a(1) = 0, diffusion = 10  ! nu / dx^2
  real(c_double) :: t
  integer(c_int64_t) :: steps
  type(c_ptr) :: h
  integer :: i

  u = [(exp(-0.5d0 * i), i = 0, n - 1)]
  h = glmstep_create()
  call check(glmstep_set_scheme(h, "IMEX:dirk:3:3,4" // c_null_char))
  call check(glmstep_set_explicit(h, reaction, c_null_ptr))
  call check(glmstep_set_implicit_solve(h, helmholtz, c_loc(diffusion)))
  call check(glmstep_set_projection(h, clip, c_null_ptr))
  call check(glmstep_set_lifting(h, two, ends, end_values, imposition=GLMSTEP_IMPOSE_VALUES, context=c_null_ptr))
  call check(glmstep_set_tolerances(h, 1d-5, 1d-5))
  call check(glmstep_set_events(h, one, [GLMSTEP_CROSS_RISING], arrival, halt, c_null_ptr))
  call check(glmstep_start(h, 0d0, two, lengths, [c_loc(u), c_loc(a)]))

  do i = 1, 20
    call check(glmstep_step(h, 0.01d0))
  end do
  call check(glmstep_integrate(h, 10d0))

  call check(glmstep_time(h, t))
  call check(glmstep_get_state(h, two, lengths, [c_loc(u), c_loc(a)]))
  call check(glmstep_statistic(h, "steps" // c_null_char, steps))
  print '(a, 1x, g0)', "t", t, "u(1/4)", u(9), "a", a(1), "steps", steps
  call check(glmstep_destroy(h))

contains

  subroutine check(status)
    integer(c_int), intent(in) :: status
    character(len=:), allocatable :: message
    if (status >= 0) return
    message = glmstep_string(glmstep_message(h))
    error stop message
  end subroutine

end program host
