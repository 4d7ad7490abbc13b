"""When vectors were observed, and which were observed together."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from vce.arrays import Floats, Indices, Mask
from vce.network import cells, dates
from vce.network.graph import components
from vce.notices import Notice, notice

# Vectors are of one session if each overlaps the session's first by this share of the longer of the two.
SESSION_OVERLAP = 0.5
TIME_COLUMNS = ["date", "start", "end"]


def date_order(tables: Sequence[pd.DataFrame]) -> bool | None:
    """Whether the tables' typed dates have the day first, if they show it."""
    columns = (cells.text(table, name) for table in tables for name in TIME_COLUMNS if name in table)
    return dates.order_of(text for column in columns for text in column.unique())


def start_and_end(table: pd.DataFrame, day_first: bool | None = None) -> tuple[Floats, Floats]:
    """Return each row's start and end in seconds since 1970, NaN where unknown.

    A row with only a date starts at midnight and has no end.
    """
    day_first = date_order([table]) if day_first is None else day_first
    date_s, start_s, end_s = (_seconds(table, name, day_first) for name in TIME_COLUMNS)
    for column, times_s in (("start", start_s), ("end", end_s)):
        by_clock = np.isnan(times_s) & np.isfinite(date_s)
        if column in table and by_clock.any():
            times_s[by_clock] = date_s[by_clock] + cells.text(table, column)[by_clock].map(
                dates.clock_seconds
            ).to_numpy(float)
            if column == "end":
                times_s[by_clock & (times_s < start_s)] += dates.DAY_S  # past midnight
    return np.where(np.isnan(start_s), date_s, start_s), np.where(np.isnan(start_s), np.nan, end_s)


def _seconds(table: pd.DataFrame, column: str, day_first: bool | None) -> Floats:
    return dates.seconds_of(cells.text(table, column), day_first) if column in table else np.full(len(table), np.nan)


def date_notes(table: pd.DataFrame) -> list[Notice]:
    """Warnings of the dates that cannot be read, or that can be read in two ways."""
    notes, day_first = [], date_order([table])
    for column in table.columns.intersection(TIME_COLUMNS):
        texts = cells.text(table, column).drop_duplicates()
        texts = texts[np.isnan(dates.seconds_of(texts, day_first)) & (texts != "")]
        texts = texts[[np.isnan(dates.clock_seconds(text)) for text in texts]] if len(texts) else texts
        ambiguous = dates.is_ambiguous(texts)
        if ambiguous.any():
            notes.append(
                notice(
                    "ambiguous-date",
                    texts=texts[ambiguous].iloc[0],
                    place=cells.place(table, texts.index[ambiguous][0]),
                )
            )
        if not ambiguous.all():
            notes.append(
                notice(
                    "unreadable-date",
                    place=cells.place(table, texts.index[~ambiguous][0]),
                    column=column,
                    texts=texts[~ambiguous].iloc[0][:40],
                )
            )
    if day_first is not None:
        for name, rows in table.groupby(cells.FILE, sort=False):
            if date_order([rows]) is None and any(
                dates.is_ambiguous(cells.text(rows, column)).any() for column in TIME_COLUMNS
            ):
                notes.append(notice("date-order-borrowed", file=name, first="day" if day_first else "month"))
    return notes


def sessions_apart(table: pd.DataFrame) -> pd.Series:
    """Return the session labels, keeping apart sessions of different files that share a label.

    A label that several files use over more than two days is prefixed with each file's name.
    """
    labels = cells.text(table, "session")
    if table[cells.FILE].nunique() < 2:
        return labels
    by_label = table[[cells.FILE]].assign(time_s=start_and_end(table)[0]).groupby(labels)
    span_s = by_label["time_s"].transform("max") - by_label["time_s"].transform("min")
    is_reused = (by_label[cells.FILE].transform("nunique") > 1) & (span_s > 2 * dates.DAY_S) & (labels != "")
    return labels.where(~is_reused, table[cells.FILE].astype("string[pyarrow]") + ":" + labels)


def sessions_by_time(table: pd.DataFrame) -> list[str]:
    """Return a session label for each row, from overlapping observation times; '' where the times are unknown."""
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
    """Count, for each session, the `counted` vectors that are sums of others in it. Sessions with none are omitted."""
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
    """Return each row's session number. Each row without a session gets a distinct negative number."""
    labels = cells.text(table, "session")
    return np.where((labels == "").to_numpy(bool), -1 - np.arange(len(labels)), pd.factorize(labels)[0])
