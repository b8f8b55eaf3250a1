"""The search for the likely causes of a misfit.

Each hypothesis is fitted to the residuals of the linearised equations, and scored by how far it lowers χ², less a
price for each unknown amount. It competes with the plainest explanation, a blunder in the worst observation. The winner
is taken out of the residuals, and the search goes on with what is left.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy import special

from ...._progress import stage
from ...._types import Array
from ...._variables import Variables, described
from ....adjustment import Fit, critical_w
from .._influence import robust_spread
from .._resistant import GROSS_W
from ._control import control, distances
from ._heights import heights, reversals
from ._hypothesis import PLAIN_DOUBT, RARE_DOUBT, Evidence, Hypothesis
from ._ids import swaps, wrong_ids
from ._orientation import reorientations
from ._tilt import tilts
from ._trial import Trial, tried

_PLAIN = "blunder"
_ROUNDS = 6
"""The mistakes that are sought: more than a user follows up before adjusting again."""
_WORST, _PER_KIND = 6, 4
"""The rows that prompt hypotheses in a round, and the hypotheses of one kind that are fitted, at a solve each."""
_PRICE = 4.0
"""What one more unknown amount must lower χ² by; scores closer than this count as equal."""
_LARGE = 20_000
"""Beyond this many observations, single outliers are too common to look behind each, and solves are dear."""
_FITS = 4.5
"""The |w| that the worst of many sound rows stays under."""
_PARALLEL = 0.999
"""The squared cosine from which two responses are one: a metre in a sight of 30 m bends them by less."""
_TALLEST = 20.0
"""Metres. No tripod or pole is wrong by more."""


class Cause(NamedTuple):
    """A mistake that explains a misfit, and the drop in χ² that mending it brings.

    Attributes
    ----------
    rows
        Those that it bears on.
    spoilt
        Sets of rows, of which any one could be left out to be rid of it; none if a rival fits as well.
    systematic
        If it is an error of a whole group, which no rejection mends: what its amounts add to every misclosure.
    rivalled
        Whether it has `spoilt` rows only as the likelier of mistakes that no observation tells apart.
    """

    kind: str
    text: str
    test: float
    rows: Array
    spoilt: tuple[Array, ...]
    systematic: Array | None
    rivalled: bool = False


class Explanation(NamedTuple):
    """The causes, clearest first, and the residuals that would be left if those were mended."""

    causes: list[Cause]
    residual: Array


@stage("causes")
def likely_causes(fit: Fit, tested: Array, residual: Array) -> Explanation:
    """Explain the `residual` of a fit that has outliers. `tested` is the variance of each weighted residual."""
    count, found = len(residual), Explanation([], residual)
    # The chance that a clean network names any cause at all stays below the significance level.
    level = fit.network.settings.significance / (2 * count)
    w = fit.weights.weigh(residual) / np.sqrt(tested)
    if count >= _LARGE and not np.any(np.abs(w) > -special.ndtri(level / 2) * max(1, robust_spread(w[::7]))):
        return found
    search = _Search(fit, tested, residual, level)
    for _ in range(min(fit.dof, _ROUNDS if count < 10 * _LARGE else 2)):
        if not search.advance():
            break
        if len(search.causes) > len(found.causes):
            found = Explanation(search.causes.copy(), search.residual)
    return found


class _Search:
    def __init__(self, fit: Fit, tested: Array, residual: Array, level: float) -> None:
        self._fit, self._evidence, self._level = fit, Evidence(fit, tested), level
        self._tested, self._nonlinear = self._evidence.tested, fit.nonlinear
        self._taken = np.zeros((len(residual), 0))
        """The responses of the amounts that earlier winners left open."""
        self._named: set[tuple[str, bytes]] = set()
        self.residual, self.causes = residual, list[Cause]()

    def _w(self, residual: Array) -> Array:
        return np.asarray(self._fit.weights.weigh(residual) / np.sqrt(np.where(self._tested > 0, self._tested, np.nan)))

    def advance(self) -> bool:
        """Take out the best explanation of the largest misfit, if there is a significant one."""
        fit, size = self._fit, np.nan_to_num(np.abs(self._w(self.residual)))
        outlying = not self._named or size.max() > critical_w(fit.network.settings)
        if not outlying or not len(worst := self._worst(size)):
            return False
        named = fit.network.observations.describe(worst[0], self._evidence.ids)
        blunder = Hypothesis(_PLAIN, worst[:1], np.ones((1, 1)), lambda *_: f"the {named} alone is wrong", PLAIN_DOUBT)
        trials = [tried(fit, one, self.residual, self._taken) for one in (blunder, *self._shortlist(worst, size.max()))]
        plain, now = trials[0], fit.weights.squares(self.residual)
        # Weights that are too tight, for all or for one kind, must not pass for a mistake.
        left = self._w(min(trials, key=lambda trial: trial.squares).residual)
        kinds = fit.network.observations.kind.codes
        variance = max(1.0, robust_spread(left), robust_spread(left[kinds == kinds[worst[0]]])) ** 2

        trials = [trial for trial in trials if trial is plain or _possible(trial)]
        least = min(trials, key=lambda trial: trial.squares)

        def cost(trial: Trial) -> float:
            squares = least.squares if self._equivalent(trial, least) else trial.squares
            return float(squares / variance + _PRICE * trial.estimable.shape[1] + trial.hypothesis.doubt)

        trials.sort(key=cost)
        best = trials[0]
        if self._equivalent(best, least):
            best = best._replace(squares=least.squares, residual=least.residual)
        if (now - best.squares) / variance < special.chdtri(max(best.estimable.shape[1], 1), self._level):
            return False
        if best is not plain and self._explains(best, size, variance):
            rivals = list[Trial]()
            for trial in trials[1:]:
                if cost(trial) < cost(best) + _PRICE and not any(_same(trial, one) for one in (best, *rivals)):
                    rivals.append(trial)
            cause = _cause(best, rivals, now - best.squares, size.max() > GROSS_W)
            if rivals and all(self._equivalent(best, rival) for rival in rivals):
                cause = cause._replace(spoilt=best.hypothesis.spoilt, rivalled=True)
            self.causes.append(cause)
        self.residual, self._taken = best.residual, np.hstack([self._taken, best.responses])
        self._named.add((best.hypothesis.kind, best.hypothesis.rows.tobytes()))
        return True

    def _equivalent(self, one: Trial, other: Trial) -> bool:
        """Tell whether two amounts show alike in the residuals, so that only the linearisation sets their fits apart.

        So it is with an instrument that is too high, and the targets on the same mark that are too low.
        """
        if not all(
            trial.responses.shape[1] == 1 and trial.hypothesis.kind.endswith("height") for trial in (one, other)
        ):
            return False
        first, second = (self._fit.weights.whiten(trial.responses[:, 0]) for trial in (one, other))
        return bool((first @ second) ** 2 > _PARALLEL * (first @ first) * (second @ second))

    def _worst(self, size: Array) -> Array:
        """Give the rows to look behind."""
        worst = np.argsort(-size)[:_WORST]
        worst = worst[size[worst] > max(2.0, 0.1 * size.max())]
        # Beside several gross errors, the tests may peak on good rows; the misclosures do not.
        if len(worst) and len(gross := np.flatnonzero(self._nonlinear & (size > 0.03 * size.max()))) > 1:
            gross = gross[np.argsort(-size[gross])]
            worst = np.append(worst, gross[~np.isin(gross, worst)][:2])
        return worst

    def _proposed(self, worst: Array, largest: float) -> Iterator[Hypothesis]:
        """Give the hypotheses that concern the rows `worst` or their points."""
        evidence, o = self._evidence, self._evidence.observations
        points = np.setdiff1d([o.station[worst], o.target[worst], o.backsight[worst]], [-1])
        near, worst = evidence.touching(points), worst[evidence.usable[worst]]
        for row in worst:
            yield from reversals(evidence, row)
        for point in points:
            yield from heights(evidence, point, near, worst)
        yield from swaps(evidence, near, worst, largest)
        yield from wrong_ids(evidence, near, worst)
        yield from reorientations(evidence, worst, self.residual)
        yield from tilts(evidence, near, worst)
        yield from control(evidence, near)
        yield from distances(evidence, worst)

    def _shortlist(self, worst: Array, largest: float) -> list[Hypothesis]:
        """Give the most promising hypotheses of each kind, judged as if the residuals were not correlated."""
        loads, by_kind = self._fit.weights.weigh(self.residual), dict[str, list[tuple[float, Hypothesis]]]()
        large = len(loads) >= _LARGE
        for hypothesis in self._proposed(worst, largest):
            rows, slopes, spread = hypothesis.rows, hypothesis.slopes, np.sqrt(self._tested[hypothesis.rows])
            if (hypothesis.kind, rows.tobytes()) in self._named:
                continue
            w = loads[rows] / np.where(spread > 0, spread, np.inf)
            shown = np.column_stack([hypothesis.offset * spread, slopes * spread[:, None]])
            amounts = np.linalg.lstsq(shown, -w, rcond=1e-6)[0]
            promise = np.sum((shown @ amounts) ** 2) * (1 if slopes.size else np.sign(amounts[0]))
            # The rough score is seldom off tenfold, but for an error that the unknowns absorb almost whole.
            if promise > (0.1 if large else 0.03) * largest**2 or (hypothesis.systematic and not large):
                by_kind.setdefault(hypothesis.kind, []).append((promise - _PRICE * slopes.shape[1], hypothesis))
        most = _PER_KIND * (1 if large else 3)
        return [item[1] for found in by_kind.values() for item in sorted(found, key=lambda item: -item[0])[:most]]

    def _explains(self, trial: Trial, before: Array, variance: float) -> bool:
        """Tell whether the rows of a hypothesis fit once it is mended, or nearly: other mistakes may remain."""
        rows = trial.hypothesis.rows
        after = np.nan_to_num(np.abs(self._w(trial.residual)[rows])).max()
        if trial.hypothesis.doubt > RARE_DOUBT:  # A few blunders together can look like an unlikely mistake.
            return bool(after < max(_FITS, 0.1 * before[rows].max()))
        return bool(after < max(_FITS * np.sqrt(variance), 0.5 * before[rows].max()))


def _possible(trial: Trial) -> bool:
    """Tell whether some amount of a trial can be estimated, if it has any, and is one that can occur."""
    if not len(trial.amounts):
        return True
    return bool(
        trial.estimable.size and not (trial.hypothesis.kind.endswith("height") and abs(trial.amounts[0]) > _TALLEST)
    )


def _same(one: Trial, other: Trial) -> bool:
    """Tell whether two trials are wordings of one mistake."""
    first, second = one.hypothesis, other.hypothesis
    shared = np.isin(first.rows, second.rows)
    inside = shared.all() or shared.sum() == len(second.rows)
    return bool(first.kind == second.kind and inside and first.subject == second.subject)


def _cause(best: Trial, rivals: list[Trial], test: float, gross: bool) -> Cause:
    plain = [trial.hypothesis.kind == _PLAIN for trial in rivals]
    # Chance does not make a gross misfit fit a hypothesis, so there a plain blunder is the lesser rival.
    spoilt, changes = best.hypothesis.spoilt if not rivals or (gross and all(plain)) else (), None
    if not any(plain) and any(trial.hypothesis.systematic for trial in (best, *rivals)):
        changes = np.zeros((len(best.residual), best.estimable.shape[1]))
        np.add.at(changes, best.hypothesis.rows, best.hypothesis.slopes @ best.estimable)
    return Cause(best.hypothesis.kind, _sentence(best, rivals), test, best.hypothesis.rows, spoilt, changes)


def _sentence(best: Trial, rivals: list[Trial]) -> str:
    texts = [trial.hypothesis.text(trial.amounts, trial.estimable) for trial in (best, *rivals[:2])]
    text = texts[0] + (f". It fits as well that {'; or that '.join(texts[1:])}" if rivals else "")
    return f"{text[0].upper()}{text[1:]}."


class Causes(NamedTuple):
    """The likely causes of a solution."""

    causes: list[Cause]

    def variables(self) -> Variables:
        kinds = np.array([cause.kind for cause in self.causes], dtype=object)
        texts = np.array([cause.text for cause in self.causes], dtype=object)
        tests = np.array([cause.test for cause in self.causes])
        return {
            "cause_kind": described("cause", kinds, "kind of mistake"),
            "cause_text": described("cause", texts, "the mistake that would explain the misfit"),
            "cause_test": described("cause", tests, "drop in chi_square", "1"),
        }
