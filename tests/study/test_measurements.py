"""A column of measurements gives the clean file's numbers, or is refused with the cause."""

import numpy as np
import pytest

from rarefy.study import sheets
from rarefy.study.values import Refusal

FC = [31.5, 28.2, 35.1, 33.4, 29.9, 36.7, 30.0]  # mean 32.114, std 3.072
DENSITY = [2310, 2295, 2350, 2331, 2302, 2366, 2288]
PLACES = ["north", "south", "east", "west", "roof", "floor", "core"]


def rows(form):
    columns = enumerate(zip(FC, DENSITY, PLACES, "ABCDEFG", strict=True), 1)
    return "".join(
        form.format(n=n, fc=fc, de=str(fc).replace(".", ","), rho=rho, place=place, letter=letter) + "\n"
        for n, (fc, rho, place, letter) in columns
    )


@pytest.fixture
def read(tmp_path):
    def from_text(text):
        (tmp_path / "tests.csv").write_text(text, encoding="utf-8")
        return sheets.measurements("tests.csv", tmp_path, None, "fc")

    return from_text


@pytest.mark.parametrize("delimiter", [" ", ",", "\t", ";"])
@pytest.mark.parametrize(
    "header", ["fc{}density", "Cubes of May\nfc{}density", "fc density", "fc (MPa){}density"]
)
@pytest.mark.parametrize("mark", ["# ", "#", "% "])
def test_what_savetxt_writes(tmp_path, delimiter, header, mark):
    options = {"delimiter": delimiter, "header": header.format(delimiter), "comments": mark}
    np.savetxt(tmp_path / "tests.txt", np.c_[FC, DENSITY], footer="7 cubes", **options)
    assert sheets.measurements("tests.txt", tmp_path, None, "fc") == FC
    assert sheets.measurements("tests.txt", tmp_path, "density", "rho") == DENSITY


GAUGE = '#\n# Peaks, in cfs\n#  fc  The "strength\n' + "# 1 more line\n" * 70
ORDINARY = [
    "# fc density\n" + rows("{n} {fc} {rho}"),
    "#\tfc\tdensity\n" + rows("{fc}\t{rho}"),
    "#,fc,density\n" + rows("{n},{fc},{rho}"),
    "# fc density\n# MPa kg/m3\n" + rows("{fc} {rho}"),
    "# fc of the cubes\n" + rows("{fc}"),
    "# fc, density\nspecimen,fc\n" + rows("{n},{fc}"),
    "density (kg / m3) fc [MPa]\n" + rows("{rho} {fc}"),
    "density kg/m3 fc MPa\n" + rows("{rho} {fc}"),
    "Cube no.   fc\n" + rows("Cube {n}     {fc}"),
    '"fc" "density"\n' + rows('"{n}" {fc} {rho}'),
    "specimen,fc\n" + rows("#{n},{fc}"),
    "specimen,fc\n# 0,99\n" + rows("{n},{fc}") + "#8,12.5\n",
    "fc density\n" + rows("{fc} {rho} # a cube"),
    "Tests of fc\nstrength\nMPa\n" + rows("{fc}"),
    GAUGE + "agency\tsite\tfc\tcode\n5s\t15s\t8s\t33s\n" + rows("USGS\t0164\t{fc}\t"),
    "fc, in MPa;density\n" + rows("{de};{rho}"),
    "specimen;fc, MPa\n" + rows("{n};{de}"),
    '"fc, in MPa"\n' + rows("{de}"),
    "fc\n" + rows("{fc}").replace("31.5", "\uff13\uff11\uff0e\uff15"),
    "Festigkeit\n" + rows("{de}"),
    *(f"id,fc\n0,{mark}\n" + rows("{n},{fc}") + f"8,{mark}\n" for mark in ("NA", "n/a", "NaN", "#N/A", "-")),
    "fc\nNA\n" + rows("{fc}") + "NA\n",
    "fc,note\n" + rows("{fc},") + "32.11,Mittelwert\n3.07,Streuung\n",
    "fc\n" + rows("{fc}") + "Mean,32.11\nStd dev (MPa),3.07\n",
    "fc\n" + rows("{fc}") + "\nTested by the lab\n",
    "n fc\n" + rows("{n} {fc}") + "Mean 32.11\nStd dev (MPa) 3.07\nTested on 3 May 2024\n",
    "n;fc\n" + rows("{n};{de}") + "Mittelwert;32,11\nStandardabweichung;3,07\n",
    "n,fc\nMoyenne,32.11\nÉcart type,3.07\n" + rows("{n},{fc}"),
    "n,fc\n1,31.5\n2,28.2\n3,35.1\nMedia,31.6\n4,33.4\n5,29.9\n6,36.7\n7,30\nMedia,32.5\n",
    "n,fc\n" + rows("{n},{fc}").replace("4,33", "retest,33"),
    "n,fc,density\n" + rows("{n},{fc},{rho}") + "平均,32.1,2320\n",
    "n,fc\n" + rows("{n},{fc}").replace("1,31", "first,31"),
    "site,fc\n" + rows("new,{fc}").replace("new", "old", 3).replace("new,30", "pit,30"),
    "fc,note\n" + rows("{fc},ok").replace(",ok", ",", 2).replace("35.1,ok", "35.1,cracked"),
    "n,fc\n" + rows("{n},{fc}") + "Kleinstwert,28.2\nGrößtwert,36.7\n",
    "n,fc\n" + rows("{n},{fc}") + "Tested by,the lab\n",
    "Cubes at 28 days\n" + rows("{fc}"),
    "fc\n" + rows("{fc}") + "Page 1 of 1\n",
    ",n,fc\n" + rows(",{n},{fc}") + "Medel,,32.11\n",
]


