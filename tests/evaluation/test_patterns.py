import pytest

from rarefy.evaluation.patterns import Unreadable, read

NARROW = r"disp = ([-+0-9.eE]+)"
ROW = r"^\s*21\s+[-+\d.E]+\s+([-+\d.E]+)"
TABLE = " displacements at time {}\n\n  20  1.0E-03  2.0E-03\n{}\n  22  1.0E-03  4.0E-03\n"
STEPS = "increment 1\nforce = 5.0\ndisp = 0.1\nincrement 2\nforce = 6.0\ndisp = 0.2\n"


@pytest.mark.parametrize(
    ("pattern", "text", "value"),
    [
        (NARROW, "disp = 1.0D+03", 1000),
        (NARROW, "disp = 1.0d-03 mm", 1e-3),
        (r"disp = ([\d.]+)", "disp = 1.5E+03", 1500),
        (r"disp = ([\d.]+)", "disp = 0.25-100", 0.25e-100),
        (r"disp = (\d+)", "disp = 12.75", 12.75),
        (r"disp.*?([\d.]+)", "disp = -1.5", -1.5),
        (r"disp\D*([\d.]+)", "disp = \N{MINUS SIGN}1.5", -1.5),
        (r"disp.*(\d+\.\d+)", "disp = 125.5", 125.5),
        (r"([\d.]+) mm", "-1.5E+03 mm", -1500),
        (r"disp = ([\d.]+)", "disp = 0.5\ndisp = -1.5\n", -1.5),
        (r"disp = (\S+)", "disp = -0.5\ndisp =  1.5\n", 1.5),
        (r"disp = (\d+\.\d+)", "disp = 0.5\ndisp = 1e-05\n", 1e-5),
        # What the pattern means to leave out stays out.
        (r"disp = -?([\d.]+)", "disp = -1.5E+01", 15),
        (r"case-(\d+)", "case-15", 15),
        (r"^.{5}(.{10})", "   1212345.6789", 12345.6789),
        (r"^ -1\s+21([- ]\d\.\d{5}E...)", " -1   21-1.00000E+00-2.00000E-01", -1),
        (r"^tip,([\d.]+)", "tip,15,200", 15),
        (r"^(\d+\.\d+)$", "1.5\n42\n*** end ***\n", 1.5),
        (r"node 21 disp = ([\d.]+)", "node 21 disp = 1.5\nnode 22 disp = NaN\n", 1.5),
        (r"disp = ([\d.]+) mm", "disp = 1.5 mm\ndisp = 0.06 in\n", 1.5),
        (r"disp\s*([\d.]+)", "disp 1.5\ndisplacements written\n", 1.5),
        (r"disp:\s+(\S+)", "disp:\n 1.0\ndisp:\n 1.5\n", 1.5),
        (r"displ.*\n\s*21\s+(\S+)", "displ\n 21 1.5\nforces\n 21 7.0\n", 1.5),
        (r"stress\s+([\d.]+)", "stress 1.5\nstress computation done\nend of stress\n", 1.5),
        (NARROW, "disp = NaN\ndisp = 1.5\n*****\ntotal time 3.2 s\n", 1.5),
        (NARROW, STEPS + "increment 3\nfrequency = 12.5\n", 0.2),
        (
            ROW,
            TABLE.format(0.5, "  21 NaN NaN") + TABLE.format(1, "  21  1.0E-03 -3.0E-03") + "21 nodes\n",
            -3e-3,
        ),
    ],
)
def test_the_whole_number_of_the_last_increment_is_read(pattern, text, value):
    assert read(text, pattern).values == [value]


@pytest.mark.parametrize(
    "pattern", [NARROW, r"disp\s*=\s*(\S+)", r"disp.*?(\d+\.\d+)", r"(?<=disp = )([\d.]+)"]
)
@pytest.mark.parametrize(
    "last", [" **********", "**********", " NaN", "     -nan(ind)", " +Infinity", " 1.#QNAN", " n/a", " ", ""]
)
def test_an_earlier_increment_never_stands_in_for_the_last(pattern, last):
    with pytest.raises(Unreadable, match="line 8"):
        read(f"{STEPS}increment 3\ndisp ={last}\n12 iterations\n", pattern)


@pytest.mark.parametrize(
    ("pattern", "text", "words"),
    [
        (NARROW, STEPS + "increment 3\nforce = 7.0\nno convergence\n", "begins another increment.*line 7"),
        (NARROW, "step 1 disp = 0.1\nstep 2 disp = 0.2\nstep 3\n", "begins another increment.*line 3"),
        (NARROW, "disp = 1,5", "one number or two"),
        (r"([\d.]+) mm", "1,234.5 mm", "one number or two"),
        (r"([\d.]+) mm", "1.5 mm\nNaN mm\n", "'NaN'"),
        (r"disp.*?([\d.]+)", "disp = 0.1 (step 1)\ndisp = NaN (step 2)", "no number where"),
        (r"ux= [\d.]+ uy= ([\d.]+)", "ux= 1.0 uy= 2.0\nux= NaN uy= NaN\n", "'NaN'"),
        (r"displ.*\n\s*21\s+([\d.]+)", "displ\n 21 1.5\ndispl\n 21 NaN\n", "'NaN'"),
        *(
            (ROW, TABLE.format(0.5, "  21  1.0E-03  3.0E-03") + TABLE.format(1, row), "line 9")
            for row in ("  21  1.0E-03      NaN", "  21      NaN      NaN", "  21******************")
        ),
    ],
)
def test_a_missing_number_or_one_with_two_readings_is_refused_with_its_line(pattern, text, words):
    with pytest.raises(Unreadable, match=words):
        read(text, pattern)
