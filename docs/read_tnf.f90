! Reads one channel pair of a tnf-hpc file, and applies it to a wave function with the measure.
!
!     h5fc read_tnf.f90 -o read_tnf
!     ./read_tnf FILE BLOCK BRA KET          (BLOCK like J1p_T1; channels count from 1)
program read_tnf
  use, intrinsic :: iso_fortran_env, only: real64
  use hdf5
  implicit none
  character(1024) :: path, block, word
  integer :: bra, ket, np, nq, ip, iq, status
  integer(hid_t) :: file, dataset, in_file, in_memory
  integer(hsize_t) :: counts(6), starts(6)
  logical :: finished
  real(real64), allocatable :: p(:), q(:), dp(:), dq(:), pair(:, :, :, :), weighted(:, :)

  if (command_argument_count() /= 4) error stop "usage: read_tnf FILE BLOCK BRA KET"
  call get_command_argument(1, path)
  call get_command_argument(2, block)
  call get_command_argument(3, word); read (word, *) bra
  call get_command_argument(4, word); read (word, *) ket

  call h5open_f(status)
  call h5fopen_f(trim(path), H5F_ACC_RDONLY_F, file, status)
  if (status /= 0) error stop "cannot open the file"
  p = vector("grids/p"); dp = vector("grids/p_weights"); np = size(p)
  q = vector("grids/q"); dq = vector("grids/q_weights"); nq = size(q)

  call h5lexists_f(file, "blocks/"//trim(block)//"/matrix", finished, status)
  if (status /= 0 .or. .not. finished) error stop "no matrix: the block is absent, unfinished or split into terms"

  ! Fortran sees the axes reversed: (q', p', alpha', q, p, alpha). HDF5 converts float32 as it reads.
  counts = [nq, np, 1, nq, np, 1]
  starts = [0, 0, ket - 1, 0, 0, bra - 1]
  allocate (pair(nq, np, nq, np), weighted(nq, np))
  call h5dopen_f(file, "blocks/"//trim(block)//"/matrix", dataset, status)
  call h5dget_space_f(dataset, in_file, status)
  call h5sselect_hyperslab_f(in_file, H5S_SELECT_SET_F, starts, counts, status)
  call h5screate_simple_f(6, counts, in_memory, status)
  call h5dread_f(dataset, H5T_NATIVE_DOUBLE, pair, counts, status, in_memory, in_file)
  if (status /= 0) error stop "cannot read that channel pair"

  ! The example wave function is exp(-p**2 - q**2/2); the result is in fm**-1 times its unit.
  do ip = 1, np
    weighted(:, ip) = p(ip)**2*dp(ip)*q**2*dq*exp(-p(ip)**2 - q**2/2)
  end do
  do ip = 1, np
    do iq = 1, nq
      print "(3es25.16e3)", p(ip), q(iq), sum(pair(:, :, iq, ip)*weighted)
    end do
  end do
  call h5fclose_f(file, status)
  call h5close_f(status)

contains

  function vector(name) result(values)
    character(*), intent(in) :: name
    real(real64), allocatable :: values(:)
    integer(hid_t) :: handle, space
    integer(hsize_t) :: length(1), limit(1)

    call h5dopen_f(file, name, handle, status)
    if (status /= 0) error stop "a grid or its weights are missing"
    call h5dget_space_f(handle, space, status)
    call h5sget_simple_extent_dims_f(space, length, limit, status)
    allocate (values(length(1)))
    call h5dread_f(handle, H5T_NATIVE_DOUBLE, values, length, status)
    call h5dclose_f(handle, status)
  end function vector
end program read_tnf
