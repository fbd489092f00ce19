"""Lower limits on a product of two columns once the other regressors are partialled out again.

Every claim about a coefficient comes down to such a product on the rows that are left.
"""

from collections.abc import Iterable, Sequence
from functools import cached_property

import numpy as np
from scipy import linalg

from influmodels._types import Floats
from influmodels.algebra.units import Units
from influmodels.models.linear.maths.certificates.levels import Levels
from influmodels.models.linear.maths.certificates.leverage import LeverageLimit, sum_lengths
from influmodels.models.linear.maths.certificates.quadratic import QuadraticLimit
from influmodels.models.linear.maths.certificates.tally import ROOM, SAFETY, Budget, top


def centred(column: Floats, levels: Units, root: Floats) -> Floats:
    """A whitened column, less its part along `root` within each level."""
    assert levels.codes is not None
    means = np.bincount(levels.codes, column * root) / np.bincount(levels.codes, root**2)
    return np.asarray(column - root * means[levels.codes])


def basis_within(columns: Iterable[Floats], levels: Units, root: Floats) -> Floats | None:
    """An orthonormal basis of what raw columns add to the levels; None if its rank is in doubt."""
    assert levels.codes is not None
    member = np.empty(levels.count, dtype=np.intp)
    heaviest_last = np.argsort(root, kind="stable")
    member[levels.codes[heaviest_last]] = heaviest_last
    anchors, within = member[levels.codes], []
    for column in columns:
        # A column that is constant within the levels becomes exactly zero.
        if (column := column - column[anchors]).any():
            column = centred(column * root, levels, root)
            within.append(column / np.linalg.norm(column))
    if not within:
        return np.empty((len(root), 0))
    stacked = np.array(within).T
    within.clear()
    q, r = linalg.qr(stacked, mode="economic", overwrite_a=True, check_finite=False)
    axes, values, _ = linalg.svd(r, full_matrices=False, check_finite=False)
    if ((values > 1e-13) & (values < 1e-5)).any():
        return None
    return np.asarray(q if values[-1] > 1e-13 else q @ axes[:, values > 1e-13])


