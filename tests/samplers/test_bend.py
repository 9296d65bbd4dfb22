import numpy as np
import pytest
from scipy import stats

from dns_cli.bounds.chart import Chart
from dns_cli.bounds.geometry import draw_ball
from dns_cli.samplers.bend import fit_bend
from dns_cli.samplers.kernel import Chains, Region
from dns_cli.samplers.moves import curve

ORDER = [2, 0, 3, 1]


def curved(ball, width=0.02):
    """Shears of a thin ellipsoid, one feeding the next, in no helpful order."""
    x = ball * [1, width, width, 1]
    x[:, 1] += x[:, 0] ** 2
    x[:, 2] += x[:, 1] ** 2
    return 0.4 + 0.2 * x[:, ORDER]


def uncurved(u, width=0.02):
    x = np.empty_like(u)
    x[:, ORDER] = (u - 0.4) / 0.2
    x[:, 1:3] -= x[:, :2] ** 2
    return x / [1, width, width, 1]


class Curved:
    cost = 0

    def above(self, u, level):
        logl = -(uncurved(u) ** 2).sum(axis=1)
        return np.flatnonzero(logl > level), logl[logl > level]


def log_volume(points):
    return np.linalg.slogdet(np.cov(points.T))[1] / 2


def test_a_bend_can_be_undone_anywhere():
    rng = np.random.default_rng(1)
    bend = fit_bend(curved(draw_ball(250, 4, rng)))
    u = rng.random((1000, 4))
    np.testing.assert_allclose(bend.restore(bend.straighten(u)), u, atol=1e-8)


def test_a_turned_banana_is_straightened_too():
    rng = np.random.default_rng(2)
    x = draw_ball(250, 5, rng) * [1, 0.02, 0.1, 0.1, 0.1]
    x[:, 1] += 0.7 * x[:, 0] ** 2
    u = x @ np.linalg.qr(rng.standard_normal((5, 5)))[0]
    bend = fit_bend(u)
    assert log_volume(bend.straighten(u) @ bend.inverse) < log_volume(u) - 1


@pytest.mark.parametrize("ndim", [1, 2, 10, 30])
def test_an_ellipsoid_has_no_bend(ndim):
    rng = np.random.default_rng(ndim)
    assert not any(fit_bend(draw_ball(250, ndim, rng)) for _ in range(20))


@pytest.mark.parametrize("distinct", [1, 3, 6, 250])
def test_repeated_points_and_exact_curves_do_no_harm(distinct):
    points = curved(draw_ball(distinct, 4, np.random.default_rng(3)), width=0)
    bend = fit_bend(np.resize(points, (250, 4)))
    assert bend is None or np.isfinite(bend.restore(bend.straighten(points))).all()


def test_curved_moves_cross_the_region_and_keep_it_uniform():
    rng = np.random.default_rng(4)
    live, start = curved(draw_ball(250, 4, rng)), draw_ball(4000, 4, rng)
    chart = Chart.around(live, np.empty(0, dtype=int))
    guides = chart.cloud(live, live[:0], 0.0)
    chains = Chains(curved(start), np.zeros(len(start)))
    curve(chains, Region(Curved(), -1.0, chart, None, guides), 40, 1.0, rng)
    end = uncurved(chains.x)
    assert np.corrcoef(start[:, 0], end[:, 0])[0, 1] < 0.3
    assert stats.kstest((end**2).sum(axis=1) ** 2, "uniform").pvalue > 1e-4
    for column in end.T:
        assert stats.kstest((column + 1) / 2, stats.beta(2.5, 2.5).cdf).pvalue > 1e-4
