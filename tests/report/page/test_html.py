"""The report in headless Chromium. Every page must load with no console message and no request."""

import os
import shutil

import numpy as np
import pytest

import geo3d
from tests.report.samples import AWKWARD_IDS, awkward, case, comparison, levelling, sight, square

FLAGS = (
    "--disable-gpu --disable-quic --no-first-run --disable-background-networking --disable-component-update "
    "--disable-sync"
)


@pytest.fixture(scope="module")
def tab():
    api = pytest.importorskip("playwright.sync_api")
    names = (os.environ.get("CHROMIUM", "chromium"), "chromium-browser", "google-chrome")
    if not (program := next(filter(None, map(shutil.which, names)), None)):
        pytest.skip("no Chromium on the PATH, and CHROMIUM names none")
    with api.sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=program, args=FLAGS.split())
        yield browser.new_page(viewport={"width": 800, "height": 700})
        browser.close()


@pytest.fixture
def report(tab, tmp_path):
    address, noise = (tmp_path / "r.html").as_uri(), []
    listeners = {
        "console": lambda message: noise.append(message.text),
        "pageerror": lambda error: noise.append(str(error)),
        "request": lambda request: request.url == address or noise.append(request.url),
    }

    def load(result, **options):
        geo3d.write(result, tmp_path / "r.html", **options)
        tab.goto(address)
        return tab

    for event, listener in listeners.items():
        tab.on(event, listener)
    yield load
    painted(tab)
    for event, listener in listeners.items():
        tab.remove_listener(event, listener)
    assert noise == []


def painted(page):
    page.evaluate("new Promise((done) => requestAnimationFrame(() => requestAnimationFrame(done)))")


def pixel(page, name):
    """Give the place of a point in the window."""
    script = """(name) => {
        const k = points.id.indexOf(name), box = canvas.getBoundingClientRect();
        return [box.x + 1 + across(points.x[k]), box.y + 1 + down(points.y[k])];
    }"""
    return np.array(page.evaluate(script, name))


def column(page, section, heading):
    script = """([section, heading]) => {
        const heads = [...document.querySelectorAll(`#${section} th span`)].map((span) => span.textContent);
        const rows = [...document.querySelectorAll(`#${section} tbody tr`)];
        return rows.map((row) => row.cells[heads.indexOf(heading)].textContent);
    }"""
    return page.evaluate(script, [section, heading])


def test_zoom_pan_and_click(report):
    page = report(square(blunder=0.05, snoop=True))
    page.evaluate("control('map').scrollIntoView()")
    a, c, e = (pixel(page, name) for name in "ACE")
    assert c[0] > a[0] and c[1] < a[1] and (e - a) / (c - a) == pytest.approx([0.4, 0.3], abs=1e-3)
    page.mouse.click(*e)
    assert "Point E" in page.inner_text("#details") and page.locator("#details tbody tr").count() == 1 + 4
    page.mouse.click(*(a + e) / 2)
    assert "distance A → E" in page.inner_text("#details") and "rejected" in page.inner_text("#details")
    before = page.evaluate("canvas.toDataURL()")
    page.mouse.move(*e)
    page.mouse.wheel(0, -200)
    page.wait_for_function("() => view.scale > view.wholeScale")
    assert pixel(page, "E") == pytest.approx(e, abs=2) and np.linalg.norm(pixel(page, "A") - e) > 1.5 * np.linalg.norm(
        a - e
    )
    page.mouse.down()
    page.mouse.move(e[0] + 60, e[1] - 40)
    page.mouse.up()
    painted(page)
    assert pixel(page, "E") - e == pytest.approx([60, -40], abs=2) and page.evaluate("canvas.toDataURL()") != before
    page.click("#zoom-all")
    assert pixel(page, "C") - pixel(page, "A") == pytest.approx(c - a)


