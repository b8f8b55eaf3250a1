"""The likely causes of a misfit, by Teunissen's detection, identification and adaptation (DIA).

Detection is a failing w-test. Identification fits alternative hypotheses to the residuals of the linearised equations,
among them a plain blunder in the worst row, and takes the one with the least χ²/σ₀² + 4·(unknown sizes) + penalty.
Adaptation takes it out of the residuals, and the search goes on with what is left.
"""

from collections.abc import Iterator
from itertools import compress, takewhile
from typing import NamedTuple

import numpy as np
from scipy import special

from ...._progress import stage
from ...._types import Array
from ...._variables import Variables, described
from ....adjustment import Fit, Linearisation, critical_w
from ....errors import Finding, NotSolvableError
from ..._ranking import descending_order
from .._residuals import median_scale
from .._robust import GROSS_W
from ._booking import reversed_rows, swapped_targets, wrong_ids
from ._control import control_errors
from ._hypothesis import BLUNDER, BLUNDER_PENALTY, RARE_PENALTY, Evidence, Hypothesis, Trial, fit_hypothesis
from ._set_up import height_errors, new_orientations, tilts, wrong_prisms
from ._systematic import systematic_errors

_MAX_MISTAKES = 6
"""More than a user follows up before adjusting again."""
_MAX_RIVALS = 2
"""That the text of a cause names, beside one that can be estimated."""
_MAX_WORST_ROWS = 6
_MAX_TRIALS_PER_KIND = 4
"""The rows that prompt hypotheses in a round, and the hypotheses of one kind that are fitted, at a solve each."""
_PENALTY_PER_UNKNOWN = 4.0
"""What one more unknown size must lower χ² by; hypotheses that are closer than this fit equally well."""
_TIED_CHI_SQUARE = 1e-4
"""Far more than the rounding of the coordinates makes, and far less than could matter."""
_LARGE_NETWORK = 20_000
"""Beyond this many observations, single outliers are too common to look behind each, and solves are dear."""
_MAX_SOUND_W = 4.5
"""The |w| that the worst of many sound rows stays under."""
_MIN_SQUARED_COSINE = 0.999
"""From here two effects on the residuals are one: a metre in a sight of 30 m turns them by less."""
_MAX_HEIGHT_ERROR = 20.0
"""Metres. No tripod or pole is wrong by more."""


class Cause(NamedTuple):
    """A mistake in some of a fit's `rows` that explains a misfit. Its `finding` names the rivals too.

    Attributes
    ----------
    rejectable
        As in `Hypothesis`; none if a rival fits as well, unless it `is_ambiguous`.
    systematic_errors
        If it is an error of a whole group, which no rejection mends: its matrix C, over all rows.
    is_ambiguous
        Whether it is only the likelier of mistakes that no observation tells apart.
    """

    kind: str
    finding: Finding
    chi_square_drop: float
    rows: Array
    rejectable: tuple[Array, ...]
    systematic_errors: Array | None
    is_ambiguous: bool


class Diagnosis(NamedTuple):
    """The likely causes, and the robust variance factor that each row would have if they were corrected.

    `majority` is where most observations agree, if gross blunders have distorted the fit beyond the linear range.
    """

    causes: list[Cause]
    variance_factors: Array
    majority: Linearisation | None = None

    def explain(self, failure: NotSolvableError) -> NotSolvableError:
        """Add the causes to the error of a fit that does not converge."""
        return NotSolvableError(*failure.findings, *(cause.finding.within("likely cause") for cause in self.causes))

    def variables(self) -> Variables:
        kinds = np.array([cause.kind for cause in self.causes], dtype=object)
        texts = np.array([cause.finding.text for cause in self.causes], dtype=object)
        drops = np.array([cause.chi_square_drop for cause in self.causes])
        return {
            "cause_kind": described("cause", kinds, "kind of mistake"),
            "cause_text": described("cause", texts, "the mistake that would explain the misfit"),
            "cause_test": described("cause", drops, "drop in chi_square", "1"),
        }


