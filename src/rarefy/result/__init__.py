"""The result of a run."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, fields, replace
from html import escape
from typing import Any, Self

import numpy as np
from scipy.special import ndtr, ndtri

from rarefy import formats
from rarefy.arrays import Record
from rarefy.result.answer_lines import answer_lines, life_words

UNCOVERED = "The surrogate's own error is not in this answer's interval"
_VERIFY = "set verify=100 or use method `auto`"
# What a check has in common with its run, and what it has no use for. result.json holds them once.
_OF_THE_RUN = (
    "study",
    "method",
    "seed",
    "dimension",
    "calls",
    "new_calls",
    "failed_calls",
    "repeated_calls",
    "reused_calls",
)
_ANSWERS = ("sweep", "lifetime", "optimum")  # result.json has those that were asked for
_UNUSED = ("checks", "history", *_ANSWERS)


@dataclass(frozen=True, kw_only=True)
class Result:
    """Pf with its interval, its cost, and what to distrust.

    Attributes:
        pf: NaN for a study with `threshold: none`, whose answer is `details["response"]`. With
            checks, the probability that any of them fails.
        interval: 95%, `[low, high]`; None for FORM and its kin.
        interval_covers: "sampling", "sampling and surrogate" or None.
        on_surrogate: the answer rests on a surrogate, whose error a "sampling" interval leaves out.
        calls: every model evaluation that the answer rests on.
        new_calls: those paid for in this run.
        failed_calls: those that gave no number.
        repeated_calls: further runs of the model that this run paid for, such as retries. They are not in
            `calls`, and `max_calls` does not bound them.
        reused_calls: those of other runs of this model that it learned from. They are not in `calls`.
        converged: the method's own stopping rule was met before `max_calls` ran out, and its surrogate
            failed no test of fit.
        importance: each input's share in failure, by label; empty where the method cannot tell.
        details: what is particular to the method.
        history: `calls`, `pf` and the method's other figures, round by round.
        checks: the answer to each of the study's checks, by name.
        sweep: a row for each set of swept `parameters`, with `pf`, `beta`, `interval` and any `checks`.
        lifetime: such a row for each `time`, with the cumulative `pf` and the step's `rate`.
        optimum: its `parameters` and `cost`, the `governing` checks, and whether it `meets_targets`.
    """

    study: str
    method: str
    seed: int
    dimension: int
    pf: float
    interval: list[float] | None
    interval_covers: str | None
    on_surrogate: bool = False
    calls: int
    new_calls: int
    failed_calls: int
    repeated_calls: int = 0
    reused_calls: int = 0
    converged: bool
    warnings: list[str] = field(default_factory=list)
    importance: dict[str, float] = field(default_factory=dict, repr=False)
    details: Record = field(default_factory=dict, repr=False)
    history: list[dict[str, float]] = field(default_factory=list, repr=False)
    checks: "dict[str, CheckResult]" = field(default_factory=dict, repr=False)
    sweep: list[Record] = field(default_factory=list, repr=False)
    lifetime: list[Record] = field(default_factory=list, repr=False)
    optimum: Record | None = field(default=None, repr=False)

    @property
    def beta(self) -> float:
        """The reliability index -Phi^-1(pf): negative when pf > 0.5, infinite when pf is 0 or 1."""
        return float(-ndtri(self.pf)) + 0.0

    def to_dict(self) -> Record:
        """The content of result.json. Numbers that are not finite become None."""
        values = {each.name: getattr(self, each.name) for each in fields(self)}
        values = {key: value for key, value in values.items() if key not in _ANSWERS or value}
        values["checks"] = {name: check.to_dict() for name, check in self.checks.items()}
        return plain({"format_version": formats.DATASET, **values, "beta": self.beta})

    @classmethod
    def from_dict(cls, record: Record) -> Self:
        """From the content of a result.json. A key that its release did not have takes its default."""
        formats.refuse_newer("This result", record.get("format_version", 0), formats.DATASET)
        values = {each.name: record[each.name] for each in fields(cls) if each.name in record}
        if values["pf"] is None:
            values["pf"] = math.nan
        if "on_surrogate" not in record:  # the first release said so only in these two ways
            warned = any(each.startswith(UNCOVERED) for each in record.get("warnings", ()))
            values["on_surrogate"] = warned or record["interval_covers"] == "sampling and surrogate"
        shared = {key: record[key] for key in _OF_THE_RUN if key in record}
        values["checks"] = {
            name: CheckResult.from_dict(shared | entry) for name, entry in record.get("checks", {}).items()
        }
        return cls(**values)

    def __str__(self) -> str:
        lines = [
            f"{self.study}: {self.method}, seed {self.seed}, {self.dimension} inputs",
            f"  Pf        {self.pf:.4e}",
            f"  beta      {self.beta:.3f}",
        ]
        if self.interval is None:
            lines.append("  interval  none: this method has no error estimate")
        else:
            low, high = self.interval
            lines.append(f"  interval  [{low:.4e}, {high:.4e}]  (95%, covers {self.interval_covers})")
        if response := self.details.get("response"):
            lines[1:] = [*([] if math.isnan(self.pf) else lines[1:]), *_response_lines(response)]
        if (error := self.details.get("holdout_mean_relative_error")) is not None:
            count = self.details["holdout_samples"]
            lines.append(f"  holdout   mean relative error {100 * error:.2g}% on {count} samples")
        repeats = f", and {self.repeated_calls} repeated" if self.repeated_calls else ""
        lines.append(f"  calls     {self.calls}  ({self.new_calls} new, {self.failed_calls} failed){repeats}")
        if self.reused_calls:
            lines.append(f"  reused    {self.reused_calls} stored calls of other runs")
        lines.append(f"  converged {'yes' if self.converged else 'no'}")
        for label, shares in (("important", self.importance), ("governing", self.details.get("elements"))):
            if shares:
                lines.append(f"  {label} {leading(shares)}")
        lines += [line for name, check in self.checks.items() for line in _check_lines(name, check)]
        lines += answer_lines(self.sweep, self.lifetime, self.optimum, self.details)
        return "\n".join(lines + [f"  warning   {warning}" for warning in self.warnings])

    def _repr_html_(self) -> str:
        """The lines of `str(self)`, as a table in Jupyter."""
        title, *lines = str(replace(self, warnings=[])).splitlines()
        rows = [*(line.split(maxsplit=1) for line in lines), *(("warning", each) for each in self.warnings)]
        left = 'style="text-align: left"'
        cells = "".join(f"<tr><th {left}>{escape(k)}</th><td {left}>{escape(v)}</td></tr>" for k, v in rows)
        # The classes keep MathJax from reading a text between two dollar signs as TeX.
        table = '<table class="tex2jax_ignore mathjax_ignore">'
        return f"{table}<caption {left}>{escape(title)}</caption>{cells}</table>"


@dataclass(frozen=True, kw_only=True)
class CheckResult(Result, Mapping[str, Any]):
    """The answer to one check, read as `check.pf` or as `check["pf"]`. Its calls are the whole run's."""

    target_beta: float | None = None

    @property
    def verdict(self) -> str | None:
        """One of "met", "not met" and "undecided"; None without a target."""
        return self.explanation and self.explanation.partition(",")[0]

    @property
    def explanation(self) -> str | None:
        """The verdict, with its cause and remedy."""
        return None if self.target_beta is None else verdict(self.target_beta, self)

    def to_dict(self) -> Record:
        return plain(dict(self))

    def __iter__(self) -> Iterator[str]:
        own = [each.name for each in fields(self) if each.name not in (*_OF_THE_RUN, *_UNUSED)]
        return iter([*own, "beta", "verdict", "explanation"])

    def __len__(self) -> int:
        return sum(1 for _ in self)

    def __getitem__(self, key: str) -> Any:
        if key not in iter(self):
            raise KeyError(key)
        return getattr(self, key)