def test_an_ellipse_is_painted_at_its_size_and_azimuth(report):
    result = sight("EPSG:25832", 9.0, 50.0, "EPSG:25832")
    page = report(result, exaggeration=10_000)
    painted(page)
    script = """([east, north]) => {
        const [x, y] = [across(points.x[2] + east), down(points.y[2] + north)];
        const copy = new OffscreenCanvas(3, 3).getContext("2d"), ratio = canvas.width / view.width;
        copy.drawImage(canvas, 1 - Math.round(x * ratio), 1 - Math.round(y * ratio));
        const pixels = copy.getImageData(0, 0, 3, 3).data;
        return pixels.some((red, k) => k % 4 === 0 && red < 40 && pixels[k + 2] > 150 && pixels[k + 3] > 200);
    }"""

    def is_outline(degrees):
        return page.evaluate(script, [100 * turn(np.radians(degrees)) for turn in (np.sin, np.cos)])

    assert [is_outline(azimuth) for azimuth in (150, 330, 30, 60, 120)] == [True, True, False, False, False]


def test_tables_sort_filter_and_lead_to_the_map(report):
    result = case("mountains-given")
    page = report(result)
    assert page.inner_text("#verdict p").startswith("Global test passed")
    assert column(page, "points", "point") == list(result.point.values)
    heading = page.locator("#observations th", has=page.get_by_text("w", exact=True))
    expected = np.sort(np.abs(result.w.dropna("observation").values))
    for order in (-1, 1):
        heading.click()
        shown = [abs(float(text)) for text in column(page, "observations", "w") if text]
        assert shown == pytest.approx(expected[::order], abs=0.0051)
    page.fill("#observations input", "zenith m07")
    rows = (result.kind == "zenith") & ((result.station == "M07") | (result.target == "M07"))
    assert len(column(page, "observations", "w")) == rows.sum() > 0
    page.click("#points tbody tr:nth-child(3)")
    assert page.inner_text("#details h3") == "Point M03"
    counts = page.locator("#histogram rect title").all_text_contents()
    assert sum(map(int, counts)) == len(expected) and "refraction" in page.inner_text("#settings")


def test_the_users_text_stays_text(report):
    page = report(awkward().assign_attrs(warnings='["<img src=x> is odd"]'))
    assert page.title() == page.inner_text("h1") == awkward().title
    assert tuple(column(page, "points", "point")) == AWKWARD_IDS
    page.fill("#find", AWKWARD_IDS[2])
    page.press("#find", "Enter")
    assert page.inner_text("#details h3") == f"Point {AWKWARD_IDS[2]}" and "<img src=x>" in page.inner_text("#verdict")
    assert page.evaluate("[window.hacked ?? 0, document.querySelectorAll('b, img').length]") == [0, 0]


def test_a_large_result_shows_its_worst_rows_and_says_so(report, monkeypatch):
    for name, most in {
        "_html._MAX_ROWS": 10,
        "types._adjustment.WORST_ROWS": 4,
        "page.network_data._MAX_LINES": 3,
    }.items():
        monkeypatch.setattr(f"geo3d.report.{name}", most)
    result = case("mountains-given")
    page = report(result)
    shown = [abs(float(text)) for text in column(page, "observations", "w")]
    assert shown == pytest.approx(-np.sort(-np.abs(result.w.values))[:4], abs=0.0051)
    assert f"Only the 4 worst of {result.sizes['observation']}" in page.inner_text("#observations")
    assert "the 3 worst of" in page.inner_text("#map")
    page.fill("#find", "M01")
    page.press("#find", "Enter")
    assert "fixed" in page.inner_text("#details")


def test_a_comparison_a_plan_and_a_levelling(report):
    page = report(comparison())
    assert column(page, "frames", "frame") == ["geodetic", "utm", "plane"] and page.input_value("#frame") == "plane"
    page.select_option("#frame", "utm")
    painted(page)
    page = report(case("plan-micro"))
    assert "r < 0.1" in page.inner_text("#legend") and "residual" not in page.inner_text("#observations")
    page = report(levelling(placed=True))
    assert page.is_checked("#show-heights") and "1 point with no position" in page.inner_text("#map")
    page = report(levelling())
    assert not page.locator("#map").count() and column(page, "points", "σU") == ["", "1.4", "1.4"]
