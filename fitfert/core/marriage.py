"""Age at first marriage."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from fitfert.core.arrays import Array
from fitfert.core.errors import check_number


def coale_mcneil(age: ArrayLike, mean: ArrayLike, sd: ArrayLike) -> Array:
    """Among women who ever marry, the share married by an exact age. The standard has mean 0, deviation 1."""
    z = (np.asarray(age, float) - mean) / sd
    x = np.asarray(np.exp(np.minimum(-1.896 * (z + 0.805), 700)))
    # SciPy's upper function is several times slower than the lower, so it serves only where the lower is near 1.
    young = x > 1.1
    married = np.asarray(1 - special.gammainc(0.604, np.where(young, 0, x)))
    married[young] = special.gammaincc(0.604, x[young])
    return married


@dataclass(frozen=True)
class MarriageSchedule:
    """A Coale-McNeil schedule of first marriage.

    Parameters
    ----------
    mean, sd : float
        Mean and standard deviation of age at marriage, in years.
    ever : float
        The share of women who ever marry.

    Examples
    --------
    >>> round(float(MarriageSchedule(mean=17.5, sd=3).married_by(20)), 2)
    0.83
    """

    mean: float = 17.5
    sd: float = 3.0
    ever: float = 1.0

    def __post_init__(self) -> None:
        check_number("The mean age at marriage", self.mean, 10, 45, ends="[]")
        check_number("The deviation of age at marriage", self.sd, 0, 15, ends="(]")
        check_number("The share who ever marry", self.ever, 0, 1, ends="(]")

    def married_by(self, age: ArrayLike) -> Array:
        """The share of all women who have married by an exact age, in years.

        Parameters
        ----------
        age : float or array
            Exact ages, in years.

        Returns
        -------
        array
            A share for each age.
        """
        return self.ever * coale_mcneil(age, self.mean, self.sd)