def verdict(target_beta: float, result: Result) -> str:
    """Met or not met where a trusted interval lies on one side of the target; else why, and the remedy."""
    allowed = ndtr(-target_beta)
    alone = f"Pf alone is {'within' if result.pf <= allowed else 'beyond'} the target"
    if result.interval is None:
        remedy = _VERIFY if result.on_surrogate else "use method `auto` or `importance_sampling`"
        return f"undecided, since this method has no interval. {alone}; for a verdict, {remedy}"
    # `verify` measures the error of a surrogate that fits badly too. It cannot finish a method's search.
    verified = "verification" in result.details and result.details.get("stopping_rule_met")
    if not (result.converged or verified):
        if result.details.get("stopping_rule_met"):
            return f"undecided, since the surrogate failed its test of fit. For a verdict, {_VERIFY}"
        return "undecided, since the method has not converged. For a verdict, do as the warnings say"
    low, high = result.interval
    if low <= allowed < high:
        narrow = "raise verify" if "verification" in result.details else "lower tolerance and raise max_calls"
        remedy = _VERIFY if _omits_surrogate(result) else narrow
        return f"undecided, since the interval holds the target. For a verdict, {remedy}"
    if high <= allowed and _omits_surrogate(result):
        cause = "the interval leaves out the surrogate's error"
        return f"undecided, since {cause}. {alone}; for a verdict, {_VERIFY}"
    word = "met" if high <= allowed else "not met"
    return f"{word}, but see the warnings" if result.warnings else word


