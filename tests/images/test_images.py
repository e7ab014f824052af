import csv
import shutil

import numpy as np
import pytest
from click.testing import CliRunner
from PIL import Image

from rarefy import images
from rarefy.cli import main
from rarefy.errors import SettingsError, StorageError, StudyError
from rarefy.images.files import find_image, read_image
from rarefy.structures.digits import spin, write_folder

QUICK = {"optimizer": "lbfgs", "epochs": 4}
GREY = np.random.default_rng(0).integers(256, size=(5, 7), dtype=np.uint8)


def write_samples(folder, n, seed):
    """A grey image, a coloured one of another size and a load, of which each adds to the stress."""
    folder.mkdir(exist_ok=True)
    rng, lines, stresses = np.random.default_rng(seed), ["left,right,load,stress,note"], []
    for row in range(n):
        grey, red, blue = rng.integers(256, size=3)
        load = round(rng.uniform(1, 2), 4)
        Image.new("L", (8, 6), int(grey)).save(folder / f"a{row}.png")
        Image.new("RGB", (4, 4), (red, 0, blue)).save(folder / f"b{row}.png")
        stresses.append(round(10 + load + (grey + red - blue) / 255, 4))
        lines.append(f"a{row}.png,b{row}.png,{load},{stresses[-1]},fine")
    (folder / "runs.csv").write_text("\n".join(lines))
    return folder / "runs.csv", np.array(stresses)


@pytest.fixture(scope="module")
def model(tmp_path_factory):
    return images.train(write_samples(tmp_path_factory.mktemp("train"), 100, 0)[0], "stress", **QUICK)


@pytest.fixture
def few(tmp_path):
    return write_samples(tmp_path / "few", 20, 1)


def test_it_learns_from_two_images_and_a_number(model, few):
    mean, std, extrapolated = model.predict(few[0])
    assert np.std(mean - few[1]) < 0.05 * few[1].std()
    assert np.mean(np.abs(mean - few[1]) < 1.96 * std) >= 0.8
    assert extrapolated.sum() <= 2
    assert (model.details["images"], model.details["numbers"]) == (["left", "right"], ["load"])
    assert model.details["holdout_mean_relative_error"] < 0.003
    assert model.distribution(few[0])["std"] == pytest.approx(few[1].std(ddof=1), rel=0.05)


def test_a_number_beyond_the_training_is_marked(model, few):
    few[0].write_text("load,right,left\n9.5,b0.png,a0.png")
    assert model.predict(few[0]).extrapolated.tolist() == [True]


def test_a_table_from_a_spreadsheet_elsewhere_gives_the_same(model, few, tmp_path):
    text = few[0].read_text().replace(",", ";").replace(".", ",").replace(",png", ".PNG")
    other = tmp_path / "other.csv"
    other.write_text(
        "Runs\n\n" + text.replace("load", "Load (kN)").replace("\na", "\n.\\a"), encoding="utf-16"
    )
    assert np.array_equal(model.predict(other, folder=few[0].parent), model.predict(few[0]))


def test_a_saved_surrogate_predicts_the_same_and_overwrites_no_other_file(model, few, tmp_path):
    model.save(tmp_path / "model.npz")
    assert np.array_equal(images.load(tmp_path / "model.npz").predict(few[0]), model.predict(few[0]))
    before = few[0].read_text()
    with pytest.raises(StorageError, match="not a surrogate"):
        model.save(few[0])
    assert few[0].read_text() == before


def test_training_goes_on_from_a_checkpoint_of_the_same_data_only(few, tmp_path):
    def losses(**settings):
        own = {**QUICK, "epochs": 1, "checkpoint": tmp_path / "best", **settings}
        return images.train(few[0], "stress", **own).latent.cnn.losses

    first, second = losses(), losses()
    assert second[0] == min(first) < first[0]
    assert losses(seed=1) == losses(seed=1, checkpoint=None)


