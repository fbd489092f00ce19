"""Each inequality of docs/overturn-proofs.md, against every set."""

import numpy as np
import pytest
from models.linear.certificates.awkward import KINDS, awkward, kept_masks, projections

import influmodels as im
from influmodels.algebra.units import Units
from influmodels.models.linear.maths.certificates.design import partition
from influmodels.models.linear.maths.certificates.leverage import LeverageLimit
from influmodels.models.linear.maths.certificates.movement import Mover
from influmodels.models.linear.maths.certificates.nuisance import Nuisance, basis_within
from influmodels.models.linear.maths.certificates.quadratic import QuadraticLimit
from influmodels.models.linear.maths.certificates.robust import RobustErrors
from influmodels.models.linear.maths.certificates.tally import Budget
from influmodels.models.linear.overturn import design_of

SIZES = (1, 3)


class Enumerated:
    def __init__(self, kind, seed, grouped):
        self.frame, formula = awkward(kind, seed, 30 if grouped else 18)
        fitted = im.gls(formula, self.frame, weights="w").fit()._fitted
        self.design = design = design_of(fitted.sample, fitted.screen(fitted.target("x"), False))
        self.units = partition(self.frame.unit) if grouped else Units(len(self.frame))
        self.kept, self.sizes = kept_masks(self.units.spread(np.arange(self.units.count)), 3)
        # Every other case is a branch in which two units are known to stay.
        self.staying = (1, 3) if seed % 4 >= 2 else ()
        possible = self.kept[
            :, np.isin(self.units.spread(np.arange(self.units.count)), self.staying)
        ]
        self.kept, self.sizes = self.kept[possible.all(axis=1)], self.sizes[possible.all(axis=1)]
        self.hat = projections(design.others * design.root[:, None], self.kept)
        self.x = design.x / np.linalg.norm(design.x)
        self.resid = design.resid / np.linalg.norm(design.resid)

    def after(self, column):
        return self.kept * column - self.hat @ column

    def spaces(self):
        design, frame = self.design, self.frame
        yield Nuisance(design.basis, None, design.root, self.units, Budget(1e9), self.staying)
        for codes in (0 * frame.f, frame.f, frame.f + 9 * (frame.g == 0)):
            levels = partition(codes)
            if (q := basis_within(design.others.T, levels, design.root)) is not None:
                yield Nuisance(q, levels, design.root, self.units, Budget(1e9), self.staying)


def check_products(case):
    """How many limits were finite."""
    finite, rng = 0, np.random.default_rng(0)
    for second in (case.resid + 0.7 * case.x, case.x):
        charges = rng.normal(0, 0.01, len(second))
        products = case.after(case.x) @ second - ~case.kept @ charges
        for space in case.spaces():
            for size in SIZES:
                least = products[case.sizes <= size].min()
                # A floor at the truth makes it use every means that it has.
                slack = space.slack("", case.x, second, size, least, charges)
                assert slack <= 0
                assert space.slack("", case.x, second, size, least - 9, charges) <= 9
                finite += slack > -0.5
    return finite


def check_errors(case):
    finite, n = 0, len(case.x)
    x = case.after(case.x)
    squares = np.maximum((x**2).sum(axis=1, keepdims=True), 1e-300)
    resid = case.after(case.resid) - x * (x @ case.resid)[:, None] / squares
    left = np.maximum(1 - np.einsum("bii->bi", case.hat) - x**2 / squares, 1e-300)
    for space in (one for one in case.spaces() if one.rank == case.design.rank):
        for size in SIZES:
            sets = case.sizes <= size
            if (moved := Mover(space, case.resid)(size, True)) is not None:
                assert np.linalg.norm((case.hat @ case.resid)[sets], axis=1).max() <= moved.whole
        clusterings = [(partition(codes), 0) for codes in (case.frame.cluster, case.frame.f // 2)]
        for way, power in (Units(n), 0), (Units(n), 1), *clusterings:
            robust = RobustErrors(space, case.x, case.resid, [way], power)
            with np.errstate(over="ignore"):
                errors = np.linalg.norm(way.total((x * resid / left**power).T), axis=0)
            for size in SIZES:
                sets = (case.sizes <= size) & ((left.min(axis=1) > 1e-9) | (not power))
                if (upper := robust.upper(size, True, case.x * case.resid)) is not None:
                    assert (errors <= upper.level + ~case.kept @ upper.steps)[sets].all()
                    finite += 1
                if (lower := robust.lower(size, True)) is not None:
                    assert (errors >= lower.level + ~case.kept @ lower.steps)[sets].all()
    return finite


@pytest.mark.parametrize("grouped", [False, True])
@pytest.mark.parametrize("kind", KINDS)
def test_products_and_robust_errors_stay_within_their_limits(kind, grouped):
    cases = [Enumerated(kind, seed, grouped) for seed in (1, 2)]
    assert sum(map(check_products, cases))
    assert sum(map(check_errors, cases)) or kind in ("two factors", "leverage")


@pytest.mark.parametrize("seed", range(6))
def test_the_quadratic_limit_exceeds_every_set_and_is_close(seed):
    rng = np.random.default_rng(seed)
    linear, vectors = rng.normal(size=14) * (seed % 3), rng.standard_t(4, (14, 3))
    gone = ~kept_masks(np.arange(14), 4)[0]
    most = (gone @ linear + 0.5 * ((gone @ vectors) ** 2).sum(axis=1)).max()
    assert most <= QuadraticLimit(Budget(1e9))(linear, vectors, 0.5, 4) <= 1.7 * most


@pytest.mark.parametrize(("n", "tails"), [(400, 3), (3000, 3), (3000, 100), (20_000, 100)])
def test_the_leverage_limit_exceeds_the_most_aligned_sets(n, tails):
    q = np.linalg.qr(np.random.default_rng(tails).standard_t(tails, (n, 16)))[0]
    limit = LeverageLimit(q, Units(n))
    plain = limit(n // 30)
    limit.sharpen(n // 30, Budget(1e9))
    assert limit(n // 30) < plain
    for size in (1, 10, n // 30, n // 3):
        direction = q[np.argmax((q**2).sum(axis=1))]
        for _ in range(5):
            rows = np.argsort((q @ direction) ** 2)[-size:]
            values, vectors = np.linalg.eigh(q[rows].T @ q[rows])
            direction = vectors[:, -1]
        assert values[-1] <= limit(size)