def _omits_surrogate(result: Result) -> bool:
    return result.on_surrogate and result.interval_covers != "sampling and surrogate"


def leading(shares: dict[str, float], most: int = 5) -> str:
    """The largest shares, with the terms of a field as one."""
    whole: dict[str, float] = {}
    for label, share in shares.items():
        name = label.partition(".term[")[0]
        whole[name] = whole.get(name, 0.0) + share
    ranked = sorted(whole.items(), key=lambda item: -item[1])[:most]
    return ", ".join(f"{name} {share:.0%}" for name, share in ranked)


def _check_lines(name: str, check: CheckResult) -> Iterator[str]:
    interval = " [{:.4e}, {:.4e}]".format(*check.interval) if check.interval else ""
    unfinished = "" if check.converged else ", not converged"
    yield f"  check     {name}: Pf {check.pf:.4e}{interval}, beta {check.beta:.3f}{unfinished}"
    if check.target_beta is not None:
        yield f"    target    beta {check.target_beta:g}: {check.explanation}"
    if life := check.details.get("lifetime"):
        yield f"    life      {life_words(life)}"
    if elements := check.details.get("elements"):
        yield f"    governing {leading(elements)}"


def _response_lines(response: Record) -> list[str]:
    epistemic = response["epistemic_std"]
    covers = "sampling" if epistemic is None or response["source"] == "model" else "sampling and surrogate"
    # Enough digits to tell the ends of an interval apart, however large the mean is beside the deviation.
    ratio = abs(response["mean"]) / response["std"] if response["std"] else 1.0
    digits = 4 + max(0, min(12, round(math.log10(ratio or 1.0))))
    lines = []
    for name, shown in (("mean", f".{digits}g"), ("std", ".4g")):
        low, high = (format(bound, shown) for bound in response[f"{name}_interval"])
        lines.append(f"  {name:<9} {response[name]:{shown}}  [{low}, {high}]  (95%, covers {covers})")
    if epistemic:
        lines.append(
            f"  parts     aleatory std {response['aleatory_std']:.4g}, epistemic std {epistemic:.2g}"
        )
    fractiles = (f"{float(p):.0%} {value:.{digits}g}" for p, value in response["fractiles"].items())
    return [*lines, "  fractiles " + ", ".join(fractiles)]


def plain(value: Any) -> Any:
    """The value in strict JSON: arrays as lists, and None for NaN and infinity."""
    if isinstance(value, dict):
        return {str(key): plain(each) for key, each in value.items()}
    if isinstance(value, np.ndarray | np.generic):
        return plain(value.tolist())
    if isinstance(value, list | tuple):
        return [plain(each) for each in value]
    if isinstance(value, float) and not math.isfinite(value):
        return None
    return value