@pytest.mark.parametrize(
    ("name", "image"),
    [
        ("a.bmp", Image.fromarray(GREY).convert("RGB")),
        ("a.png", Image.fromarray(GREY).convert("RGBA")),
        ("a.gif", Image.fromarray(GREY).convert("P")),
        ("a.png", Image.fromarray(GREY.astype(np.uint16) * 257)),
        ("a.pgm", Image.fromarray(GREY.astype(np.uint16) * 257)),
        ("a.tif", Image.fromarray(GREY.astype(np.uint16) * 257)),
        ("a.tif", Image.fromarray(GREY.astype(np.float32) / 255)),
    ],
)
def test_one_picture_in_many_formats(name, image, tmp_path):
    image.save(tmp_path / name)
    assert read_image(tmp_path / name) == pytest.approx(GREY[None] / 255, abs=1e-6)


def test_a_camera_s_orientation_transparency_arrays_and_accents(tmp_path):
    exif = Image.Exif()
    exif[0x0112] = 6
    Image.fromarray(np.rot90(GREY)).save(tmp_path / "Pre\u0301.png", exif=exif)
    assert read_image(find_image(tmp_path, "pr\u00e9.png")) == pytest.approx(GREY[None] / 255)
    Image.new("RGBA", (2, 2), (9, 0, 0, 0)).save(tmp_path / "clear.png")
    assert read_image(tmp_path / "clear.png").tolist() == [[[1, 1], [1, 1]]]
    np.save(tmp_path / "a.npy", 400.0 * GREY)
    assert (read_image(tmp_path / "a.npy") == 400.0 * GREY).all()


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda path: path.unlink(), "There is no file"),
        (lambda path: path.write_bytes(path.read_bytes()[:45]), "cannot be read as an image"),
        (lambda path: Image.new("L", (6, 8)).save(path), "6 by 8 pixels, where 8 by 6"),
        (lambda path: Image.new("RGB", (8, 6), "red").save(path), "has colours"),
    ],
)
def test_a_bad_image_is_named_with_its_line(model, few, spoil, message):
    spoil(few[0].with_name("a3.png"))
    with pytest.raises(StudyError, match=f"line 5, column 'left': .*{message}"):
        model.predict(few[0])


@pytest.mark.parametrize(
    ("row", "arguments", "message"),
    [
        ("", {"response": "stres"}, "Did you mean 'stress'"),
        ("", {"inputs": ["load"]}, "no input column names image files"),
        ("", {"inputs": ["left", "stress"]}, "used twice"),
        ("", {"epoch": 3}, "Did you mean 'epochs'"),
        ("a0.png,b0.png,1.5,,", {}, "line 22, column 'stress': A finite number"),
        ("a0.png,b0.png,high,11,", {}, "line 22, column 'load': 'high' is not a number"),
        (",b0.png,1.5,11,", {}, "line 22, column 'left': The cell names no image"),
    ],
)
def test_a_bad_table_or_setting_is_refused(few, row, arguments, message):
    few[0].write_text(f"{few[0].read_text()}\n{row}")
    with pytest.raises((StudyError, SettingsError), match=message):
        images.train(few[0], **{"response": "stress", **arguments})


def test_the_commands_on_a_folder_of_spinning_bodies(tmp_path):
    table = write_folder(
        spin(np.pad(np.ones((20, 8, 2)), [(0,), (2,), (5,)]), np.random.default_rng(0)), tmp_path
    )
    shutil.copy(tmp_path / "digit_00000.png", tmp_path / "=1.png")
    table.write_text(table.read_text().replace("digit_00000", "=1"))
    out, run = tmp_path / "out" / "model.npz", CliRunner().invoke
    outcome = run(
        main, ["images", "train", str(table), "--response", "omega", "--out", str(out), "--set", "epochs=1"]
    )
    assert "CNN-GP of omega from image, omega_0, M" in outcome.output
    assert list(out.parent.iterdir()) == [out]
    rows = list(csv.DictReader(run(main, ["images", "predict", str(out), str(table)]).stdout.splitlines()))
    assert [row["image"] for row in rows[:2]] == ["./=1.png", "digit_00001.png"]
    assert [float(row["mean"]) for row in rows] == pytest.approx(images.load(out).predict(table).mean)