@stage("causes")
def likely_causes(fit: Fit, test_variance: Array, residual: Array) -> tuple[list[Cause], Array]:
    """Give the causes of a fit's outliers, clearest first, and the residuals that correcting them would leave."""
    count = len(residual)
    # Bonferroni: the chance that a clean network names any cause at all stays below the significance level.
    level = fit.network.settings.significance / (2 * count)
    w = fit.weights.weigh(residual) / np.sqrt(test_variance)
    if count >= _LARGE_NETWORK and not np.any(np.abs(w) > -special.ndtri(level / 2) * max(1, median_scale(w[::7]))):
        return [], residual
    evidence = Evidence(fit, test_variance)
    steps = _Search(evidence, residual, level).run(min(fit.dof, _MAX_MISTAKES if count < 10 * _LARGE_NETWORK else 2))
    is_settled = [cause is not None or not _is_worth_second_trial(trial.hypothesis) for trial, cause in steps]
    if not all(is_settled[:-1]):
        # A mistake does not explain its rows while another is among them. It is sought again once the others are out.
        steps = list(compress(steps, is_settled))
        search = _Search(evidence, residual, level)
        for trial, _ in steps:
            search.adapt(search.fitted(trial.hypothesis))
        steps += search.run(is_settled.count(False))
    named = [(trial, cause) for trial, cause in steps if cause]
    return [cause for _, cause in named], named[-1][0].residual if named else residual