@pytest.mark.parametrize("text", ORDINARY)
def test_an_ordinary_file_gives_the_clean_numbers(read, text):
    assert read(text) == FC


@pytest.mark.parametrize("label", ["{n}", "S-{n}", "Cube {n}", "{letter}", "{place}", "2024-05-0{n}", "Lab"])
@pytest.mark.parametrize(
    "below",
    [
        "Mean,32.11\nStd dev (MPa),3.07\n",
        "Mean,32.11\nStd dev (MPa),3.07\nCoV (%),9.6\nChecked by the lab\n",
        "Gemiddelde,32.114286\nSpreiding,2.85\nKleinste,28.2\nAantal,7\n",
        "平均,32.1\n標準偏差,3.1\n",
        "Summe,224.8\n",
        "Mean,32.11\nSD,3.07\nn,7\nV,0.096\n",
    ],
)
def test_statistics_are_seen_in_any_language(read, label, below):
    assert read("specimen,fc\n" + rows(label + ",{fc}") + below) == FC


def test_an_unknown_row_among_statistics_is_skipped_with_them(read):
    assert read("n,fc\n" + rows("{n},{fc}") + "5% fractile,26.3\nMittel,32.11\nQ1,29.9\nfck,25\n") == FC


@pytest.mark.parametrize(
    ("form", "last"),
    [
        ("{n},{fc}", "8,32.11"),
        ("{n},{fc}", "7b,33"),
        ("{fc}", "32.1"),
        ("S{n},{fc}", "S8,32.11"),
        ("{letter},{fc}", "H,32.1"),
        ("{place},{fc}", "wall,36.7"),
        ("{fc}", "28.2"),
    ],
)
def test_a_measurement_may_equal_a_statistic_by_chance(read, form, last):
    header = "n,fc\n" if "," in form else "fc\n"
    assert read(header + rows(form) + last) == [*FC, float(last.split(",")[-1])]


