"""The manual's examples, against the real loader, configuration and command line.

Examples run in a folder that holds examples/ and the manual's first study as beam.yml. Every command is
parsed and configured; those that need neither a surrogate nor a solver are also run.
"""

import ast
import functools
import importlib.util
import inspect
import itertools
import re
import shlex
import shutil
from contextlib import suppress
from pathlib import Path
from urllib.parse import unquote

import click
import pytest
import yaml

import rarefy
from rarefy.cli import main
from rarefy.cli import project as shell
from rarefy.paths import CONF
from rarefy.pipelines.config_loader import StudyConfigLoader
from rarefy.run.config import configure
from rarefy.run.registry import TABLES
from rarefy.study.formula import parse_formula
from rarefy.study.loading import KEYS

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
FENCE = re.compile(r"^( *)```(\w*)\n(.*?)^\1```", re.DOTALL | re.MULTILINE)
COMMAND = re.compile(r"(?:\$ )?(?:\w+=\S+ )*(?:\S*\.venv\S*[/\\])?((?:rarefy|kedro|make|python) .*)")
PLACEHOLDER = re.compile(r"\b(STUDY|NAME|METHOD|N|X|KEY|ADDRESS|A,B|a,b)\b|\.\.\.")
# A Python block with one of these words needs what only its reader has.
NOT_RUN = {
    "dask_jobqueue": "a cluster",
    "shaken_by": "records of an earthquake",
    "images.train": "images, and time to train on them",
    "RUN_ID": "a tracked run",
}


def each_page(test):
    return pytest.mark.parametrize("page", PAGES, ids=lambda page: page.relative_to(ROOT).as_posix())(test)


def blocks(page, *languages):
    found = FENCE.findall(page.read_text(encoding="utf-8"))
    return [re.sub(rf"(?m)^{indent}", "", text) for indent, language, text in found if language in languages]


def prose(page):
    return FENCE.sub("", page.read_text(encoding="utf-8"))


def inline_code(page):
    return [" ".join(each.split()) for each in re.findall(r"`([^`]+)`", prose(page))]


BEAM = blocks(ROOT / "docs" / "study-file.md", "yaml")[0]


@pytest.fixture
def folder(project):
    """What a reader of the manual has at hand."""
    here = project.folder
    shutil.copytree(ROOT / "examples", here / "examples")
    for example in (ROOT / "examples").glob("*/*.*"):
        if example.parent.name != "extension":  # a package, and no study
            shutil.copy(example, here)
    tables = [
        text for text in blocks(ROOT / "docs" / "study-file.md", "") if text.startswith(("name,", ",R"))
    ]
    files = {"beam.yml": BEAM, "inputs.csv": tables[0], "correlation.csv": tables[1]}
    files["cores.csv"] = "strength\n31\n28\n35\n30\n33\n"
    for name, text in files.items():
        (here / name).write_text(text, encoding="utf-8")
    return here


def anchors(page):
    titles = re.findall(r"(?m)^#+ +(.*)", prose(page))
    return {re.sub(r"[^\w -]", "", title.strip().lower()).replace(" ", "-") for title in titles}


@each_page
def test_links_lead_somewhere(page):
    broken = []
    for link in re.findall(r"\]\(([^)\s]+)\)", re.sub(r"`[^`]*`", "", prose(page))):
        if re.match(r"https?:|mailto:", link):
            continue
        file, _, anchor = unquote(link).partition("#")
        target = page.parent / file if file else page
        if not target.exists() or (anchor and target.suffix == ".md" and anchor not in anchors(target)):
            broken.append(link)
    assert broken == []


def completed(sections):
    """A whole study around a fragment. Only a fragment without variables has its formula's names supplied."""
    if "limit_state" not in sections and "variables" in sections:
        return {**sections, "limit_state": {"python": "column.py:resistances"}}
    if "variables" in sections:
        return sections
    study = yaml.safe_load(BEAM) | sections
    state = study["limit_state"]
    known = {*study["variables"], *study["constants"], *state.get("outputs", ()), "value"}
    unknown = set(parse_formula(str(state.get("formula", 0))).names) - known
    study["variables"] |= {name: {"distribution": "normal", "mean": 1, "std": 1} for name in sorted(unknown)}
    return study


