import html
import json
import re
import shlex
import shutil
import subprocess
from dataclasses import replace
from html.parser import HTMLParser

import pytest
from scipy.special import ndtr

import rarefy
from rarefy.datasets import PageDataset
from rarefy.reporting.diagnostics import diagnostic_tables
from rarefy.reporting.page import report_page
from rarefy.reporting.reproduction import changed_settings
from rarefy.reporting.tables import failure_points, input_tables, number
from rarefy.run.config import configure

CHROMIUM = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)
NORMAL = {"distribution": "normal", "mean": 10, "std": 2}
MARKUP = "</title></pre><script>document.title = 1</script><img src=x onerror=a> {{ 7*7 }} --> & $\\frac$"
RESULT = rarefy.Result(
    study="beam",
    method="subset",
    seed=0,
    dimension=2,
    pf=1e-3,
    interval=[8e-4, 1.2e-3],
    interval_covers="sampling",
    calls=12345,
    new_calls=12000,
    failed_calls=2,
    converged=True,
)


def make_study(**sections):
    sections = {"variables": {"R": NORMAL, "S": NORMAL}, "limit_state": {"formula": "R - S"}, **sections}
    return rarefy.load_study(sections)


class Page(HTMLParser):
    def __init__(self, source):
        super().__init__()
        self.tags, self.parts = [], []
        self.feed(source[source.index("</style>") :])
        self.text = " ".join("".join(self.parts).split())

    def handle_starttag(self, tag, attributes):
        self.tags.append((tag, dict(attributes)))

    def handle_data(self, data):
        self.parts.append(data)


def page(study=None, **changes):
    study = study or make_study()
    return Page(report_page(study, configure(study, {"method": "subset"}), replace(RESULT, **changes), {}))


def test_the_page_opens_with_the_answer():
    study = make_study(name="beam", description="A floor beam.", target_beta=3.2)
    text = page(study, warnings=["Use `auto`."]).text
    opening = [
        "beam A floor beam. Failure is a value of 0 or less",
        "Pf 1.00e-3 95%: 8.00e-4 to 1.20e-3",
        "beta 3.090 95%: 3.036 to 3.156",
        "model calls 12,345 converged; 345 stored earlier; 2 gave no number",
        "It covers sampling error only.",
        "Target beta of at least 3.2 (Pf at most 6.87e-4): not met",
        "Warnings Use auto.",
        "The inputs and the model",
    ]
    places = [text.index(each) for each in opening]
    assert places == sorted(places)


@pytest.mark.parametrize(
    ("pf", "interval", "words"),
    [
        (0.0, [0.0, ndtr(-4)], "Pf < 3.17e-5 no failure was found reliability index, beta > 4.000"),
        (1.0, [ndtr(4), 1.0], "Pf > 0.999968 every point failed reliability index, beta < -4.000"),
        (0.0, [0.0, 1.0], "Pf unknown"),
        (0.5, [0.0, 1.0], "Pf 0.500 95%: 0 to 1 reliability index, beta 0.000 95%: -∞ to ∞"),
        (1e-3, None, "Pf 1.00e-3 no interval"),
    ],
)
def test_a_bound_is_not_shown_as_a_value(pf, interval, words):
    assert words in page(pf=pf, interval=interval).text


def test_a_study_with_no_threshold_opens_with_its_moments():
    study = make_study(limit_state={"formula": "R - S", "threshold": "none"})
    response = {"mean": 100.0, "mean_interval": [99.998, 100.002], "std": 0.1, "std_interval": [0.09, 0.11]}
    result = replace(RESULT, pf=float("nan"), interval=None, details={"response": response})
    text = Page(report_page(study, configure(make_study(), {}), result, {})).text
    assert "mean 100 95%: 99.998 to 100.002 standard deviation 0.1 95%: 0.09 to 0.11" in text
    assert "Pf" not in text


def test_text_from_the_study_stays_text():
    study = make_study(
        name=MARKUP,
        description=MARKUP,
        limit_state={"formula": f"R - S  # {MARKUP}"},
        reference={"pf": 1e-3, "how": MARKUP, "published": MARKUP},
    )
    shown = page(study, warnings=[MARKUP], details={MARKUP: [{MARKUP: MARKUP}]})
    assert shown.text.count(MARKUP) == 9
    assert not {"script", "img"} & {tag for tag, _ in shown.tags}


