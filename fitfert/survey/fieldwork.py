"""Which women belong to a survey's latest round of fieldwork."""

import numpy as np

from fitfert.core.arrays import Array
from fitfert.survey.data import Survey

_MONTHS = 30


def in_last_round(survey: Survey) -> Array:
    """Whether each woman was interviewed within 30 months of the last interview."""
    interview = survey.women["interview_cmc"].to_numpy()
    return np.asarray(interview > interview.max(initial=0) - _MONTHS)


def survey_cmc(survey: Survey) -> int:
    """The middle month of that round."""
    return int(np.median(survey.women["interview_cmc"].to_numpy()[in_last_round(survey)]))
