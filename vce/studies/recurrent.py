"""Adjustment as the vectors arrive."""

import os
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any, Literal, Unpack

import numpy as np
import pandas as pd

from vce.arrays import Floats, Indices, Mask, congruent, transposed
from vce.engine.constraints import InnerConstraints
from vce.engine.datum import Datum, resolve_datum, station_number
from vce.engine.fit import fit_network
from vce.engine.recurrence import KNOWN, Prediction, Recurrence
from vce.errors import DatumError, InputError, NotApplicableError, counted, listing
from vce.files import exclusive_use
from vce.geodesy.ellipsoid import rotate
from vce.network import cells
from vce.network.covariance import VectorCovariance
from vce.network.differencing import without_positions
from vce.network.extending import extended
from vce.network.graph import components
from vce.network.network import Network, survey_of
from vce.network.survey import Survey
from vce.progress import announce
from vce.solver.threads import one_thread
from vce.studies import recurrent_state
from vce.studies.adjustment import Adjustment, adjustment_of
from vce.studies.analysis import Analysis
from vce.studies.recurrent_state import LOG_COLUMNS, State
from vce.studies.settings import Options, Settings, station_names
from vce.weights.models import resolve_model
from vce.weights.weighting import StochasticModel

MOST_DENSE_STATIONS = 500


