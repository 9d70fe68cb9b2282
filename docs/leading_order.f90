! A small NN potential to wrap with f2py: one-pion exchange and two contacts, cut off at 500 MeV.
! It has the habits of published routines: momenta in MeV, v in MeV^-2, states with a factor i^l,
! and all waves of one j at once. The contacts give the deuteron and the 1S0 scattering lengths.
!
! v = singlet, uncoupled triplet, and (l at x, l at y) = (j+1, j+1), (j-1, j-1), (j+1, j-1), (j-1, j+1).
! pair = 1, 2, 3 for pp, np, nn.
subroutine potential(x, y, j, pair, v)
  implicit none
  double precision, intent(in) :: x, y
  integer, intent(in) :: j, pair
  double precision, intent(out) :: v(6)
  double precision, parameter :: pi = acos(-1d0), g = 1.29d0, f = 92.4d0, mass = 138.039d0, cutoff = 500d0
  double precision, parameter :: contact_1s0(3) = [-4.26557d-6, -4.30624d-6, -4.27820d-6], contact_3s1 = -2.599601d-6
  integer, parameter :: points = 64
  double precision :: a(-1:j+1), legendre(-1:j+1), angle, z, squares, twice, width, root, same, other
  integer :: i, l

  squares = x**2 + y**2
  twice = 2*x*y
  ! a(l) is the integral of P_l(z)/(q^2 + mass^2) over z = cos(angle), by the midpoint rule in a variable
  ! that crowds the points at both ends.
  a = 0
  do i = 1, points
    angle = pi*(i - 0.5d0)/points
    z = cos(angle)*(1 + sin(angle)**2/2 + 3*sin(angle)**4/8)
    legendre(-1:0) = [0d0, 1d0]
    do l = 1, j + 1
      legendre(l) = ((2*l - 1)*z*legendre(l - 1) - (l - 1)*legendre(l - 2))/l
    end do
    a = a + legendre*15*sin(angle)**5/8*pi/points/(squares - twice*z + mass**2)
  end do
  a = -(g/(2*f))**2/(2*pi)**2*a

  width = 2*j + 1
  root = 2*sqrt(j*(j + 1d0))/width
  same = merge(1, -3, mod(j, 2) == 0)  ! tau.tau of the singlet and the coupled waves
  other = -2 - same
  v(1) = same*(twice*((j + 1)*a(j + 1) + j*a(j - 1))/width - squares*a(j))
  v(2) = other*(squares*a(j) - twice*(j*a(j + 1) + (j + 1)*a(j - 1))/width)
  v(3) = same*(twice*a(j) - squares*a(j + 1))/width
  v(4) = same*(squares*a(j - 1) - twice*a(j))/width
  v(5) = same*root*(twice*a(j) - x**2*a(j - 1) - y**2*a(j + 1))
  v(6) = same*root*(twice*a(j) - y**2*a(j - 1) - x**2*a(j + 1))
  if (j == 0) v(1) = v(1) + contact_1s0(pair)
  if (j == 1) v(4) = v(4) + contact_3s1
  v = v*exp(-(x/cutoff)**6 - (y/cutoff)**6)
end subroutine
