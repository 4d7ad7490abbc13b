"""The stations at which the solutions and the control disagree, and which of them may be wrong there.

Where one solution meets the control, an error in either leaves the same residuals. It takes a second solution at that
station to tell them apart.
"""

from dataclasses import dataclass
from typing import Literal

import numpy as np
import pandas as pd

from vce.arrays import Floats, Mask
from vce.engine.downdate import Bias, DenseResiduals, Downdates
from vce.jobs.blunders.critical import chi2_critical, sidak
from vce.jobs.blunders.search import Suspect, downdate, search
from vce.jobs.combination.junction import Block, Junction
from vce.jobs.combination.significance import form_limit, station_verdicts

# An explanation is ruled out when another lowers vpv by this much more, which makes that one 20 times as likely.
MARGIN = 6.0
# Explanations whose decreases of vpv differ by less than this share are the same but for round-off.
TIED_SHARE = 1e-6
SMALLEST_REDUNDANCY = 1e-7


@dataclass(frozen=True)
class Candidate:
    """A station's position in one solution, or in the control if `solution` is None."""

    station: str
    solution: str | None

    @property
    def untied_name(self) -> str:
        return f"{self.station} ({self.solution})"


@dataclass(frozen=True)
class Disagreement:
    suspect: Literal["control", "gnss", "either"]
    candidates: list[Candidate]  # what may be wrong, the likeliest first
    statistic: float
    critical: float
    removed: bool  # whether the first candidate was left out


