"""Whether epochs can be compared at all, and when each was observed."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from vce.errors import Caveat, InputError, counted, listing
from vce.network import cells, dates
from vce.network.copies import overlaps_between
from vce.network.plausibility import alike_names
from vce.network.sessions import date_order
from vce.network.survey import Survey


def check_comparable(surveys: Mapping[str, Survey]) -> list[str]:
    """Refuse epochs in different frames, and an epoch that is given twice. Return the lesser doubts."""
    names = pd.Index(np.concatenate([survey.ids for survey in surveys.values()])).unique()
    return [*_frames(surveys), *_shared_observations(surveys), *alike_names(names)]


def _frames(surveys: Mapping[str, Survey]) -> list[str]:
    named = {name: survey.frames for name, survey in surveys.items() if survey.frames}
    if not named:
        return []
    first = next(iter(named))
    for name, frames in named.items():
        if frames.keys() != named[first].keys():
            raise InputError(
                f"Epoch {first} is in {listing(named[first].values())} and epoch {name} in {listing(frames.values())}. "
                "The difference between the frames would pass for movement. Transform the epochs to one frame."
            )
    unnamed = [name for name, survey in surveys.items() if name not in named and len(survey.start)]
    if not unnamed:
        return []
    return [
        f"Epoch {listing(unnamed)} names no reference frame, and is taken to be in {listing(named[first].values())} "
        f"as {first} is."
    ]


def _shared_observations(surveys: Mapping[str, Survey]) -> list[str]:
    names, epochs = list(surveys), list(surveys.values())
    notes: list[str] = []
    for overlap in overlaps_between([epoch.vectors for epoch in epochs], [epoch.terrestrial.table for epoch in epochs]):
        both = f"Epochs {names[overlap.earlier]} and {names[overlap.later]}"
        if overlap.is_whole:
            raise InputError(
                f"{both} are the same survey: {counted(overlap.count, 'observation')} agree to the last digit. A copy "
                "shows no movement, whatever has happened. Give each epoch once."
            )
        notes.append(
            Caveat(
                f"{both} share {counted(overlap.count, 'observation')} to the last digit. The tests take the epochs "
                "as independent, and can show no movement along those."
            )
        )
    return notes


def epoch_times_s(surveys: Mapping[str, Survey], given: Sequence[object] | None) -> list[float]:
    """Seconds since 1970, NaN where unknown. One epoch's dates may tell how to read another's."""
    if given is None:
        tables = [table for survey in surveys.values() for table in (survey.vectors.table, survey.terrestrial.table)]
        day_first = date_order(tables)
        return [dates.median_time_s(survey.times_s(day_first)) for survey in surveys.values()]
    texts = cells.text(pd.DataFrame({"date": [str(date) for date in given]}), "date")
    times_s = dates.seconds_of(texts, dates.order_of(texts))
    if len(times_s) != len(surveys) or np.isnan(times_s).any():
        raise InputError(f"Give {len(surveys)} dates, one for each epoch, written as 2026-04-13.")
    return list(times_s.tolist())
