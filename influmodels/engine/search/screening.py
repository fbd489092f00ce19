"""One pass over a linear model's rows that leaves only those that a leading set can hold."""

from dataclasses import replace
from functools import cached_property

import numpy as np

from influmodels._types import Floats, Ints
from influmodels.engine.search.bounds import largest
from influmodels.engine.search.objective import LinearForm, Singletons
from influmodels.engine.search.selection import highest
from influmodels.engine.search.updates import dots

_ROUNDING = 1e-8
_ROOM = 1e-3


def _singletons(form: LinearForm, leverage: Floats) -> Singletons | None:
    """The rows that the model knows to take a direction alone, and yet to leave a score."""
    rows = np.flatnonzero(leverage > 1 - _ROUNDING)
    if form.losses is None or not len(rows):
        return None
    taken, lost = form.losses.of(rows[:, None])
    rows, lost = rows[taken == 1], lost[taken == 1]
    place = np.zeros(len(leverage), dtype=np.intp)
    place[rows] = 1 + np.arange(len(rows))
    return Singletons(place, np.pad(lost, ((1, 0), (0, 0)))) if len(rows) else None


class RowScreen:
    """Rests on ‖L‖ ≤ Σ‖qᵢ‖‖rᵢ‖ / (1 − Σhᵢ), which holds wherever Σhᵢ < 1."""

    def __init__(self, form: LinearForm) -> None:
        self.form = form
        self._leverage = dots(form.q, form.q)
        self._singletons = _singletons(form, self._leverage)
        residual = np.sqrt(dots(form.r, form.r))
        self._residual_scale = float(residual.max()) or 1.0
        self._residual = residual / self._residual_scale
        self._push = np.sqrt(self._leverage) * self._residual
        if self._singletons is not None:
            alone = self._singletons.place > 0
            taken = self._singletons.lost[1:].sum(axis=1) / form.q.shape[1]
            # In the screen, a singleton's relief acts just as leverage does.
            self._push[alone], self._leverage[alone] = 0, taken if form.direction is None else 0
        self._direction_scale = 1.0
        if form.direction is not None:
            self._direction_scale = float(np.linalg.norm(form.direction)) or 1.0
        self.unit = self._residual_scale * self._direction_scale  # of the scores of `part`

    @cached_property
    def _sensitivity(self) -> Floats:
        return np.asarray(self.form.q @ self.form.direction / self._direction_scale)

    @cached_property
    def _strength(self) -> Floats:
        push = self._push
        if self.form.direction is not None:
            push = np.abs(self._sensitivity) * self._residual
        strength: Floats = push / np.maximum(1 - self._leverage, _ROUNDING)
        return strength

    def strongest(self, count: int) -> Ints:
        """The rows that do most alone."""
        return highest(self._strength, count)

    def worth(self, level: float) -> Floats:
        """A value per row whose sum reaches the level in every set that does, in `unit`s."""
        return self._push + level * self._leverage

    def effects(self, rows: Ints) -> tuple[Floats, Floats]:
        """Each row's qr', flat and in `unit`s, and its leverage."""
        q, r = self.form.q[rows], self.form.r[rows] / self._residual_scale
        effects = (q[..., None] * r[..., None, :]).reshape(*rows.shape, q.shape[-1] * r.shape[-1])
        effects[self._push[rows] == 0] = 0
        return effects, self._leverage[rows]

    def survivors(self, size: int, top: int, threshold: float, ceiling: float = np.inf) -> Ints:
        """Every row of a set that has no score, or may be among the `top` above the threshold.

        No set that is smaller by one row scores more than `ceiling`.
        """
        level = threshold / self.unit
        slack = _ROUNDING * (level + 1)
        # Multiplied out, the bound is a sum over rows, and true also where Σhᵢ ≥ 1.
        values = self.worth(level)
        rows = np.flatnonzero(values + largest(values, size - 1) >= level - slack)
        if ceiling < threshold and len(rows) >= size:
            rows = rows[self._last_step(rows, size) >= level - ceiling / self.unit - slack]
        copies = top + size - 1
        if len(rows) > copies and largest(self._leverage[rows], size) < 1 - _ROUNDING:
            return self._first_copies(rows, copies)
        return rows

    def _last_step(self, rows: Ints, size: int) -> Floats:
        """The most that each row adds to the score as the last of a set of these rows."""
        leverage, form = self._leverage[rows], self.form
        held = float(largest(leverage, size))
        if held > 1 - _ROOM:
            return np.full(len(rows), np.inf)
        length = np.sqrt(leverage)
        change = largest(self._push[rows], size - 1) / (1 - held)
        lever = length / (1 - held)
        if form.direction is not None:
            lever = np.abs(self._sensitivity[rows]) + held * lever
        step: Floats = lever * (self._residual[rows] + length * change)
        if self._singletons is not None:
            step[self._singletons.place[rows] > 0] = np.inf
        return step

    def _first_copies(self, rows: Ints, copies: int) -> Ints:
        """Leave out a row that has `copies` identical rows before it: their sets win the tie."""
        pushes = np.sort(self._push[rows])
        if not (pushes[copies:] == pushes[:-copies]).any():
            return rows
        lines = np.ascontiguousarray(np.column_stack([self.form.q[rows], self.form.r[rows]]))
        keys = lines.view(f"S{lines[0].nbytes}").ravel()
        order = np.argsort(keys, kind="stable")
        late = order[copies:][keys[order[copies:]] == keys[order[:-copies]]]
        return np.delete(rows, late)

    def part(self, rows: Ints) -> LinearForm:
        """These rows and a row of zeros, scaled so that no residual or direction exceeds 1."""
        form = replace(self.form, singletons=self._singletons).take(np.append(rows, 0))
        inert = np.arange(len(rows) + 1) == len(rows)
        if form.singletons is not None:
            form.singletons.place[-1] = 0
            inert |= form.singletons.place > 0
        q, r = np.ascontiguousarray(form.q), np.divide(form.r, self._residual_scale, order="C")
        q[inert], r[inert] = 0, 0
        direction = None if form.direction is None else form.direction / self._direction_scale
        return replace(form, q=q, r=r, direction=direction)
