"""The occupations of stations by receivers, and the vectors that share one."""

import numpy as np
import pandas as pd

from vce.arrays import Indices, pairs_within
from vce.network.sessions import session_numbers
from vce.network.survey import Survey
from vce.notices import refusal

# Vectors that one setup error may join. Their joint covariance is a full matrix.
LARGEST_OCCUPATION = 1000


def occupations_of_ends(survey: Survey) -> Indices:
    """Number the occupation at each end of each vector, as (vectors, 2). An observed position has -1 at its start."""
    stations = np.column_stack([survey.start, survey.end])
    keys = session_numbers(survey.vectors.table)[:, None] * (len(survey.ids) + 1) + stations
    return np.where(stations >= 0, pd.factorize(keys.ravel())[0].reshape(-1, 2), -1)


def ends_of_one_occupation(occupation: Indices) -> Indices:
    """Return every ordered pair of ends that have the same occupation. Vector k has the ends 2 k and 2 k + 1."""
    used = np.flatnonzero(occupation >= 0)
    if len(used) and np.bincount(occupation.ravel()[used]).max() > LARGEST_OCCUPATION:
        raise refusal("occupation-too-large", largest_occupation=LARGEST_OCCUPATION)
    shared = pairs_within(occupation.ravel())
    return np.concatenate([np.column_stack([used, used]), shared, shared[:, ::-1]])
