"""Gathers a vendor file's records into vce's tables of baselines, points and terrestrial observations."""

from collections import Counter
from collections.abc import Sequence
from datetime import datetime
from typing import Any

import numpy as np
import pandas as pd

from vce.arrays import Floats
from vce.formats.limits import SESSION_VECTORS
from vce.formats.part import InputFile, Part
from vce.network import cells
from vce.network.baselines import DELTAS
from vce.network.covariance import UPPER_TERMS, Cluster
from vce.network.points import APPROXIMATE
from vce.notices import notice

NO_COVARIANCE: tuple[float, ...] = (np.nan,) * 6
_UPPER = np.triu_indices(3)


class Collector:
    def __init__(self, file: InputFile) -> None:
        self.file = file
        self._rows: list[tuple[object, ...]] = []
        self._extras: list[dict[str, object]] = []
        self._points: list[dict[str, object]] = []
        self._terrestrial: list[dict[str, object]] = []
        self._clusters: list[Cluster] = []
        self.unread: Counter[str] = Counter()  # kinds of observation that are not used, with their counts

    @property
    def count(self) -> int:
        return len(self._rows)

    def vector(
        self,
        line: int,
        start: str,
        end: str,
        delta_m: Sequence[float],
        terms: Sequence[float] = NO_COVARIANCE,
        /,
        **extra: object,
    ) -> None:
        """Add a vector. Its covariance `terms` are xx, xy, xz, yy, yz, zz in m²."""
        self._rows.append((start, end, *delta_m, *terms, line))
        self._extras.append(extra)

    def check_session_size(self, line: int, count: int) -> None:
        if count > SESSION_VECTORS:
            raise self.file.error(line, "session-too-large", count=count, session_vectors=SESSION_VECTORS)

    def correlate(self, rows: Sequence[int], covariance_m2: Floats) -> None:
        """Give some of the vectors their joint covariance."""
        self._clusters.append((np.array(rows, dtype=np.intp), covariance_m2))

    def point(self, line: int, name: str, /, **columns: object) -> None:
        """Add a station. Its position is taken as approximate, unless `approximate` is false."""
        approximate = columns.pop("approximate", True)
        self._points.append({"id": name, **columns, APPROXIMATE: approximate, cells.LINE: line})

    def terrestrial(self, line: int, kind: str, start: str, end: str, **columns: object) -> None:
        self._terrestrial.append(
            {"kind": kind, "from": start, "to": end, **columns, cells.FILE: self.file.name, cells.LINE: line}
        )

    def part(self) -> Part:
        name = self.file.name
        if self.unread:
            kinds = ", ".join(f"{count:,} {kind}" for kind, count in self.unread.items())
            self.file.notes.append(notice("records-not-used", name=name, count=self.unread.total(), kinds=kinds))
        baselines = pd.DataFrame(self._rows, columns=["from", "to", *DELTAS, *UPPER_TERMS, cells.LINE])
        extras = pd.DataFrame(self._extras).dropna(axis=1, how="all")
        points = pd.DataFrame(self._points)
        unknown = [column for column in ("frame", "date") if column in points and points[column].isna().all()]
        points = points.drop(columns=unknown).assign(**{cells.FILE: name})
        return Part(
            pd.concat([baselines, extras], axis=1).assign(**{cells.FILE: name}),
            points,
            self._clusters,
            terrestrial=pd.DataFrame(self._terrestrial),
        )


def terms_of(matrix: Floats) -> list[float]:
    return list(matrix[_UPPER].tolist())


def terms_from_correlations(
    file: InputFile, line: int, sigma: Sequence[float], correlation: Sequence[float]
) -> list[float]:
    """Return the covariance terms xx, xy, xz, yy, yz, zz from standard deviations and correlations xy, xz, yz."""
    if min(sigma) < 0:
        raise file.error(line, "negative-sigma")
    (x, y, z), (xy, xz, yz) = sigma, correlation
    return [x * x, xy * x * y, xz * x * z, y * y, yz * y * z, z * z]


def iso_time(text: str, *patterns: str) -> str | None:
    """Return the time in ISO 8601, parsed by the first pattern that fits, or None if none does."""
    for pattern in patterns:
        try:
            moment = datetime.strptime(text.strip(), pattern)
        except ValueError:
            continue
        return moment.isoformat(timespec="seconds") if "%H" in pattern else moment.date().isoformat()
    return None


def times(start: str | None, end: str | None = None) -> dict[str, Any]:
    """Return a vector's columns date, start and end, from its ISO 8601 times."""
    return {"date": start and start[:10], "start": start, "end": end}


def xyz(values: Sequence[float]) -> dict[str, Any]:
    return dict(zip("xyz", values, strict=True))
