"""A solution of positions, as SINEX has it. A site may have several, each for a span of time, and velocities."""

from collections.abc import Collection
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from scipy import sparse

from vce.arrays import Floats, Mask
from vce.network import cells
from vce.network.dates import DAY_S, YEAR_S, iso_date
from vce.notices import Notice, listing, notice, refusal

# Stations move by centimetres a year, so positions further apart in time than this no longer agree.
SAME_EPOCH_S = 31 * DAY_S


@dataclass(frozen=True)
class PositionSolution:
    """Station positions and velocities with their joint covariance.

    `table` has one row per position: id, site, epoch_s, valid_from_s, valid_until_s, constrained, file and line.
    `values` has each position's X, Y, Z and their velocities, which are NaN where none is given. The covariance has six
    rows per position, in the same order.
    """

    table: pd.DataFrame
    values: Floats
    covariance: sparse.csr_array

    @property
    def xyz_m(self) -> Floats:
        return self.values[:, :3]

    @property
    def position_covariance(self) -> sparse.csr_array:
        rows = np.arange(self.values.size).reshape(-1, 6)[:, :3].ravel()
        return self.covariance[rows][:, rows]

    def subset(self, kept: Mask) -> "PositionSolution":
        rows = np.flatnonzero(np.repeat(kept, 6))
        return PositionSolution(
            self.table[kept].reset_index(drop=True), self.values[kept], self.covariance[rows][:, rows]
        )

    def for_survey(self, names: Collection[str], times_s: Floats) -> "PositionSolution":
        """For each named site, keep only the solution that is valid during the survey, and give it the site's name."""
        table, times_s = self.table, times_s[np.isfinite(times_s)]
        needs_choice = (table["site"].isin(names) & (table["id"] != table["site"])).to_numpy(bool)
        first_s, last_s = (times_s.min(), times_s.max()) if len(times_s) else (np.nan, np.nan)
        # A date with no time of day stands for the whole day.
        holds = ((table["valid_from_s"] // DAY_S * DAY_S <= first_s) & (last_s <= table["valid_until_s"])).to_numpy(
            bool
        )
        undecided = needs_choice & (pd.Series(holds).groupby(table["site"]).transform("sum") != 1).to_numpy(bool)
        if undecided.any():
            reason = (
                f"the survey ({iso_date(first_s)} to {iso_date(last_s)}) does not lie within the span of just one"
                if len(times_s)
                else "the survey has no date that tells which is valid"
            )
            raise refusal(
                "solution-undecided",
                place=cells.place(table, int(np.argmax(undecided))),
                names=listing(table["site"][undecided].unique()),
                reason=reason,
            )
        return replace(self, table=table.assign(id=table["id"].where(~needs_choice, table["site"]))).subset(
            holds | ~needs_choice
        )

    def moved_to(self, time_s: float) -> tuple["PositionSolution", list[Notice]]:
        """Return the solution with the positions that have velocities moved to `time_s`, and a notice of it."""
        table = self.table
        apart_s = np.nan_to_num(time_s - table["epoch_s"].to_numpy(float))
        moves = ~np.isnan(self.values[:, 3]) & (np.abs(apart_s) > DAY_S)
        if not moves.any():
            return self, []
        years = np.where(moves, apart_s / YEAR_S, 0.0)
        step = sparse.eye_array(self.values.size) + sparse.kron(sparse.diags_array(years), np.eye(6, k=3))
        values = self.values.copy()
        values[moves, :3] += years[moves, None] * values[moves, 3:]
        moved = PositionSolution(
            table.assign(epoch_s=np.where(moves, time_s, table["epoch_s"])),
            values,
            sparse.csr_array(step @ self.covariance @ step.T),
        )
        return moved, [
            notice(
                "positions-moved",
                table=table[cells.FILE].iloc[0],
                date=iso_date(time_s),
                most_mm=1e3 * np.abs(values[:, :3] - self.xyz_m).max(),
            )
        ]

    def caveats(self) -> list[Notice]:
        table = self.table
        notes: list[Notice] = []
        if table["constrained"].any():
            notes.append(
                notice(
                    "constraints-in",
                    table=table[cells.FILE].iloc[0],
                    names=listing(table["id"][table["constrained"]], 4),
                )
            )
        several = table["site"][table["site"].duplicated()].unique()
        if len(several):
            notes.append(notice("several-solutions", table=table[cells.FILE].iloc[0], names=listing(several, 4)))
        return notes