@pytest.mark.filterwarnings("ignore:Save version")
def test_the_stored_page_comes_back_whatever_its_provenance_holds(tmp_path):
    dataset = PageDataset(filepath=str(tmp_path / "report.html"), provenance={"column": MARKUP})
    dataset.save("<p>Träger\r\n</p>")
    assert dataset.load() == "<p>Träger\r\n</p>"
    assert dataset.path.read_text(encoding="utf-8").count("-->") == 1


def test_failure_points_are_physical_and_led_by_the_input_that_moved_most():
    study = make_study(variables={"R": NORMAL, "q": {**NORMAL, "size": 1000}}, limit_state={"formula": "R"})
    point = dict.fromkeys(study.inputs.labels, 10.1) | {"R": 8.0, "q[700]": 16.0}
    details = {"regions": [{"share": 0.75, "beta": 3.5, "point": point}] * 6}
    table = failure_points(study, replace(RESULT, details=details))
    assert table.header[2] == "point 1\nbeta 3.50\n75% of Pf"
    assert [row[:3] for row in table.rows] == [
        ["q[700]", "10", "16 (+3.00)"],
        ["q, the other 999", "10", "10.1 (+0.05)"],
        ["R", "10", "8 (-1.00)"],
    ]
    assert "2 more points" in table.note


@pytest.mark.parametrize("method", ["form", "importance_sampling"])
def test_a_design_point_is_a_failure_point(method):
    study = make_study(limit_state={"formula": "8 + R - S"})
    table = failure_points(study, rarefy.estimate(study, method, tolerance=0.5))
    assert sorted(table.rows) == [["R", "10", "6 (-2.00)"], ["S", "10", "14 (+2.00)"]]


def test_every_input_is_listed_with_equal_neighbours_as_one_row():
    variables = {"q": {**NORMAL, "size": 4, "mean": [1, 1, 1, 2]}, "t": {**NORMAL, "truncate": [10, None]}}
    study = make_study(variables=variables, limit_state={"formula": "t"}, correlation=[["t", "q[0]", 0.3]])
    listed, correlations = input_tables(study)
    assert [row[:3] for row in listed.rows] == [
        ["q[0] to [2]", "normal", "1"],
        ["q[3]", "normal", "2"],
        ["t", "normal, truncated below 10", "11.596"],  # 10 + 2 sqrt(2 / pi)
    ]
    assert correlations.rows == [["q[0]", "t", "0.3"]]


def test_the_inputs_are_stated_well_enough_to_be_checked():
    field = {"grid": {"x": [0, 1, 11]}, "correlation": "exponential", "length": 0.4, "terms": 3}
    variables = {
        "k": {"distribution": "beta", "mean": 1, "std": 0.03, "lower": 0.9, "upper": [1.1, 1.2], "size": 2},
        "s": {"distribution": "lognormal", "mean": 5, "std": 1, "shift": 2, "truncate": [3, 9]},
        "w": {"distribution": "scipy.genextreme", "c": -0.1, "loc": 5, "scale": 2},
        "E": {"distribution": "lognormal", "mean": 200, "cov": 0.1, "field": field},
    }
    (table,) = input_tables(make_study(variables=variables, limit_state={"formula": "s"}))
    assert [row[1] for row in table.rows[:4]] == [
        "beta, lower 0.9, upper 1.1",
        "beta, lower 0.9, upper 1.2",
        "lognormal, shift 2, truncated to between 3 and 9",
        "scipy.genextreme, c -0.1, loc 5, scale 2",
    ]
    assert "lognormal, mean 200, cov 0.1; correlation exponential, length 0.4." in table.note


@pytest.mark.parametrize(
    ("side", "words"),
    [
        ("fails_above", "2.5 or more. The margin g is 2.5 minus the response."),
        ("fails_below", "2.5 or less. The margin g is the response minus 2.5."),
    ],
)
def test_the_page_says_what_fails_before_it_answers(side, words):
    text = page(make_study(limit_state={"formula": "R - S", side: 2.5})).text
    assert text.index(words) < text.index("Pf")


@pytest.mark.parametrize("method", ["form", "subset", "monte_carlo", "importance_sampling"])
def test_a_methods_details_come_with_their_meaning(method):
    result = rarefy.estimate(make_study(limit_state={"formula": "5 + R - S"}), method, tolerance=0.5)
    single, *tables = diagnostic_tables(result)
    assert [name for name, _, meaning in single.rows if not meaning] == []
    assert [table.title for table in tables if not table.note] == []


