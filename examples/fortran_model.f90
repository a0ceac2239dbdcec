! Reads a table that to_c wrote under the name "vapour". fortran_table.py builds and runs it.
program fortran_model
  use, intrinsic :: iso_c_binding, only: c_double, c_int
  implicit none

  interface
    function vapour_predict(x, y) result(status) bind(c, name="vapour_predict")
      import :: c_double, c_int
      real(c_double), intent(in) :: x(*)
      real(c_double), intent(out) :: y(*)
      integer(c_int) :: status
    end function vapour_predict
  end interface

  real(c_double) :: x(2), y(2)
  integer :: ended

  do
    read (*, *, iostat=ended) x
    if (ended /= 0) exit
    if (vapour_predict(x, y) /= 0) error stop "The table does not cover that point."
    print "(2es25.16)", y
  end do
end program fortran_model