class Nuisance:
    """A space that holds the other regressors: an orthonormal `q`, and any absorbed `levels`.

    No set holds any of the units `kept`.
    """

    def __init__(
        self,
        q: Floats,
        levels: Units | None,
        root: Floats,
        units: Units,
        budget: Budget,
        kept: Sequence[int] = (),
    ) -> None:
        self.q, self.root, self.units, self.budget = q, root, units, budget
        self.absorbed = levels
        self.rank = q.shape[1] + (0 if levels is None else levels.count)
        self.levels = None if levels is None else Levels(levels, root, q, units)
        if self.levels is not None and not self.levels.are_split:
            self.levels = None
        self.deletable = units.spread(1.0 - np.isin(np.arange(units.count), kept))  # by row
        self.leverage = LeverageLimit(q * self.deletable[:, None] if kept else q, units)
        self.tilt = 1.0  # of the balance between the two columns
        self._limits: dict[str, QuadraticLimit] = {}
        self._share = 0.3  # of the linear term, that is set against the levels' term

    @cached_property
    def row_leverage(self) -> Floats:
        return np.asarray(np.einsum("ij,ij->i", self.q, self.q))

    def room(self, size: int) -> tuple[float, float]:
        """1 − λ − S, a lower limit on the eigenvalues of the Gram matrix that is left; and S."""
        added = 0.0 if self.levels is None else self.levels.leverage(size)
        return 1 - self.leverage(size) - added, added

    def slack(
        self,
        name: str,
        first: Floats,
        second: Floats,
        size: int,
        floor: float = 0.0,
        charges: Floats | float = 0.0,
    ) -> float:
        """A lower limit on first'M second − `floor` − the `charges` of the deleted rows.

        M partials out the other regressors on the rows left, and the columns must be orthogonal
        to them on all rows. Calls with one `name` should be alike.
        """
        total = self.units.total
        # Halfway between balancing the columns as a whole and on their largest units.
        sizes = [top(total(column**2), size) * (column @ column) for column in (first, second)]
        balance = self.tilt * (sizes[1] / sizes[0]) ** 0.125 if min(sizes) > 0 else 1.0
        plus, minus = ((balance * first + way * second / balance) / 2 for way in (1, -1))
        rounding = 10 * SAFETY * float(plus @ plus + minus @ minus + abs(floor))
        plus = self._residual(plus)
        linear = plus**2 - minus**2
        spare = float(linear.sum()) - floor - rounding
        linear = (linear + charges) * self.deletable
        if (least := top(total(linear), size)) >= spare or not self.rank:
            return spare - least
        return spare - self._loss(name, linear, plus, size, spare)

    def vectors(self, column: Floats) -> Floats:
        """By unit: Σ columnᵢqᵢ."""
        return self.units.total(self.q * column[:, None])

    def lengths(self, column: Floats) -> Floats:
        if self.units.codes is None:
            return np.asarray(np.abs(column) * np.sqrt(self.row_leverage))
        return sum_lengths(self.q, column, self.units)

    def _loss(self, name: str, linear: Floats, plus: Floats, size: int, enough: float) -> float:
        """An upper limit on the deleted rows' `linear` terms and the fall that refitting adds."""
        by_unit, levels = self.units.total(linear), self.levels
        least, best = top(by_unit, size), np.inf
        shifts, tables = 0.0, None
        if levels is not None:
            tables = levels.tops(linear), levels.recentring(plus)
            shifts = levels.most(tables[1], size)
        plus = plus * self.deletable
        for attempt in range(2 if levels is None else 4):
            if attempt == 1:
                self.leverage.sharpen(size, self.budget)
            room, added = self.room(size)
            if room < ROOM:
                continue
            charges = self._charges(plus, size)
            # The two terms share the room, each as its rough size suggests.
            cross, own = np.sqrt(added * shifts), np.sqrt(top(charges, size)) / 2
            given = room * float(
                np.clip(cross / (cross + own + 1e-300), 1e-3, 0.9 if own else 0.999)
            )
            share = outer = 0.0
            if levels is not None and tables is not None:
                share, room = self._share if own else 1.0, room - given
                outer = levels.most(share * tables[0] + (1 + added / given) * tables[1], size)
            gain, kept = (1 + 1e3 * SAFETY) / room, (1 - share) * by_unit
            inner = top(kept + gain * charges, size)
            if attempt and outer + (1 - share) * least < enough <= outer + inner:
                limit = self._limits.setdefault(name, QuadraticLimit(self.budget))
                pruned = self._pruned(kept, plus, 2 * gain * np.sqrt(top(charges, size)), size)
                inner = min(inner, limit(*pruned, gain, size, enough - outer))
            if (best := min(best, outer + inner)) < enough:
                break
            if attempt and levels is not None:
                # Each part's excess falls about as its share of the linear term grows.
                parts = (outer - share * least) * share, (inner - (1 - share) * least) * (1 - share)
                roots = np.sqrt(np.maximum(parts, 1e-300))
                self._share = float(np.clip(roots[0] / roots.sum(), 0.02, 0.98))
                if abs(self._share - share) < 0.03:
                    break
        return best

    def _pruned(
        self, linear: Floats, column: Floats, rate: float, size: int
    ) -> tuple[Floats, Floats]:
        """The linear terms and vectors of the units that may matter, and stand-ins for the rest.

        A unit's vector adds at most `rate` times its length. One that is still not among the
        best is charged that much, and needs no vector.
        """
        hopes = linear + rate * self.lengths(column)
        near = hopes > max(0.0, np.partition(linear, -size)[-size])
        others = hopes[~near]
        others = np.partition(others, -size)[-size:] if len(others) > size else others
        if self.units.codes is None:
            vectors = self.q[near] * column[near, None]
        else:
            vectors = self.vectors(column)[near]
        padding = np.zeros((len(others), self.q.shape[1]))
        return np.append(linear[near], others), np.vstack([vectors, padding])

    def _charges(self, column: Floats, size: int) -> Floats:
        """By unit: terms whose sum over any set is at least ‖Σ columnᵢqᵢ‖² over it."""
        lengths = self.lengths(column)
        aligned = lengths * top(lengths, size)
        spread = self.units.total(column**2) * self.leverage(size)
        return aligned if top(aligned, size) <= top(spread, size) else spread

    def _residual(self, column: Floats) -> Floats:
        if self.absorbed is not None:
            column = centred(column, self.absorbed, self.root)
        return np.asarray(column - self.q @ (column @ self.q))