def test_details_of_any_shape_become_tables():
    details = {
        "cov": None,
        "eigenvalues": list(range(100)),
        "levels": [{"g": 0.5}, {"g": 0.0, "interval": [0.1, 0.2]}],
        "modes": {"shear": 0.25},
        "outputs": {"shear": {"member": "rough", "matrix": [[1, 2]]}},
    }
    single, levels = diagnostic_tables(replace(RESULT, details=details))
    assert {name: value for name, value, _ in single.rows} == {
        "cov": "none",
        "eigenvalues": "0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, … (100 in all)",
        "outputs.shear.member": "rough",
        "outputs.shear.matrix": "[1, 2]",
    }
    assert levels.rows == [["1", "0.5", "none"], ["2", "0", "0.1, 0.2"]]
    assert "Failure modes outputshare of Pf shear25.0%" in page(details=details).text


@pytest.mark.parametrize(
    ("value", "text"), [(25000.4, "25000"), (2.1e11, "2.1e11"), (-6e-4, "-6e-4"), (-0.0, "0"), (True, "yes")]
)
def test_numbers_are_short(value, text):
    assert number(value) == text


@pytest.mark.parametrize(
    "overrides",
    [
        {"method": "form"},
        {"method": "subset", "tolerance": 0.05, "estimator.samples": 500},
        {"method": "ak_mcs", "estimator.kind": "subset", "reduction.kind": "sir", "max_calls": 90},
    ],
)
def test_the_changed_settings_give_the_same_configuration(overrides):
    study = make_study(settings={"tolerance": 0.2})
    config = configure(study, overrides)
    assert configure(study, {"method": config.method, **changed_settings(study, config)}) == config


def test_a_run_logs_a_page_whose_command_gives_the_same_result(project):
    file = project.study("it's $HOME.yml")
    project.rarefy("run", file, "--method", "subset", "--seed", 4, "--params", "estimator.samples=300")
    first, (path,) = project.result(), project.versions("report.html")
    source = path.read_text(encoding="utf-8")
    (run,) = project.runs()
    assert "report.html" in [each.path for each in project.mlflow().list_artifacts(run.info.run_id)]
    links = [value for _, each in Page(source).tags for key, value in each.items() if key in ("src", "href")]
    assert len(links) >= 2 and all(link.startswith("data:image/png") for link in links)

    words = shlex.split(html.unescape(re.search(r'id="command">(.*)</pre>', source)[1]))
    project.rarefy(*words[1:])
    assert len(project.versions("result.json")) == 2 and project.result() == first


@pytest.mark.skipif(CHROMIUM is None, reason="Chromium is not installed")
def test_chromium_shows_and_prints_the_page(project, tmp_path):
    variables = {f"x{k}": NORMAL for k in range(100)}
    sections = {
        "variables": variables,
        "limit_state": {"formula": "16 - x7"},
        "description": MARKUP + "w" * 300,
    }
    project.rarefy("run", project.study(name=MARKUP, **sections), "--method", "form")
    (path,) = project.versions("report.html")
    # The page has no script, so one in a frame around it takes the measurements.
    frame = tmp_path / "frame.html"
    frame.write_text(
        f'<iframe width="700" src="{path.as_uri()}" onload="measure(this.contentDocument)"></iframe><script>'
        "function measure(d) { document.body.textContent = JSON.stringify({"
        "title: d.querySelector('h1').innerText,"
        "images: [...d.images].map(i => i.naturalWidth), scripts: d.scripts.length,"
        "overflow: d.documentElement.scrollWidth - d.documentElement.clientWidth}) }</script>"
    )

    def chromium(*arguments):
        offline = ["--disable-background-networking", "--host-resolver-rules=MAP * ~NOTFOUND"]
        flags = ["--headless", "--no-sandbox", "--disable-gpu", f"--user-data-dir={tmp_path / 'profile'}"]
        done = subprocess.run([CHROMIUM, *flags, *offline, *arguments], capture_output=True, timeout=300)
        assert done.returncode == 0, done.stderr
        return done.stdout.decode()

    dom = chromium("--allow-file-access-from-files", "--dump-dom", frame.as_uri())
    seen = json.loads(html.unescape(re.search(r"<body>(.*)</body>", dom, re.DOTALL)[1]))
    assert seen["title"] == MARKUP
    assert len(seen["images"]) >= 2 and min(seen["images"]) > 500
    assert seen["scripts"] == seen["overflow"] == 0
    chromium(f"--print-to-pdf={tmp_path / 'report.pdf'}", path.as_uri())
    assert 2 <= len(re.findall(rb"/Type\s*/Page\b", (tmp_path / "report.pdf").read_bytes())) <= 7