@pytest.mark.parametrize("form", ["{fc}", "S{n},{fc}", "{word},{fc}"])
@pytest.mark.parametrize(("median", "sigma"), [(30, 0.13), (1, 1)])
def test_random_measurements_are_never_dropped_and_seldom_refused(read, form, median, sigma):
    rng, refused = np.random.default_rng(0), 0
    for size in rng.integers(5, 20, 40):
        sample = (median * rng.lognormal(0, sigma, size)).round(1).tolist()
        lines = (form.format(n=n, fc=fc, word="at " + "x" * n) for n, fc in enumerate(sample, 1))
        try:
            assert read("\n".join(["n,fc" if "," in form else "fc", *lines])) == sample
        except Refusal:
            refused += 1
    assert refused <= 2  # at a rate of 1%, more has a chance of 0.008


DOUBTFUL = [
    *(
        (f"{title}\n" + rows("{de}"), "one with decimal commas")
        for title in ("fc, in MPa", "fc, Würfel", "fc,MPa")
    ),
    ("fc, cube, MPa\n" + rows("{de}"), "one with decimal commas"),
    ("# fc values\n" + rows("{de}"), "one with decimal commas"),
    ("fc, MPa,E, GPa\n" + rows("{de},30,2"), "one with decimal commas"),
    ("density, kg/m3,fc,note\n" + rows("{rho},{fc},1"), "a title with a comma"),
    ("fc\n" + rows("{n},{rho}"), "numbered rows"),
    ("fc kN\n1 234\n1 310\n2 050\n", "grouped digits"),
    ("# fc density\n" + rows("{rho} {fc} 3.5"), "no column|cells"),
    ("# fc results\n" + rows("{n} {fc}"), "only counts the rows"),
    ("# density fc\n# fc measured\n" + rows("{rho} {fc}"), "line 1 or that in line 2"),
    ("age fc density\n" + rows("28 {fc} {rho}") + "28 2300\n", "line 9: the row has 2 cells"),
    ("fc,\nspecimen,strength\n" + rows("{n},{fc}"), "no column 'fc'|not a number"),
    ("fc age\n" + rows("{n} {fc} 28"), "no column|cells"),
    ("n,fc\n" + rows("{n},{fc}") + "Characteristic,26.3\n", "line 9: .*may be data or a summary"),
    ("n,fc\n" + rows("{place},{fc}") + "Mittel,32.1\n", "line 9: .*is the mean"),
    ("n,fc\n" + rows("{place},{fc}") + "Mean,32.11\nDesign value,21\n", "line 10: .*below statistics"),
    ("n,fc\n" + rows("{n},{fc}") + "retest,40\nMittel,33.1\n", "line 9: "),
    ("n,fc\n" + rows("{n},{fc}") + "5% fractile,27\n95% fractile,37\n", "line 9: .*labelled unlike"),
    ("n,fc\n" + rows("{n},{fc}") + "P95,36.2\n", "line 9: .*labelled unlike"),
    ("n,fc\n" + rows("{n},{fc}") + "Mean,32.11\n,26.3\n", "line 10: .*below statistics"),
    ("fc\n" + rows("{fc}") + "Mean,32.11\n3.07\n", "line 10: .*below statistics"),
    ("fc\n" + rows("{fc}") + "32.11\n", "line 9: .*is the mean of the others"),
    ("fc\n" + rows("{fc}") + "32.1\n3.1\n", "line 9: .*is the mean of the others"),
    ("fc\n" + rows("{fc}") + "3.07\n", "line 9: .*is the standard deviation of the others"),
    ("n,fc\n" + rows("{n},{fc}") + ",32.1\n", "line 9: .*is the mean of the others"),
    ("n,fc\n" + rows("{n},{fc}") + "8,-999\n", "may mark a missing value"),
    ("n,fc\n" + rows("S{n},{fc}") + "S8,more than 40\n", "is not a number"),
    ("n,fc\n" + rows("{n},{fc}%") + "8,31\n", "Other cells of the column are in per cent"),
    ('n,fc,note\n0,30,"cracked\n' + rows("{n},{fc},"), "a quote opens a cell"),
    ("33.0*\n" + rows("{fc}"), "a title or a measurement"),
]


@pytest.mark.parametrize(("text", "cause"), DOUBTFUL)
def test_two_readings_are_refused(read, text, cause):
    with pytest.raises(Refusal, match=cause):
        read(text)
