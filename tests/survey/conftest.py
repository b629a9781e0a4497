"""DHS's practice data as tables, to be filtered and appended as analysts do."""

import pandas as pd
import pytest


def _frame(path):
    frame = pd.read_stata(path, convert_categoricals=False)
    return frame.astype(dict.fromkeys(frame.select_dtypes("number"), float)).copy()


@pytest.fixture(scope="session")
def ir(data):
    return _frame(data / "dhs-model" / "women.dta")


@pytest.fixture(scope="session")
def br(data):
    return _frame(data / "dhs-model" / "births.dta")


@pytest.fixture(scope="session")
def earlier():
    """Makes a recode into a round of so many months before."""

    def move(frame, months, code):
        dates = frame.filter(regex=r"^(v008|v011|v509|b3(_\d+)?)$")
        return frame.assign(**(dates - months), v000=code)

    return move


@pytest.fixture(scope="session")
def recent_only():
    """Blanks the births that a test on their dates and their interview's does not keep."""

    def cut(frame, keep):
        frame = frame.copy()
        for slot in range(1, 21):
            old = ~keep(frame[f"b3_{slot:02}"], frame["v008"])
            frame.loc[old, frame.filter(regex=f"^b.*_{slot:02}$").columns] = float("nan")
        return frame

    return cut