class _Search:
    """The residuals that the mistakes identified so far leave, and the basis of their unknown sizes."""

    def __init__(self, evidence: Evidence, residual: Array, level: float) -> None:
        self._fit = evidence.fit
        self._evidence = evidence
        self._level = level
        self._nonlinear = evidence.fit.nonlinear
        self._residual = residual
        self._basis = np.zeros((len(residual), 0))
        self._identified = set[tuple[str, bytes]]()
        self._blunders = list[int]()

    def run(self, rounds: int) -> list[tuple[Trial, Cause | None]]:
        """Identify and adapt in turn, and give what each round has found."""
        steps = []
        for _ in range(rounds):
            best, cause = self.identify()
            if best is None:
                break
            self.adapt(best)
            steps.append((best, cause))
        return steps

    def fitted(self, hypothesis: Hypothesis) -> Trial:
        """Fit a hypothesis to the residuals that are left."""
        return fit_hypothesis(self._evidence, hypothesis, self._residual, self._basis)

    def adapt(self, trial: Trial) -> None:
        """Take a mistake out of the residuals."""
        self._residual = trial.residual
        self._basis = np.hstack([self._basis, trial.basis])
        self._identified.add((trial.hypothesis.kind, trial.hypothesis.rows.tobytes()))
        if trial.hypothesis.kind == BLUNDER:
            self._blunders.extend(trial.hypothesis.rows)

    def identify(self) -> tuple[Trial | None, Cause | None]:
        """Give the best explanation of the largest misfit, if it is significant; and its cause, if worth naming."""
        fit = self._fit
        abs_w = np.nan_to_num(np.abs(self._w(self._residual)))
        worst = self._worst_rows(abs_w)
        if not len(worst) or (self._identified and abs_w.max() <= critical_w(fit.network.settings)):
            return None, None
        text = f"the {fit.model.describe(worst[0])} alone is wrong"
        blunder = Hypothesis(BLUNDER, worst[:1], np.ones((1, 1)), lambda *_: text, BLUNDER_PENALTY)
        hypotheses = [blunder, *self._shortlist(worst, abs_w.max())]
        trials = [self.fitted(hypothesis) for hypothesis in hypotheses]
        # Weights that are too tight, for all or for one kind, must not pass for a mistake.
        w_after = self._w(min(trials, key=lambda trial: trial.chi_square).residual)
        kinds = fit.network.observations.kind.codes
        variance_factor = max(1.0, median_scale(w_after), median_scale(w_after[kinds == kinds[worst[0]]])) ** 2
        best, *rivals = self._best_trials([trials[0], *filter(_is_possible, trials[1:])], variance_factor)
        drop = fit.weights.squares(self._residual) - best.chi_square
        if drop / variance_factor < special.chdtri(max(best.estimable.shape[1], 1), self._level):
            return None, None
        if best.hypothesis.kind == BLUNDER or not self._explains_its_rows(best, abs_w, variance_factor):
            return best, None
        blunder_is_rival = any(rival.hypothesis.kind == BLUNDER for rival in rivals)
        is_ambiguous = bool(rivals) and all(self._are_equivalent_heights(best, rival) for rival in rivals)
        # Chance does not make a gross misfit fit a hypothesis, so there a plain blunder is the lesser rival.
        is_clear = not rivals or (blunder_is_rival and len(rivals) == 1 and abs_w.max() > GROSS_W)
        mistake = best.hypothesis
        errors = None
        likelier_than_blunder = takewhile(lambda trial: trial.hypothesis.kind != BLUNDER, (best, *rivals))
        if any(trial.hypothesis.is_systematic for trial in likelier_than_blunder):
            errors = np.zeros((len(abs_w), best.estimable.shape[1]))
            np.add.at(errors, mistake.rows, mistake.C @ best.estimable)
        rejectable = mistake.rejectable if is_clear or is_ambiguous else ()
        return best, Cause(
            mistake.kind, self._finding(best, rivals), drop, mistake.rows, rejectable, errors, is_ambiguous
        )

    def _w(self, residual: Array) -> Array:
        variance = self._evidence.test_variance
        return np.asarray(self._fit.weights.weigh(residual) / np.sqrt(np.where(variance > 0, variance, np.nan)))

    def _worst_rows(self, abs_w: Array) -> Array:
        rows = np.flatnonzero(abs_w > max(2.0, 0.1 * abs_w.max()))
        worst = rows[descending_order(abs_w[rows], 1e-6 * abs_w.max())[:_MAX_WORST_ROWS]]
        # Beside several gross errors, the tests may peak on good rows; the misclosures do not.
        gross = np.flatnonzero(self._nonlinear & (abs_w > 0.03 * abs_w.max()))
        if len(worst) and len(gross) > 1:
            gross = gross[descending_order(abs_w[gross], 1e-6 * abs_w.max())]
            worst = np.append(worst, gross[~np.isin(gross, worst)][:2])
        return np.asarray(worst)

    def _hypotheses(self, worst: Array, largest_w: float) -> Iterator[Hypothesis]:
        """Give those that concern the `worst` rows, or the rows `near` them, which share one of their points."""
        evidence = self._evidence
        points = evidence.ends(worst)
        near = evidence.rows_at(points)
        worst = worst[evidence.usable[worst]]
        for row in worst:
            yield from reversed_rows(evidence, row, row == worst[0])
        for point in points:
            yield from height_errors(evidence, point, near, worst)
        yield from swapped_targets(evidence, near, worst, largest_w)
        yield from wrong_ids(evidence, near, worst)
        yield from new_orientations(evidence, worst, self._residual)
        yield from tilts(evidence, near, worst)
        # Two scale errors may tie. That of the distances goes first: it has fewer rows in which a blunder can hide it.
        yield from systematic_errors(evidence, worst)
        yield from wrong_prisms(evidence, worst)
        yield from control_errors(evidence, near)

    def _shortlist(self, worst: Array, largest_w: float) -> list[Hypothesis]:
        """Keep the hypotheses of each kind with the largest drop in χ², roughly taken as if M were diagonal."""
        y = self._fit.weights.weigh(self._residual)
        is_large = len(y) >= _LARGE_NETWORK
        hypotheses = list(self._hypotheses(worst, largest_w))
        scores = dict[str, dict[int, float]]()
        for number, hypothesis in enumerate(hypotheses):
            if self._is_spent(hypothesis):
                continue
            sd = np.sqrt(self._evidence.test_variance[hypothesis.rows])
            w = y[hypothesis.rows] / np.where(sd > 0, sd, np.inf)
            effect = np.column_stack([hypothesis.offset * sd, hypothesis.C * sd[:, None]])
            sizes = np.linalg.lstsq(effect, -w, rcond=1e-6)[0]
            drop = np.sum((effect @ sizes) ** 2) * (1 if hypothesis.C.size else np.sign(sizes[0]))
            # The rough drop is seldom off tenfold, but for an error that the unknowns absorb almost whole.
            if drop > (0.1 if is_large else 0.03) * largest_w**2 or (hypothesis.is_systematic and not is_large):
                scores.setdefault(hypothesis.kind, {})[number] = drop - _PENALTY_PER_UNKNOWN * hypothesis.C.shape[1]
        count = _MAX_TRIALS_PER_KIND * (1 if is_large else 3)
        kept = [number for score in scores.values() for number in sorted(score, key=lambda k: -score[k])[:count]]
        return [hypotheses[number] for number in sorted(kept)]

    def _is_spent(self, hypothesis: Hypothesis) -> bool:
        """Tell whether a mistake was identified before, or concerns one line of which a row went as a blunder.

        The rest of that line's rows are too few to tell one mistake from another.
        """
        if (hypothesis.kind, hypothesis.rows.tobytes()) in self._identified:
            return True
        rows = hypothesis.rows
        return bool(np.isin(self._blunders, rows).any()) and len(self._evidence.ends(rows)) == 2

    def _best_trials(self, trials: list[Trial], variance_factor: float) -> list[Trial]:
        """Give the trial with the least penalised χ², and then the other mistakes that fit as well."""
        closest = min(trials, key=lambda trial: trial.chi_square)
        trials = [
            trial._replace(chi_square=closest.chi_square, residual=closest.residual)
            if self._are_equivalent_heights(trial, closest)
            else trial
            for trial in trials
        ]
        penalties = [_PENALTY_PER_UNKNOWN * trial.estimable.shape[1] + trial.penalty for trial in trials]
        cost = np.array([trial.chi_square for trial in trials]) / variance_factor + penalties
        best = list[Trial]()
        for k in descending_order(-cost, _TIED_CHI_SQUARE):
            is_new = not any(_are_one_mistake(trials[k].hypothesis, one.hypothesis) for one in best)
            if is_new and cost[k] < cost.min() + _PENALTY_PER_UNKNOWN:
                best.append(trials[k])
        return best

    def _are_equivalent_heights(self, one: Trial, other: Trial) -> bool:
        """Tell whether two wrong heights show alike in the residuals, so that only the linearisation sets them apart.

        So it is with an instrument that is too high, and the targets on the same mark that are too low.
        """
        if not all(trial.hypothesis.is_height and trial.basis.shape[1] == 1 for trial in (one, other)):
            return False
        return bool((one.basis[:, 0] @ self._fit.weights.weigh(other.basis[:, 0])) ** 2 > _MIN_SQUARED_COSINE)

    def _explains_its_rows(self, trial: Trial, abs_w: Array, variance_factor: float) -> bool:
        """Tell whether the rows of a hypothesis fit once it is corrected, or nearly: other mistakes may remain."""
        before = abs_w[trial.hypothesis.rows].max()
        after = np.nan_to_num(np.abs(self._w(trial.residual)[trial.hypothesis.rows])).max()
        if trial.hypothesis.penalty > RARE_PENALTY:  # A few blunders together can look like an unlikely mistake.
            return bool(after < max(_MAX_SOUND_W, 0.1 * before))
        return bool(after < max(_MAX_SOUND_W * np.sqrt(variance_factor), 0.5 * before))

    def _finding(self, best: Trial, rivals: list[Trial]) -> Finding:
        """Word a cause as whole sentences, in which each mistake has its own remedy."""
        named = [best, *rivals[:_MAX_RIVALS]]
        named += [rival for rival in rivals[_MAX_RIVALS:] if rival.hypothesis.setting.startswith("estimate")][:1]
        first, *others = [trial.hypothesis.describe(trial.sizes, trial.estimable) for trial in named]
        statement = f"{first[0].upper()}{first[1:]}."
        if others:
            statement += f" It fits as well that {'; or that '.join(others)}."
        mistake = best.hypothesis
        setting = next((trial.hypothesis.setting for trial in named if trial.hypothesis.setting), "")
        finding = Finding(mistake.kind.replace(" ", "-"), statement, "", mistake.rows, mistake.points, setting)
        return self._fit.model.participants.in_whole([finding])[0]


def _is_worth_second_trial(hypothesis: Hypothesis) -> bool:
    """Tell whether a mistake is a systematic or a likely one. A few blunders together can look like an unlikely one."""
    return hypothesis.kind != BLUNDER and (hypothesis.is_systematic or hypothesis.penalty <= RARE_PENALTY)


def _is_possible(trial: Trial) -> bool:
    """Tell whether some size of a trial is estimable, if it has any, and is one that can occur."""
    if trial.hypothesis.is_height and abs(trial.sizes[0]) > _MAX_HEIGHT_ERROR:
        return False
    return bool(trial.estimable.size or not len(trial.sizes))


def _are_one_mistake(one: Hypothesis, other: Hypothesis) -> bool:
    """Tell whether two hypotheses differ only in that the rows of one include those of the other."""
    if one.kind != other.kind or one.subject != other.subject:
        return False
    shared = np.isin(one.rows, other.rows)
    return bool(shared.all() or shared.sum() == len(other.rows))
