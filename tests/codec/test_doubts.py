import pytest

from plccodec import Source
from plccodec.codec.doubts import Doubts
from plccodec.codec.totals import Totals
from plccodec.engines.goal import Goal


@pytest.mark.parametrize(("given", "advice"), [(-30, "--floor is -30"), (-50, "try --lossless")])
def test_a_given_floor_is_blamed_only_if_it_is_over_the_one_found(given, advice):
    totals = Totals(1, loss=2.0, floors=(-40.0, -40.0))
    (line,) = Doubts(Source(8000)).lines(Goal("loss", loss=0.25, floor=given), totals)
    assert advice in line
