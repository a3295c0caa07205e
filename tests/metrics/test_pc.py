import mpmath as mp
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from conjscreen.metrics import pc
from conjscreen.metrics.mahalanobis import pc_bounds
from conjscreen.metrics.plane import EncounterPlane
from tests.support import hard_planes, one_plane


def exact_pc(miss, sigma, radius):
    """In 30 digits, and the other way round: along the minor axis, with the major in closed form."""
    grid = np.linspace(-np.pi / 2, np.pi / 2, 400_001)
    rough = ((radius * np.sin(grid) - miss[1]) / sigma[1]) ** 2 + (
        np.maximum(abs(miss[0]) - radius * np.cos(grid), 0) / sigma[0]
    ) ** 2
    matters = np.flatnonzero(rough < rough.min() + 70)
    with mp.workdps(30):
        dx, dy, sx, sy, r = map(mp.mpf, (abs(miss[0]), miss[1], *sigma, radius))
        scale = mp.exp(rough.min() / 2)

        def integrand(a):
            half_chord = r * mp.cos(a)
            mass = mp.ncdf((half_chord - dx) / sx) - mp.ncdf((-half_chord - dx) / sx)
            return scale * mp.npdf(r * mp.sin(a), dy, sy) * mass * half_chord

        edges = np.linspace(grid[max(matters[0] - 1, 0)], grid[min(matters[-1] + 1, len(grid) - 1)], 9)
        return float(mp.quad(integrand, edges.tolist(), method="gauss-legendre") / scale)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(4))
def test_against_mpmath(seed):
    plane = hard_planes(40, seed)
    expected = [exact_pc(*each) for each in zip(plane.miss.T, plane.sigma.T, plane.radius, strict=True)]
    assert min(expected) < 1e-200
    assert_allclose(pc.pc_2d(plane), expected, rtol=1e-6)


@pytest.mark.parametrize(
    ("miss", "sigma", "radius"), [((0, 37.3), (50, 1), 1), ((36.5e4, 0), (1e4, 1), 1e3), ((733, 733), (1, 1), 1e3)]
)
def test_deepest_tail(miss, sigma, radius):
    expected = exact_pc(miss, sigma, radius)
    assert 0 < expected < 1e-289
    assert pc.pc_2d(one_plane(miss, sigma, radius))[0] == pytest.approx(expected, rel=1e-6, abs=0)


def test_bounds_always_hold():
    plane = hard_planes(30_000, 9)
    (lower, upper), value = pc_bounds(plane), pc.pc_2d(plane)
    assert (lower <= value * (1 + 1e-9)).all()
    assert (value <= upper * (1 + 1e-9)).all()
    assert (upper <= 1).all()


@pytest.mark.slow
def test_maximum_over_scales():
    plane = hard_planes(300, 5)
    plane = plane.take(~plane.inside & (plane.mahalanobis_min > 0.01))
    scanned = np.max([pc.pc_2d(plane.scaled(s)) for s in np.geomspace(1e-3, 1, 1500)], axis=0)
    assert_allclose(pc.pc_max(plane, pc.pc_2d(plane)), scanned, rtol=1e-3)
    assert pc.pc_max(one_plane((1, 1), (90, 9), 5), np.array([0.01])) == 1


def test_square_and_approximations():
    plane = one_plane((300, -40), (500, 30), 10)
    normal = stats.multivariate_normal([300, -40], np.diag([500**2, 30**2]))
    assert pc.pc_square(plane, plane.radius)[0] == pytest.approx(normal.cdf([10, 10], lower_limit=[-10, -10]), rel=1e-5)
    assert pc.pc_center(plane)[0] == pytest.approx(np.pi * 100 * normal.pdf([0, 0]))
    assert pc.pc_chan(plane)[0] == pytest.approx(stats.ncx2.cdf(100 / 15_000, 2, 0.36 + 16 / 9))


def test_one_covariance_bounds_any_other():
    known, rng = one_plane((900, 150), (100, 20), 3), np.random.default_rng(0)
    roots = rng.normal(size=(2, 2, 3000)) * 10 ** rng.uniform(0, 3.5, (2, 2, 3000))
    covariance = np.diag([1e4, 400])[:, :, None] + np.einsum("ikn,jkn->ijn", roots, roots)
    others = pc.pc_2d(EncounterPlane.from_covariance(known.miss * np.ones(3000), covariance, np.full(3000, 3.0)))
    assert 0.7 < others.max() / pc.pc_one_covariance(known)[0] <= 1.001
