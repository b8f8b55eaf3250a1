"""The summary, the listing and the findings. The figures of levelling loops are worked by hand."""

import json
import re

import numpy as np
import pandas as pd
import pytest

import geo3d
from geo3d.report import findings_text
from geo3d.results._view import largest
from geo3d.results.tables._table import format_angles, format_decimals
from geo3d.units import ANGLE_UNITS, format_angle
from tests import simulation
from tests.report.samples import case, comparison, levelling, sight, square
from tests.support import CASES


def flowing(result):
    """Give the summary with each run of blanks and line breaks as one blank, after checking its width."""
    text = geo3d.summary(result)
    assert max(map(len, text.splitlines())) <= 100
    return " ".join(text.split())


@pytest.mark.parametrize("unit", ANGLE_UNITS)
def test_columns_of_angles_read_as_single_ones_do(unit):
    values = np.append(np.random.default_rng(1).uniform(-7, 7, 200), [0, -1e-12, np.radians(59.9999999), np.nan])
    assert format_angles(values, unit, 3).to_pylist() == [
        re.sub(r"^-(?=0\.0+$)", "", format_angle(v, unit, 3)) for v in values
    ]


def test_columns_of_numbers_read_as_python_writes_them():
    values = np.random.default_rng(2).normal(size=300) * 10.0 ** np.tile(np.arange(-1, 9), 30)
    assert format_decimals(values, 4).to_pylist() == [f"{value:.4f}" for value in values]
    assert format_decimals([1e30, 2.6], 0).to_pylist() == ["1e+30", "3"]


def test_largest_agrees_with_a_full_sort():
    values = np.random.default_rng(3).normal(size=100_000)
    values[::3] = np.nan
    assert list(largest(values, 20)) == list(np.argsort(-np.abs(values))[:20])


def test_a_small_network_fits_a_screen_and_shows_the_expected_figures():
    text, expected = geo3d.summary(case("spatial-z")), json.loads((CASES / "spatial-z" / "expected.json").read_text())
    lines = text.splitlines()
    assert len(lines) <= 18 and lines[1].startswith("Global test passed")
    assert f"variance factor {expected['variance_factor']:.3f}, {expected['dof']} dof" in lines[1]
    assert "P1 49 05 24.73726 N 127 23 56.95384 W 291.8950 all" in flowing(case("spatial-z"))
    assert re.search(r"azimuth P2 → P3 +350 00 20.00 .* 5.00 +arcsec .*observations.csv:10", text)


def test_a_loop_that_misses_by_3_mm():
    text = flowing(levelling())
    # Each residual is −1 mm, so the variance factor is 3, σ is √(3 · 2/3) mm, and w is −√3.
    assert "variance factor 3.000, 1 dof" in text and "B 100.9990 1.4" in text
    assert "height_difference B → C 2.0030 -1.0 1.0 mm 0.33 -1.73" in text


@pytest.mark.parametrize(
    ("values", "phrases"),
    [
        ((1.0, 2.03, -3.0), ["FAILED, too large", "17.32 times", "look for a blunder", "3 outliers"]),
        ((1.0, 2.00001, -3.0), ["FAILED, too small", "too pessimistic", "No outliers"]),
        ((1.0, 2.0), ["No global test: there is no redundancy", "a priori"]),
    ],
)
def test_the_global_test_is_explained(values, phrases):
    text = flowing(levelling(values))
    assert [phrase for phrase in phrases if phrase not in text] == [] and "nan" not in text


def test_the_users_units():
    assert "60.001389 -6.45 6.00 arcsec" in flowing(case("triangle").assign_attrs(angle_unit="deg"))
    gon = flowing(case("triangle").assign_attrs(angle_unit="gon"))
    assert "66.66821" in gon and "1.85 mgon" in gon
    feet = flowing(square(length_unit="ft"))
    assert "A 1000.00000 2000.00000" in feet and "0.00200 ft" in feet and "mm" not in feet


def test_rejected_unchecked_and_weighted_observations():
    assert re.search(
        r"1 observation rejected.*Rejected observations.*distance A → E", flowing(square(blunder=0.05, snoop=True))
    )
    assert re.search(r"weight.*distance A → E", flowing(square(blunder=0.05, robust="huber")))
    assert re.search(
        r"unchecked.*Unchecked.*height_difference A → P", flowing(sight("EPSG:4326", 8.0, 47.0, "geodetic"))
    )


def test_causes_components_and_parameters():
    result = (
        levelling()
        .drop_dims("cause", errors="ignore")
        .assign(
            cause_text=("cause", ["B and C are swapped."]),
            group_factor=("group", [2.5]),
            group_factor_sd=("group", [0.25]),
            group_redundancy=("group", [12.0]),
        )
    )
    text = flowing(result.assign_coords(group=["old level"]))
    assert "Likely cause: B and C are swapped." in text and "old level 2.500 0.250 12.0" in text
    estimated = case("mountains-estimated")
    text, xi = flowing(estimated), estimated.parameter_value.sel(parameter="xi M06").item() * 206_264.806
    assert f"xi M06 {xi:.2f} arcsec" in text and "refraction 0.13" in text and "orientation" not in text


def test_plans_and_comparisons():
    plan = geo3d.design(geo3d.read(CASES / "plan-levelling" / "network.toml"), require={"up": "1 mm"})
    # Lines of 3, 3 and 1 mm give 3/√11 mm, which is 1.77 mm at 95 %.
    assert "height 1.00 mm 1.77 mm NO P" in flowing(plan) and "residual" not in flowing(plan)
    text = flowing(comparison())
    assert " ".join(comparison().verdict.split()) in text
    assert re.search(rf"utm \S+ \d+ \d+ 0.000 0.000 .* {1000 * comparison().largest_up[2].item():.3f}", text)


def test_long_ids_and_control_characters_break_nothing():
    result = square(ids=tuple(f"{'very long ' * 12}{k}" for k in range(5)), title="a\x1b[31m\nb " * 30)
    assert "…" in flowing(result) and "\x1b" not in geo3d.summary(result) and "1100.0000" in flowing(result)


def test_the_summary_cuts_what_the_listing_holds_in_full(tmp_path):
    result = geo3d.adjust(simulation.levelling(40).network()).assign_attrs(warnings='["mind the gap"]')
    text = flowing(result)
    assert "... and 30 more" in text and "mind the gap" not in text
    assert f"{np.nanmax(result.height.where(result.sd_up == result.sd_up.max())):.4f}"[:-1] in text
    geo3d.write(result, tmp_path / "r.txt")
    listing = (tmp_path / "r.txt").read_text("utf-8")
    assert "warning: mind the gap" in listing and listing.count(" → ") == result.sizes["observation"]
    assert all(re.search(rf"^{name} ", listing, re.MULTILINE) for name in result.point.values)


def test_findings_show_the_worst_few_of_each_check():
    rows = [("error", "datum", "No point is fixed."), *(("warning", "loop", f"Loop {k} misses.") for k in range(8))]
    rows += [("info", "sights", f"Sight {k} closes.") for k in range(3)]
    findings = pd.DataFrame(rows, columns=["severity", "check", "message"])
    text = findings_text(findings)
    assert text.startswith("The check found 1 error and 8 warnings.") and text.index("fixed") < text.index("Loop 0")
    assert "Loop 4" in text and "Loop 5" not in text and "3 more" in text and text.endswith("closes. (and 2 more)")
    assert findings_text(findings[:0]) == "The check found no faults."
