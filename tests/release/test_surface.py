"""A program written against a release keeps working: the surface may grow, and never shrink."""

from pathlib import Path

import pytest

from tests.release.surface import surface

RECORDED = sorted((Path(__file__).parent / "surfaces").glob("*.txt"))


@pytest.mark.parametrize("recorded", RECORDED, ids=lambda path: path.stem)
def test_nothing_that_was_released_is_gone(recorded):
    released = set(recorded.read_text().splitlines())

    assert len(released) > 500
    assert sorted(released - surface()) == []


@pytest.mark.parametrize("recorded", RECORDED, ids=lambda path: path.stem)
def test_no_released_call_has_gained_a_required_argument(recorded):
    released, now = set(recorded.read_text().splitlines()), surface()
    calls = {line.partition("(")[0] for line in released if "(" in line}

    added = [line for line in now - released if line.partition("(")[0] in calls and ": " in line]

    optional = (
        f"{line.partition('(')[0]}({line.split(': ')[1][:-1]} is optional)" for line in added
    )
    assert [line for line in optional if line not in now] == []