class StationTests:
    """The search for wrong control and wrong junction stations, at the level `alpha` for all of them together.

    One wrong station strains all others, so the worst is set free before the rest are judged. A suspect's `station` is
    its place among the candidates, of which the control stations come first.
    """

    def __init__(self, junction: Junction, names: list[str], alpha: float, *, removes: bool) -> None:
        self._junction, self._names, control = junction, names, junction.control
        self._solutions_at: dict[str, list[int]] = {}
        for number, block in enumerate(junction.blocks):
            for station in block.ties:
                self._solutions_at.setdefault(station, []).append(number)
        shared = {station: numbers for station, numbers in self._solutions_at.items() if len(numbers) > 1}
        ties = [(number, station) for station, numbers in shared.items() for number in numbers]
        self._candidates = [Candidate(station, None) for station in control.ids]
        self._candidates += [Candidate(station, names[number]) for number, station in ties]
        owners = np.concatenate([len(control.ids) + np.arange(len(ties)).repeat(3), control.station])
        self._biases = [Bias.of(np.flatnonzero(owners == place)) for place in range(len(self._candidates))]
        # Two solutions that alone share a station have one test between them.
        twins = sum(len(numbers) == 2 and station not in control.ids for station, numbers in shared.items())
        self._level = sidak(alpha, len(self._candidates) - twins)

        self._responses, residuals = junction.responses(ties)
        m, round_off = self._responses.T @ self._responses, np.full(len(owners), SMALLEST_REDUNDANCY)
        state = Downdates(DenseResiduals(m, self._responses.T @ residuals, round_off, junction.vpv, junction.dof))
        self._variance_dofs = np.array([self._variance_dof(state, bias) for bias in self._biases])
        self._settled: set[int] = set()  # the candidates that have failed, and are not tested again
        self._latest: dict[int, Suspect] = {}
        self.disagreements: list[Disagreement] = []
        for chosen in search(state, [self], self._worst, downdate):
            self.disagreements.append(self._judged(chosen, state, removes))

    def _variance_dof(self, state: Downdates, bias: Bias) -> float:
        contrasts = bias.gathered(self._responses) @ state.whitener(bias).T
        return self._junction.variance_dof(np.square(contrasts).sum(axis=1))

    def suspects(self, state: Downdates) -> list[Suspect]:
        """Test each candidate that has not failed yet. Its statistic is NaN if nothing checks it."""
        places = [place for place in range(len(self._candidates)) if place not in self._settled]
        for place in places:
            bias = self._biases[place]
            drop, rank = state.test(bias)
            limit = form_limit(self._level, rank, self._variance_dofs[place])
            test = (drop / rank, limit / rank) if rank else (np.nan, np.nan)
            kind: Literal["control", "setup"] = "control" if self._candidates[place].solution is None else "setup"
            self._latest[place] = Suspect(kind, bias, np.empty(0, dtype=np.intp), *test, drop, rank, station=place)
        return [self._latest[place] for place in places]

    def _merit(self, suspect: Suspect) -> float:
        """Return the decrease of vpv beyond what chance allows, which makes different ranks comparable."""
        return suspect.drop - chi2_critical(self._level, suspect.rank) if suspect.rank else -np.inf

    def _worst(self, suspects: list[Suspect]) -> Suspect | None:
        """Return the best explanation, if any suspect fails. Of equal ones the first is taken, so control if any."""
        if not any(suspect.fails for suspect in suspects):
            return None
        best = max((suspect for suspect in suspects if suspect.fails), key=self._merit)
        return next(suspect for suspect in suspects if suspect.fails and self._is_tied(suspect, best))

    @staticmethod
    def _is_tied(suspect: Suspect, best: Suspect) -> bool:
        return suspect.rank == best.rank and abs(suspect.drop - best.drop) <= TIED_SHARE * best.drop

    def _judged(self, chosen: Suspect, state: Downdates, removes: bool) -> Disagreement:
        """Weigh the suspect that `state` has just absorbed against the others that explain the same residuals."""
        margin = MARGIN * max(1.0, state.vpv / state.dof if state.dof > 0 else 1.0) + TIED_SHARE * chosen.drop
        rivals = [
            other
            for place, other in self._latest.items()
            if place != chosen.station
            and place not in self._settled
            and self._merit(other) > self._merit(chosen) - margin
            and state.test(other.bias)[0] < other.drop / 2
        ]
        rivals.sort(key=self._merit, reverse=True)
        candidates = [
            candidate for suspect in (chosen, *rivals) for candidate in self._indistinguishable(suspect.station)
        ]
        candidates = list(dict.fromkeys(candidates))
        tied = [chosen.station, *(other.station for other in rivals if self._is_tied(other, chosen))]
        self._settled.update(tied)
        # Two stations that fail equally cannot be told apart, and one that the datum needs cannot be left out.
        is_clear = len({self._candidates[place].station for place in tied}) == 1
        is_removed = removes and is_clear and chosen.rank == chosen.bias.rows.size
        suspect: Literal["control", "gnss", "either"] = "either"
        if all(candidate.solution is not None for candidate in candidates):
            suspect = "gnss"
        elif len(candidates) == 1:
            suspect = "control"
        return Disagreement(suspect, candidates, chosen.statistic, chosen.critical, is_removed)

    def _indistinguishable(self, place: int) -> list[Candidate]:
        """Return a candidate, and for control that two solutions do not check, its GNSS positions as well."""
        candidate = self._candidates[place]
        if candidate.solution is not None:
            return [candidate]
        positions = [
            Candidate(candidate.station, self._names[number]) for number in self._solutions_at[candidate.station]
        ]
        if len(positions) == 1:
            return [candidate, *positions]
        places = {position: self._candidates.index(position) for position in positions}
        checked = [position for position, at in places.items() if at not in self._settled and self._latest[at].rank]
        return [candidate] if len(checked) > 1 else [candidate, *(checked or positions)]

    @property
    def _removed(self) -> list[Candidate]:
        return [found.candidates[0] for found in self.disagreements if found.removed]

    @property
    def has_removed(self) -> bool:
        return bool(self._removed)

    @property
    def _removed_control(self) -> Mask:
        stations = [gone.station for gone in self._removed if gone.solution is None]
        return np.asarray(self._junction.control.ids.isin(stations), dtype=bool)

    @property
    def used_control_rows(self) -> Mask:
        return ~self._removed_control[self._junction.control.station]

    def untied(self, blocks: list[Block]) -> list[Block]:
        """Return the blocks, with each junction station that was left out under a name that no other block has."""
        blocks = list(blocks)
        for gone in self._removed:
            if gone.solution is not None:
                number = self._names.index(gone.solution)
                blocks[number] = blocks[number].renamed(gone.station, gone.untied_name)
        return blocks

    @property
    def variance_dofs(self) -> Floats:
        """The degrees of freedom of the variance in each control station's test."""
        return self._variance_dofs[: len(self._junction.control.ids)]

    @property
    def control_table(self) -> pd.DataFrame:
        """The statistic, critical value and status of each control station."""
        suspects = [self._latest[place] for place in range(len(self._junction.control.ids))]
        forms, ranks = np.array([test.drop for test in suspects]), np.array([test.rank for test in suspects])
        table = station_verdicts(forms, ranks, self.variance_dofs, self._level)
        table.loc[self._removed_control, "status"] = "removed"
        return table

    @property
    def suspected_sides(self) -> list[str]:
        """For each control station, the side that is suspected there, or an empty text."""
        sides = {
            candidate.station: found.suspect for found in self.disagreements[::-1] for candidate in found.candidates
        }
        return [sides.get(station, "") for station in self._junction.control.ids]
