import pytest

from fitfert.core.errors import InputError, check_span


@pytest.mark.parametrize("given", [2010, "2010-2019", (2010,), (2010, 2015, 2019)])
def test_a_span_that_is_no_pair_is_refused_by_name(given):
    with pytest.raises(InputError, match="years takes the first and the last year"):
        check_span("years", given, "year", 1850, 2200)


def test_a_span_may_not_run_backwards():
    assert check_span("years", [2010.0, 2019], "year", 1850, 2200) == (2010, 2019)
    with pytest.raises(InputError, match="The last year must be a number at least 2019"):
        check_span("years", (2019, 2010), "year", 1850, 2200)