@each_page
def test_yaml_blocks_load(page, folder):
    for text in blocks(page, "yaml", "yml"):
        content = yaml.safe_load(text)
        if content.keys() & {"variables", "limit_state", "correlation", "settings"}:
            study = rarefy.load_study(completed(content))
            configure(study, {} if study.limit_state.has_threshold else {"method": "monte_carlo"})
        elif content.keys() & TABLES.keys():  # a method's preset
            (folder / "own.yml").write_text(text, encoding="utf-8")
            configure(rarefy.load_study("beam.yml"), {"method": "own"}, presets=folder)
        else:
            assert not content.keys() & set(KEYS) - {"name", "description"}, text


@each_page
def test_python_blocks_run(page, folder, monkeypatch):
    estimate = rarefy.estimate

    def roughly(study, method=None, **settings):
        own = {key: value for key, value in settings.items() if key not in ("ledger", "progress")}
        configure(rarefy.load_study(study), own | ({"method": method} if method else {}))
        return estimate(study, method, **settings | {"tolerance": 0.5})

    monkeypatch.setattr(rarefy, "estimate", roughly)
    names = {"rarefy": rarefy, "__name__": "example"}
    for text in blocks(page, "python"):
        if not any(word in text for word in NOT_RUN):
            exec(compile(text, page.name, "exec"), names)
        else:
            check_calls(text, names)


def check_calls(text, names):
    """Without running it: what a block calls in Rarefy exists, and takes the arguments given."""
    nodes = list(ast.walk(ast.parse(text)))
    for node in nodes:
        if isinstance(node, ast.ImportFrom) and node.module.startswith("rarefy"):
            exec(ast.unparse(node), names)
    for call in (node for node in nodes if isinstance(node, ast.Call)):
        first, *rest = ast.unparse(call.func).split(".")
        owner = getattr(names.get(first), "__module__", None) or getattr(names.get(first), "__name__", "")
        if owner.startswith("rarefy"):
            function = functools.reduce(getattr, rest, names[first])
            inspect.signature(function).bind(*call.args, **{each.arg: None for each in call.keywords})


@each_page
def test_named_options_exist(page):
    """Such as `estimator.samples` and `surrogate.kind=gp`, wherever the prose has them."""
    unknown = []
    for code in inline_code(page):
        for stage, option, value in re.findall(rf"(?<![\w./])({'|'.join(TABLES)})\.(\w+)(?:=(\w+))?", code):
            table = TABLES[stage]
            if option == "kind":
                known = value in ("", "NAME", "KIND", *table.kinds)
            else:
                options = (table[kind].options.model_fields for kind in table.kinds)
                known = option in ("npz", "parquet", "py") or any(option in each for each in options)
            unknown += [] if known else [code]
    assert unknown == []


def commands(page):
    """Each as its words, and whether it stands in a block. One in the prose may leave out its arguments."""
    lines = [
        (line.strip(), True)
        for text in blocks(page, "", "sh", "bash", "console", "powershell", "text")
        for line in re.split(r"\n| && ", text.replace("\\\n", " "))
    ]
    for line, in_block in [*lines, *((code, False) for code in inline_code(page))]:
        if found := COMMAND.fullmatch(line):
            words = shlex.split(found[1], comments=True)
            yield list(itertools.takewhile(lambda word: word not in ("|", ">"), words)), in_block


def configured(params, pipelines):
    shell.check_pipelines(pipelines)
    loader = StudyConfigLoader(CONF, "base", params)
    if "comparison" in pipelines:
        loader.comparison()
    return loader.study, loader.config