class Recurrent:
    """Ha's recurrent adjustment of vectors. Each redundant one is tested against its prediction before it enters.

    The test takes the model's variances as they stand. A vector that fails enters all the same, unless `snoop`.
    `form` is 'T', the sparse triangular factor, or 'Q', the full cofactor matrix of a small network.

    >>> import vce
    >>> recurrent = Recurrent()
    >>> tests = recurrent.add(vce.example("cierny-vah"))
    >>> tests["status"].value_counts().to_dict(), recurrent.dof
    ({'untestable': 6, 'ok': 4, 'outlier': 1}, 15)
    """

    def __init__(
        self, *, model: StochasticModel | str | None = None, form: Literal["T", "Q"] = "T", **options: Unpack[Options]
    ) -> None:
        if form not in ("T", "Q"):
            raise InputError(f"The form is '{form}'. Choose T or Q.")
        self._model, self._form, self._settings = model, form, Settings(**options)
        if self._settings.geometry != Settings().geometry:
            raise NotApplicableError(
                "The recurrent adjustment works on Cartesian vectors. Leave out the geometry's options."
            )
        self._state: State | None = None
        self._run: tuple[Recurrence, Floats] | None = None
        self._checksums: dict[Path, str] = {}  # of each state file, as this object last read or wrote it

    def add(self, network: Network) -> pd.DataFrame:
        """Enter a network's vectors in their order, and return their tests. After an error nothing has changed."""
        given, settings = survey_of(network), self._settings
        if len(given.terrestrial) or given.has_foreign_datum:
            raise NotApplicableError(
                "The recurrent adjustment takes GNSS vectors in their own datum. Adjust this network without "
                "--sequential."
            )
        given = without_positions(given) if settings.fix or settings.free else given
        survey = given if self._state is None else extended(self._state.survey, given)
        log = pd.DataFrame(columns=LOG_COLUMNS) if self._state is None else self._state.log
        model = resolve_model(self._model, survey)
        new_count = len(survey.start) - len(log)
        used = np.concatenate([log["status"].to_numpy(str) != "removed", np.ones(new_count, dtype=bool)])
        recurrence, start_m = self._recurrence(survey, model, used, new_count)

        loops = len(survey.start) - len(survey.ids) + components(len(survey.ids), *survey.ties.T).max() + 1
        loops += max(int((~survey.is_baseline).sum() + survey.held.all(axis=1).sum()) - 1, 0) * (not settings.free)
        critical = settings.levels.critical_values(1, 1, int(loops)).vector_apriori
        predictions = []
        with one_thread():
            for number in range(new_count):
                if number % 100 == 0:
                    announce("Entering the vectors", number / new_count)
                predictions.append(recurrence.enter_next(3 * critical if settings.snoop else np.inf))
        tests = _tests_table(survey, predictions, critical)
        self._state = State(
            survey, pd.concat([log, tests], ignore_index=True) if len(log) else tests, model, settings, self._form
        )
        self._model, self._run = model, (recurrence, start_m)
        return tests.copy()

    def _recurrence(
        self, survey: Survey, model: StochasticModel, used: Mask, new_count: int
    ) -> tuple[Recurrence, Floats]:
        """With weighted control in front, as observed positions; and the coordinates that it corrects."""
        weighting = model._weighting(survey)
        if weighting.components:
            raise NotApplicableError(
                f"{model.name} needs all vectors at once. Give known variances, such as an audit's --calibration."
            )
        if self._form == "Q" and len(survey.ids) > MOST_DENSE_STATIONS:
            raise NotApplicableError(f"The Q form is for up to {MOST_DENSE_STATIONS} stations. Use the T form.")
        held, weighted = self._control(survey)
        start_m = np.where(held[:, None] & ~np.isnan(survey.given_xyz_m), survey.given_xyz_m, survey.approximate_xyz_m)
        ends = np.column_stack([survey.start, survey.end])[used]
        padded_m = np.vstack([start_m, np.zeros(3)])
        misclosure_m = survey.delta_m[used] - (padded_m[ends[:, 1]] - padded_m[ends[:, 0]])
        covariance = weighting.known.to_vectors(len(survey.start)).subset(used)
        control_m2 = congruent(
            transposed(survey.station_frames[weighted]), survey.control_sigma_m[weighted, :, None] ** 2 * np.eye(3)
        )
        return Recurrence(
            len(survey.ids),
            np.vstack(
                [
                    np.column_stack([np.full(len(weighted), KNOWN), weighted]),
                    np.where(np.append(held, True)[ends], KNOWN, ends),
                ]
            ),
            np.vstack([survey.given_xyz_m[weighted] - start_m[weighted], misclosure_m]),
            VectorCovariance.joined([VectorCovariance(control_m2), covariance]),
            len(weighted) + int(used.sum()) - new_count,
            dense=self._form == "Q",
        ), start_m

    def _control(self, survey: Survey) -> tuple[Mask, Indices]:
        """The held stations, and the numbers of the weighted ones. One named by `fix` may be still to come."""
        held, weighted, settings = survey.held, ~np.isnan(survey.control_sigma_m), self._settings
        partly = (held | weighted).any(axis=1) & ~(held.all(axis=1) | weighted.all(axis=1))
        if settings.fix or settings.free:
            held, weighted, partly = np.zeros_like(held), np.zeros_like(held), np.zeros_like(partly)
            for name in settings.fix:
                partly |= survey.ids == (name.rpartition(":")[0] if name not in survey.ids else "")
                with suppress(DatumError):
                    held[station_number(survey, name, "--fix")] = True
        if partly.any():
            raise NotApplicableError(
                f"The recurrent adjustment holds or weights whole stations, unlike {listing(survey.ids[partly])}. "
                "Give --fix or --free."
            )
        lacking = (held | weighted)[:, 0] & np.isnan(survey.given_xyz_m[:, 0])
        if lacking.any() and ((held | weighted)[:, 0].sum() > 1 or weighted.any()):
            raise DatumError(
                f"Held or weighted, but with no coordinates: {listing(survey.ids[lacking])}. Give them in a point file."
            )
        return held[:, 0], np.flatnonzero(weighted[:, 0])

    @property
    def _current(self) -> State:
        if self._state is None:
            raise InputError("No vector has been entered. Call add first.")
        return self._state

    @property
    def _removed(self) -> Mask:
        return np.asarray(self._current.log["status"] == "removed", dtype=bool)

    @property
    def _solved(self) -> tuple[Recurrence, Floats]:
        self._run = self._run or self._recurrence(self._current.survey, self._current.model, ~self._removed, 0)
        return self._run

    @property
    def _datum(self) -> Datum:
        return resolve_datum(self._current.survey, self._settings.fix, self._settings.free)

    @property
    def tests(self) -> pd.DataFrame:
        """Every vector so far, with its test."""
        return self._current.log.copy()

    @property
    def dof(self) -> int:
        return self._solved[0].dof

    @property
    def vpv(self) -> float:
        state = self._current
        return self._solved[0].vpv * state.model._weighting(state.survey).prior_variance_factor

    @property
    def stations(self) -> pd.DataFrame:
        """id, x, y, z. A DatumError tells which stations are not tied to the rest yet."""
        (recurrence, start_m), datum = self._solved, self._datum
        xyz_m = start_m + recurrence.factor.unknowns()
        if datum.inner is None and not datum.survey.is_located:
            xyz_m += (datum.starting_xyz_m() - xyz_m)[datum.wholly_held][:1].sum(axis=0)
        x, y, z = datum.placed(xyz_m).T
        return pd.DataFrame({"id": datum.survey.ids, "x": x, "y": y, "z": z})

    def covariance(self, ids: Sequence[str]) -> Floats:
        """As `Adjustment.covariance`."""
        (recurrence, start_m), datum = self._solved, self._datum
        chosen = [station_number(datum.survey, name, "ids") for name in station_names(ids)]
        units: Floats = np.zeros((len(start_m), 3, 3 * len(chosen)))
        units[chosen] = np.eye(3 * len(chosen)).reshape(len(chosen), 3, -1)
        if datum.inner is not None:
            units = InnerConstraints(datum.free_modes(start_m), datum.inner).apply_transposed(units)
        columns = units.reshape(-1, 3 * len(chosen))
        is_scaled = recurrence.dof and not self._settings.apriori
        return (
            (recurrence.vpv / recurrence.dof if is_scaled else 1.0)
            * columns.T
            @ recurrence.factor.cofactors_times(columns)
        )

    def adjustment(self) -> Adjustment:
        """The whole quality control of the vectors that entered, with `tests` as its table `sequential`."""
        state, datum = self._current, self._datum
        fit = fit_network(datum, state.model._weighting(datum.survey), np.flatnonzero(self._removed))
        result = adjustment_of(Analysis(state.model, self._settings, fit, []))
        failed = state.log["status"].isin(["outlier", "removed"])
        notes = []
        if fit.dof > 9 and fit.variance_factor > 2 and failed.sum() > 1:
            notes.append(
                "The prediction test takes the variances as stated, and the variance factor is "
                f"{fit.variance_factor:.3g}. If that is no blunder, it explains why "
                f"{counted(int(failed.sum()), 'vector')} fail: use an audit's --calibration."
            )
        summary: dict[str, Any] = {
            "sequential": {"form": self._form, "failed": int(failed.sum())},
            "warnings": result.summary["warnings"] + notes,
        }
        return replace(result, summary=result.summary | summary, sequential=self.tests)

    def save(self, file: str | os.PathLike[str]) -> None:
        """Write the state, whole or not at all. It is refused if another run has saved to the file in the meantime."""
        path = Path(file)
        with exclusive_use(path):
            self._checksums[path.resolve()] = recurrent_state.save(
                self._current, path, self._checksums.get(path.resolve())
            )

    @classmethod
    def load(cls, file: str | os.PathLike[str]) -> "Recurrent":
        """Continue from a saved state, with its model and options."""
        recurrent, (state, checksum) = cls(), recurrent_state.load(Path(file))
        recurrent._checksums[Path(file).resolve()] = checksum
        recurrent._state, recurrent._model, recurrent._settings, recurrent._form = (
            state,
            state.model,
            state.settings,
            state.form,
        )
        return recurrent


def _tests_table(survey: Survey, predictions: list[Prediction], critical: float) -> pd.DataFrame:
    new = slice(len(survey.start) - len(predictions), None)
    table, misclosure_m = survey.vectors.table.iloc[new], np.array([own.misclosure_m for own in predictions])
    statistic = np.array([own.form / 3 for own in predictions])
    conditions = [[not own.entered for own in predictions], np.isnan(statistic), statistic > critical]
    values = [
        np.arange(len(survey.start))[new] + 1,
        *(cells.text(table, end).to_numpy() for end in ("from", "to")),
        *misclosure_m.T,
        *rotate(survey.vector_frames[new], misclosure_m).T,
        statistic,
        critical,
        np.select(conditions, ["removed", "untestable", "outlier"], "ok"),
    ]
    return pd.DataFrame(dict(zip(LOG_COLUMNS, values, strict=True)))
