import numpy as np
import pytest

from rarefy.errors import StudyError
from rarefy.structures.ground_motion import GRAVITY, generate_record, read_record

VALUES = [0.001, -0.25, 0.125]
PEER = """A made-up record, 1/2/2000, 180
ACCELERATION TIME SERIES IN UNITS OF G
NPTS=    3, DT=   .0200 SEC,
  .1000000E-02-.2500000E+00
  .1250000E+00
"""


def read(tmp_path, text, units="m/s2", step=None, encoding="utf-8"):
    path = tmp_path / "record.txt"
    path.write_bytes(text.encode(encoding))
    return read_record(path, units, step)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
@pytest.mark.parametrize(
    "text",
    [
        "0,0.001\n0.02,-0.25\n0.04,0.125",
        "time_s,acceleration_m_s2\r\n0.00, 0.001\r\n\r\n0.02, -0.25\r\n0.04, 0.125\r\n,\r\n",
        "1940 El Centro\n\nZeit;a [m/s²]\n0;0,001\n0,02;-0,25\n0,04;0,125\n",
        '"t","a"\n"0,00","0,001"\n"0,02","-0,25"\n"0,04","0,125"\n',
        "# t a\n  0.00\t1.0D-03\n  0.02\t-.25\n# a note\n  0.04\t+1.25e-1\n",
        "0,00  0,001\n0,02  \N{MINUS SIGN}0,25\n0,04  0,125\n",
        "Station 9, dt = 0.02\n0,0.001\n0.02,-0.25\n0.04,0.125",
        "El Centro 1940\n0,0.001\n0.02,-0.25\n0.04,0.125",
        "5.00,0.001,\n5.02,-0.25,\n5.04,0.125,\n",
    ],
)
def test_times_and_accelerations_as_people_save_them(tmp_path, text, encoding):
    record = read(tmp_path, text, encoding=encoding)
    assert record.acceleration.tolist() == VALUES
    assert record.step == 0.02


@pytest.mark.parametrize("text", ["0.001\n-0.25\n0.125\n", "a\n0,001\n-0,25\n0,125\n"])
@pytest.mark.parametrize(("units", "factor"), [("g", GRAVITY), ("m/s2", 1), ("cm/s2", 0.01)])
def test_accelerations_alone(tmp_path, text, units, factor):
    record = read(tmp_path, text, units, step=0.01)
    assert record.acceleration == pytest.approx(factor * np.array(VALUES))
    assert record.duration == 0.02


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        ("t,a\n", {}, "fewer than two samples"),
        ("0.1\n0.2\n", {}, "no column of times"),
        ("0,001\n0,25\n0,125\n", {}, "give `step`"),
        ("0.1\n0.2\n", {"step": -0.02}, "above 0"),
        ("0.00,1\n0.02,2\n", {"step": 0.01}, "0.02 s apart, not 0.01"),
        ("0.00,1\n0.02,2\n0.04,1\n0.08,3\n", {}, "line 4 has 0.08 after 0.04"),
        ("0,1.0\n20,2.0\n", {}, "times in seconds"),
        ("0.00,1\n0.02,\n0.04,1\n", {}, "Line 2"),
        ("0.00,NaN\n0.02,1\n0.04,1\n", {}, "Line 1"),
        ("t,a\nabout 0,0.1\n0.02,1\n0.04,1\n", {}, "Line 2"),
        ("t,a\n,0.1\n0.02,1\n0.04,1\n", {}, "Line 2"),
        ("a\nn/a\n0.1\n0.2\n", {"step": 0.02}, "Line 2"),
        ("0.1\n#DIV/0!\n0.2\n", {"step": 0.02}, "Line 2"),
        (PEER, {}, "says g"),
        (PEER, {"units": "g", "step": 0.01}, "0.02 s apart"),
        (PEER + ".1E-01\n", {"units": "g"}, "announces 3 samples, but holds 4"),
        (PEER.replace("ACCELERATION", "VELOCITY"), {"units": "g"}, "AT2"),
        ("0.00;1\n0.02;0,5\n", {}, "Line 2"),
        ("0.1 0.2 0.3\n0.4 0.5 0.6\n", {"step": 0.02}, "Line 1"),
        ("0.00,1\n0.02,341\n", {"units": "g"}, "peaks at 341 g"),
        ("t,acceleration_g\n0.00,0.1\n0.02,0.2\n", {}, "says g, but `units` is m/s2"),
        ("t,a (cm/s^2)\n0.00,0.1\n0.02,0.2\n", {}, "says cm/s2"),
        ("0.00,1\n0.02,2\n", {"units": "m/s^2"}, "Did you mean 'm/s2'"),
    ],
)
def test_a_doubtful_file_is_refused_with_its_cause(tmp_path, text, options, message):
    with pytest.raises(StudyError, match=message):
        read(tmp_path, text, **options)


def test_a_file_in_the_layout_of_the_peer_database(tmp_path):
    record = read(tmp_path, PEER, "g")
    assert record.acceleration == pytest.approx(GRAVITY * np.array(VALUES))
    assert record.step == 0.02


def test_a_missing_file_is_named(tmp_path):
    with pytest.raises(StudyError, match=r"absent\.csv"):
        read_record(tmp_path / "absent.csv", "g")


def test_a_generated_record_follows_its_seed_and_peak():
    record = generate_record(1, 2.5)
    assert np.abs(record.acceleration).max() == pytest.approx(2.5)
    assert np.array_equal(record.acceleration, generate_record(1, 2.5).acceleration)
    assert abs(np.corrcoef(record.acceleration, generate_record(2, 2.5).acceleration)[0, 1]) < 0.3
