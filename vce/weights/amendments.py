"""What a user changes in a network without editing its files: typed weights, and observations to leave out."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass, replace

import numpy as np
import pandas as pd

from vce.arrays import Mask
from vce.network import cells
from vce.network.baselines import CENTRING, Baselines
from vce.network.covariance import UPPER_TERMS, upper_terms
from vce.network.network import Network, network_of, survey_of
from vce.network.survey import Survey
from vce.notices import Notice, counted, listing, notice, refusal
from vce.weights.centring import CENTRING_VARIANCE, centring_in_sigma, terrestrial_centring

SCALAR_RANGE = (1e-8, 1e8)
LARGEST_CENTRING_M = 1.0
# A centring error has no effect on an observation if a centimetre of it adds less than this share of the variance.
NEGLIGIBLE_SHARE = 1e-6


@dataclass(frozen=True)
class Amendments:
    scalar: float | None = None
    centring_m: float | None = None
    centring_v_m: float | None = None
    exclude: Sequence[str] = ()
    exclude_lines: Sequence[Sequence[str]] = ()

    def __post_init__(self) -> None:
        if self.scalar is not None and not SCALAR_RANGE[0] <= self.scalar <= SCALAR_RANGE[1]:
            raise refusal("typed-scalar-range", scalar=self.scalar)
        if not all(0 <= (sigma_m or 0) <= LARGEST_CENTRING_M for sigma_m in (self.centring_m, self.centring_v_m)):
            raise refusal("centring-range", largest_m=LARGEST_CENTRING_M)
        if any(isinstance(line, str) or len(line) != 2 for line in self.exclude_lines):
            raise refusal("excluded-line-syntax")
        names = [self.exclude] if isinstance(self.exclude, str | int) else self.exclude
        lines = dict.fromkeys((str(start), str(end)) for start, end in self.exclude_lines)
        object.__setattr__(self, "exclude", list(dict.fromkeys(map(str, names))))
        object.__setattr__(self, "exclude_lines", [list(line) for line in lines])

    def left_out(self, table: pd.DataFrame) -> Mask:
        """Return a mask of the rows that touch an excluded station, or that measure along an excluded line."""
        found = np.zeros(len(table), dtype=bool)
        for target in table.columns.intersection(["to", "back"]):
            ends = table[["from", target]]
            found |= ends.isin(self.exclude).any(axis=1).to_numpy(bool)
            near = np.flatnonzero(ends.isin([name for line in self.exclude_lines for name in line]).all(axis=1))
            lines = set(map(frozenset, self.exclude_lines))
            found[near] |= np.array([frozenset(pair) in lines for pair in ends.iloc[near].to_numpy()], dtype=bool)
        return found

    def as_notice(self) -> Notice:
        """Return the notice that says what was typed. Its values are this class's fields."""
        lines = listing(f"{start} to {end}" for start, end in self.exclude_lines)
        parts = [
            self.scalar is not None and notice("typed-scalar", scalar=self.scalar),
            self.centring_m is not None and notice("typed-centring", sigma_mm=1e3 * self.centring_m),
            self.centring_v_m is not None and notice("typed-centring-v", sigma_mm=1e3 * self.centring_v_m),
            bool(self.exclude) and notice("typed-exclude", names=listing(self.exclude)),
            bool(self.exclude_lines) and notice("typed-exclude-line", lines=lines),
        ]
        worded = notice("amended", changes="; ".join(part for part in parts if part))
        return Notice.worded(worded, worded.code, worded.severity, {**worded.values, **asdict(self)})


def amendments_of(survey: Survey) -> Amendments:
    """Return the latest amendments that a survey's notes record."""
    recorded = [note.values for note in survey.notes if note.code == "amended"]
    return Amendments(**{name: recorded[-1][name] for name in asdict(Amendments())}) if recorded else Amendments()


def amend(
    network: Network,
    *,
    scalar: float | None = None,
    centring_m: float | None = None,
    centring_v_m: float | None = None,
    exclude: Sequence[str] = (),
    exclude_lines: Sequence[tuple[str, str]] = (),
) -> Network:
    """Return the network with typed weights, or with some observations left out, for use in any job.

    What is left out stays in the results' tables, marked as removed.

    Parameters
    ----------
    network : Network
    scalar : float, optional
        A variance factor on the stated covariances of vectors and observed positions. It does not scale the centring.
    centring_m, centring_v_m : float, optional
        The standard deviations of one setup in metres, for each horizontal axis and for the height. They are added
        under every stochastic model, and the vectors of a session share the setups of their stations.
    exclude : sequence of str
        Stations to leave out, with their observations.
    exclude_lines : sequence of (str, str)
        Pairs of stations whose observations of each other are left out, in either direction.

    Returns
    -------
    Network

    Examples
    --------
    >>> import vce
    >>> network = vce.amend(vce.example("dam"), scalar=4, centring_m=0.001, exclude=["C2"])
    >>> "C2" in vce.adjust(network).stations["id"].tolist()
    False
    """
    amendments, survey = Amendments(scalar, centring_m, centring_v_m, exclude, exclude_lines), survey_of(network)
    check_effect([survey], amendments)
    return network_of(amended(survey, amendments))


