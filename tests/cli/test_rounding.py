"""The digits of the table after a run."""

import re

import pytest

from multistate.cli.rounding import NO_SPREAD, estimate
from tests.commands import VALID, multistate, read


@pytest.mark.parametrize(
    ("figures", "expected"),
    [
        ((6_203_943, 6_877_049, 7_617_413), ("6,880,000", "6,200,000 to 7,620,000")),
        ((100_120.4, 100_341.2, 100_577.9), ("100,300", "100,100 to 100,600")),
        ((517.3, 20_449, 80_123), ("20,400", "500 to 80,100")),
        ((1.2345, 1.5678, 1.9012), ("1.57", "1.23 to 1.90")),
        ((5000.1, 5000.2, 5000.3), ("5,000", NO_SPREAD)),
        ((0, 0, 0), ("0", NO_SPREAD)),
    ],
)
def test_estimates(figures, expected):
    assert estimate(*figures) == expected


def test_a_run_prints_its_ranges_rounded(tmp_path):
    shown = multistate("run", VALID / "random.yaml", "--out", tmp_path, "--no-report").out
    final = read(tmp_path, "summary").query("region == 'Total' and indicator == 'population'").iloc[-1]
    said = [int(text.replace(",", "")) for text in re.search(r"Total +\S+ +(\S+) +(\S+) to (\S+)", shown).groups()]
    assert said == pytest.approx([final.q50, final.q10, final.q90], abs=(final.q90 - final.q10) / 8)
    assert not any(figure % 10 for figure in said)
