import rarefy


def test_a_verified_a_ess_gives_the_same_answer_through_the_stored_datasets(project):
    settings = {"design.size": 60, "surrogate.epochs": 3, "verify": 4}
    file = project.study(limit_state={"formula": "R - S - 8"})
    params = ",".join(f"{key}={value}" for key, value in settings.items())
    project.rarefy("run", file, "--method", "a_ess", "--params", params)
    stored, direct = project.result(), rarefy.estimate(file, "a_ess", **settings).to_dict()
    assert stored["details"]["verification"]["calls"] == 4
    for key in ("pf", "interval", "calls", "details"):
        assert stored[key] == direct[key]
    assert list(project.folder.rglob("confusion_matrices.png"))
