"""When vectors were observed, and which were observed together."""

import numpy as np
import pandas as pd

from vce.arrays import Floats, Indices, Mask
from vce.network import cells
from vce.network.graph import components

# Vectors are of one session if each overlaps the session's first by this share of the longer of the two.
SESSION_OVERLAP = 0.5


def _seconds(table: pd.DataFrame, column: str) -> Floats:
    """ISO 8601 only: 01/02/2024 has two meanings, and counts as unknown."""
    times = pd.to_datetime(cells.text(table, column), format="ISO8601", errors="coerce", utc=True)
    return np.asarray((times - pd.Timestamp(0, tz="UTC")).dt.total_seconds(), dtype=float)


def start_and_end(table: pd.DataFrame) -> tuple[Floats, Floats]:
    """Seconds since 1970, NaN where unknown. With a date alone, the start is its midnight and there is no end."""
    start_s = _seconds(table, "start")
    end_s = np.where(np.isnan(start_s), np.nan, _seconds(table, "end"))
    return np.where(np.isnan(start_s), _seconds(table, "date"), start_s), end_s


def sessions_by_time(table: pd.DataFrame) -> list[str]:
    """A label for each row, from overlapping times; '' where those are unknown."""
    start_s, end_s = start_and_end(table)
    labels = [""] * len(table)
    timed = np.flatnonzero(end_s >= start_s)
    recent: list[tuple[float, float, str]] = []
    for row in timed[np.lexsort((end_s[timed], start_s[timed]))].tolist():
        start, end = float(start_s[row]), float(end_s[row])
        recent = [session for session in recent[-20:] if session[1] >= start]
        for first, last, label in recent:
            if min(end, last) - start >= SESSION_OVERLAP * max(end - start, last - first):
                labels[row] = label
                break
        else:
            labels[row] = f"{pd.Timestamp(start, unit='s'):%Y-%m-%dT%H:%M:%S}+{end - start:.0f}s"
            recent.append((start, end, labels[row]))
    return labels


def dependent_counts(table: pd.DataFrame, start: Indices, end: Indices, counted: Mask) -> pd.Series:
    """By session, how many of the counted vectors are sums of others in it. Only sessions that have some."""
    labels = cells.text(table, "session")
    chosen = counted & (labels != "").to_numpy(bool)
    session, names = pd.factorize(labels[chosen])
    width = int(end.max()) + int(start.max()) + 2
    nodes, keys = pd.factorize((session * width + np.stack([start[chosen], end[chosen]])).ravel())
    part = components(len(keys), *nodes.reshape(2, -1))
    session_of_node = keys // width
    part_count = np.bincount(session_of_node[np.unique(part, return_index=True)[1]])
    counts = pd.Series(np.bincount(session) - np.bincount(session_of_node) + part_count, index=names)
    return counts[counts > 0]


def session_numbers(table: pd.DataFrame) -> Indices:
    """A row with no session gets a negative number of its own."""
    labels = cells.text(table, "session")
    return np.where((labels == "").to_numpy(bool), -1 - np.arange(len(labels)), pd.factorize(labels)[0])