def check_rarefy(words, in_block, project, monkeypatch):
    name, arguments = words[0], words[1:]
    if name in ("--help", "--version") or "--help" in arguments:
        project.rarefy(*words)
        return
    assert name in main.commands, words
    command = main.commands[name]
    flags = {flag for each in command.params for flag in (*each.opts, *each.secondary_opts)}
    if not isinstance(command, click.Group):
        assert {word.split("=")[0] for word in arguments if word.startswith("--")} <= flags, words
    if PLACEHOLDER.search(" ".join(arguments)) or not (in_block or arguments[1:]):
        return
    if name in ("run", "compare", "check") and not arguments[0].startswith("-"):
        runs = []
        with monkeypatch.context() as patch:
            patch.setattr(shell, "run_pipelines", lambda _, *given: runs.append(configured(*given)))
            project.rarefy("run" if name == "check" else name, *arguments)
        ((study, config),) = runs
        is_quick = name == "check" or (name == "run" and config.surrogate.kind == "none")
        if in_block and is_quick and study.limit_state.kind == "formula" and not config.settings.scheduler:
            project.rarefy(*words)
    elif name in ("list", "new") and in_block:
        project.rarefy(*words)


def check_kedro(words):
    from rarefy.cli import cli

    if words[0] != "run":
        assert words[0] in ("viz", "catalog", "registry", "pipeline", "jupyter", "ipython"), words
        return
    with suppress(click.BadOptionUsage):  # the prose may name a flag without its value
        hidden = PLACEHOLDER.search(" ".join(words))
        given = cli.commands["run"].make_context("run", words[1:]).params
        if not hidden:
            configured(given["params"], [*filter(None, [given["pipeline"]]), *given["pipelines"]])


def check_script(words):
    """A benchmark takes minutes, so only its file and its flags are looked for."""
    target = words[1].replace(".", "/") if words[0] == "-m" else words[0].removesuffix(".py")
    if not target.startswith(("benchmarks", "examples")):
        assert words[0] != "-m" or importlib.util.find_spec(words[1].split(".")[0]), words
        return
    files = [*ROOT.glob(f"{target}.py"), *ROOT.glob(f"{target}/__main__.py")]
    assert files, words
    source = "".join(
        file.read_text(encoding="utf-8") for file in [*files, *ROOT.glob("benchmarks/harness/*.py")]
    )
    assert [
        word for word in words if word.startswith("--") and word.split("=")[0] not in f"{source} --help"
    ] == []


@each_page
def test_commands_work(page, folder, project, monkeypatch):
    targets = re.findall(r"(?m)^([\w-]+):", (ROOT / "Makefile").read_text(encoding="utf-8"))
    for (program, *words), in_block in commands(page):
        # A study of the reader's own is the beam, unless an earlier command writes it.
        for file in re.findall(r"(?<![\w/.-])[\w/.-]+\.yml", " ".join(words)):
            if words[0] != "new" and not file.startswith(("examples", "benchmarks", "conf", "/")):
                if not (folder / file).exists():
                    (folder / file).parent.mkdir(parents=True, exist_ok=True)
                    (folder / file).write_text(BEAM, encoding="utf-8")
            elif words[0] == "new":
                (folder / file).unlink(missing_ok=True)
        words = [
            re.sub(r"^(study=)?(?=(benchmarks|conf)/.*\.yml)", rf"\1{ROOT.as_posix()}/", w) for w in words
        ]
        if program == "rarefy":
            check_rarefy(words, in_block, project, monkeypatch)
        elif program == "kedro":
            check_kedro(words)
        elif program == "make":
            assert words[0] in targets, words
        else:
            check_script(words)


@pytest.mark.parametrize(
    "line",
    [
        "rarefy run four_branch --methd subset",
        "rarefy run four_brunch",
        "rarefy compare four_branch --methods form,subsets",
        "kedro run --params study=four_branch,estimator.sample=3",
        "kedro run --pipeline report",
        "make runs",
        "python -m benchmarks.coverage --no-such-flag",
    ],
)
def test_a_wrong_command_is_caught(line, folder, project, monkeypatch):
    page = folder / "page.md"
    page.write_text(f"```\n{line}\n```\n")
    with pytest.raises((AssertionError, rarefy.errors.RarefyError)):
        test_commands_work(page, folder, project, monkeypatch)