def check_effect(surveys: Sequence[Survey], amendments: Amendments) -> None:
    """Refuse an amendment that concerns none of the surveys."""
    tables = [table for survey in surveys for table in (survey.baselines.table, survey.all_terrestrial)]
    for name in amendments.exclude:
        if not name or not any(Amendments(exclude=[name]).left_out(table).any() for table in tables):
            raise refusal("excluded-station-unknown", name=name)
    for line in amendments.exclude_lines:
        if not all(line) or not any(Amendments(exclude_lines=[line]).left_out(table).any() for table in tables):
            raise refusal("excluded-line-unknown", start=line[0], end=line[1])
    if amendments.scalar is not None and all(
        np.isnan(survey.vectors.covariance.diagonal_blocks).all() for survey in surveys
    ):
        raise refusal("scalar-without-covariances")
    if not any(len(survey.start) for survey in surveys):
        for option, sigma_m, axes in (
            ("centring", amendments.centring_m, (0.01, 0.0)),
            ("centring-v", amendments.centring_v_m, (0.0, 0.01)),
        ):
            shares = (terrestrial_centring(survey, *axes) / survey.terrestrial.variance for survey in surveys)
            if sigma_m is not None and all(share.max() < NEGLIGIBLE_SHARE for share in shares):
                raise refusal("centring-without-effect", option=option)


def amended(survey: Survey, amendments: Amendments) -> Survey:
    """Return the survey with those of the amendments that concern it, and with notes of them."""
    if amendments == Amendments():
        return survey
    reduced, notes = _without_excluded(survey, amendments)
    sigma_m = amendments.centring_m or 0.0, amendments.centring_v_m or 0.0
    baselines, terrestrial = reduced.baselines, reduced.all_terrestrial
    caveats = survey.caveats_of_reading
    if amendments.scalar is not None and UPPER_TERMS[0] in baselines.table:
        covariance = baselines.covariance.scaled(np.full(len(baselines.table), amendments.scalar))
        terms = dict(zip(UPPER_TERMS, upper_terms(covariance.diagonal_blocks).T, strict=True))
        baselines = Baselines(baselines.table.assign(**terms), covariance)
    if any(sigma_m) and len(reduced.start):
        earlier_m = np.nan_to_num([cells.numbers(baselines.table, name) for name in CENTRING])
        columns = dict(zip(CENTRING, np.hypot(earlier_m, np.array(sigma_m)[:, None]), strict=True))
        baselines = Baselines(baselines.table.assign(**columns), baselines.covariance)
        caveats = (*caveats, notice("centring-not-carried"))
    if any(sigma_m) and len(reduced.terrestrial):
        terrestrial = _with_centring(reduced, *sigma_m)
    return replace(
        reduced.rebuilt(baselines, terrestrial=terrestrial),
        notes=(*survey.notes, amendments.as_notice(), *notes),
        caveats_of_reading=caveats,
    )


def _without_excluded(survey: Survey, amendments: Amendments) -> tuple[Survey, list[Notice]]:
    tables = survey.baselines.table, survey.all_terrestrial
    dropped = [amendments.left_out(table) & table["enabled"].to_numpy(bool) for table in tables]
    count = sum(int(rows.sum()) for rows in dropped)
    if not count:
        return survey, []
    if count == len(survey.start) + len(survey.terrestrial):
        raise refusal("all-excluded")
    vectors, terrestrial = (
        table.assign(enabled=table["enabled"] & ~rows) for table, rows in zip(tables, dropped, strict=True)
    )
    reduced = survey.rebuilt(Baselines(vectors, survey.baselines.covariance), terrestrial=terrestrial)
    is_lost = ~survey.ids.isin(reduced.ids)
    stranded = survey.ids[is_lost & ~survey.ids.isin(amendments.exclude)]
    control = survey.ids[is_lost & (survey.held | ~np.isnan(survey.control_sigma_m)).any(axis=1)]
    notes = [notice("excluded-rows", rows=counted(count, "observation"))]
    notes += [notice("excluded-strands", names=listing(stranded))] * bool(len(stranded))
    notes += [notice("excluded-control", names=listing(control))] * bool(len(control))
    return reduced, notes


def _with_centring(survey: Survey, horizontal_m: float, vertical_m: float) -> pd.DataFrame:
    """Return all terrestrial observations, with the centring added to the sigma of those in use."""
    observed, table = survey.terrestrial, survey.all_terrestrial.copy()
    if observed.surplus:
        raise refusal("centring-derived-angles")
    added = terrestrial_centring(survey, horizontal_m, vertical_m)
    table.loc[table["enabled"], "sigma"] = np.sqrt(observed.variance + added) / observed.sigma_unit
    table.loc[table["enabled"], CENTRING_VARIANCE] = centring_in_sigma(survey) + added
    return table
