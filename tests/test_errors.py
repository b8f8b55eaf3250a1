"""Collecting the faults of an input."""

import pytest

from geo3d.errors import Finding, InputError, Problems


def raised(problems):
    with pytest.raises(InputError) as caught:
        problems.raise_any()
    return caught.value


def test_faults_that_one_setting_would_mend_leave_room_for_the_others():
    problems = Problems()
    problems.add_rows(range(40), "row {}".format, Finding("no-unit", "no unit", "name one", setting="angle_unit"))
    problems.add("row 41", "no station; name it")
    error = raised(problems)
    assert str(error).splitlines()[2:] == ["row 2: no unit; name one", "row 41: no station; name it", "... and 37 more"]
    assert [finding.setting for finding in error.findings] == ["angle_unit"] * 3 + ["", ""]


@pytest.mark.parametrize(("setting", "shown"), [("", 5), ("crs", 4)])
def test_the_setting_decides_and_not_the_wording(setting, shown):
    problems = Problems()
    for row in range(5):
        problems.add(f"row {row}", "there is no map; set crs", setting=setting)
    assert len(raised(problems).findings) == shown
