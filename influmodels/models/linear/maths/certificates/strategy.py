"""From a design and a claim to a certificate."""

from collections.abc import Iterator
from dataclasses import replace

from influmodels._types import Floats, Ints
from influmodels.engine.overturn.coefficient import Claim
from influmodels.engine.overturn.conclusion import Certificate, Request
from influmodels.models.linear.maths.certificates.claims import Test
from influmodels.models.linear.maths.certificates.design import Design
from influmodels.models.linear.maths.certificates.exact import solved
from influmodels.models.linear.maths.certificates.prover import Prover
from influmodels.models.linear.maths.certificates.relaxation import Relaxation
from influmodels.models.linear.maths.certificates.tally import Budget

_RELAXED_WORK = 7e8


def certify_design(
    design: Design, claim: Claim, test: Test | None, request: Request
) -> Certificate:
    """`test` is None for a sign, and where nothing is known of the errors."""
    if not design.response(claim.value).any():
        return Certificate()
    if claim.significant is None and (exact := solved(design, claim, request.units)) is not None:
        return exact
    if test is None and claim.significant is not None and not claim.opposite:
        return Certificate()
    prover = Prover(design, claim, test, request)
    least = prover.lower_bound()
    return Certificate(least, _relaxed_sets(design, claim, request), prover.pivot(), prover.work)


def certify_ratio(
    design: Design, first_resid: Floats, claim: Claim, request: Request
) -> Certificate:
    """For a regressor with one instrument, where `design.x` is its fit in the first stage.

    The estimate is the reduced form's over the first stage's, so one of them must change sign.
    """
    if claim.significant is not None and not claim.opposite:
        return Certificate()
    excess, sign = design.estimate - claim.value, Claim(claim.target, claim.sign, claim.alpha)
    request = replace(request, effort=request.effort / 2)
    reduced_form = replace(design, resid=design.resid + excess * first_resid, estimate=excess)
    one = certify_design(reduced_form, sign, None, request)
    first_stage = replace(design, resid=first_resid, estimate=1.0)
    if (most := min(request.most, one.least - 1)) < 1:
        return one
    other = certify_design(first_stage, replace(sign, sign=1.0), None, replace(request, most=most))
    return Certificate(min(one.least, other.least), one.starts)


def _relaxed_sets(design: Design, claim: Claim, request: Request) -> Iterator[Ints]:
    """Descent goes astray only on a long way, and enumeration sees to the smallest data."""
    units, basis = request.units, design.basis
    if claim.significant is not None or basis is None or not basis.shape[1]:
        return
    if units.count >= 30 and request.most >= 0.15 * units.count:
        budget = Budget(request.effort * _RELAXED_WORK)
        relaxation = Relaxation(
            design.x, claim.sign * design.response(claim.value), basis, units, budget
        )
        yield from relaxation.sets(request.most)
