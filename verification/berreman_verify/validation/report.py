"""`Report`: what `validate` and its kin return, as text and as data."""

import json
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

REPORT_FORMAT = 1


@dataclass(frozen=True)
class Report:
    """What `validate` found. Printing it gives the text; it is true if `ok`.

    Errors are absolute, in the unit of their quantity, or relative where a quantity is over 1. Those of
    `validate_mixing` are always relative.

    Attributes:
        verdict [text]: "passed", "failed" or "inconclusive".
        ok [flag]: Whether it passed.
        max_error [number]: The largest error of any number that was checked.
        points_total [integer]: The points of the sweep.
        points_checked [integer]: How many of them were checked.
        points_failed, points_inconclusive, points_proved [integer]: How many of those failed, could not be
            decided, and were judged by a proof.
        tolerance [number]: The error that is allowed as a rule.
        relative_tolerance [number]: The share of each number that is allowed on top of that, or None.
        where [dict]: The worst point, as the value of each argument in its own unit.
        index [tuple]: Its place in the sweep.
        quantity [text]: The quantity that is worst there.
        error, allowed [number]: Its error, and what was allowed for it, as shares of `scale`.
        scale [number]: The size of that number, or 1 if that is more. None where all errors are relative.
        cause [text]: What is delicate in the physics of that point.
        ill_conditioned [flag]: Whether rounding the inputs moves the answer there enough to matter.
        diagnosis [text]: What the error there most likely means.
        checked, ignored [tuple]: The names of the columns that were checked, and of those that were not.
        notes [tuple]: Sentences on anything that was excused or left out.
        warnings [tuple]: The solver's own warnings.
        is_mean [flag]: Whether the numbers are means over rays, which were summed anew in double precision.
        is_integral [flag]: Whether they are integrals over all plane waves, found anew in double precision.

    >>> import berreman as bm
    >>> import berreman_verify as bv
    >>> glass = bm.Stack(bm.isotropic(n=1), [], bm.isotropic(n=1.5))
    >>> print(bv.validate(glass, wavelength=5e-7, angle_deg=[0, 30]).points_checked)
    2
    """

    ok: bool
    max_error: float
    points_total: int
    points_checked: int
    points_failed: int
    tolerance: float
    error: float = 0.0
    allowed: float = 0.0
    quantity: str = ""
    index: tuple[int, ...] = ()
    where: dict[str, float] | None = None
    cause: str = ""
    ill_conditioned: bool = False
    diagnosis: str = ""
    verdict: str = ""
    points_inconclusive: int = 0
    points_proved: int = 0
    relative_tolerance: float | None = None
    checked: tuple[str, ...] = ()
    ignored: tuple[str, ...] = ()
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    is_mean: bool = False
    scale: float | None = 1.0
    is_integral: bool = False

    def __setstate__(self, state: dict[str, Any]) -> None:
        # Format 1 knew two verdicts.
        vars(self).update({"verdict": "passed" if state["ok"] else "failed"} | state)

    @classmethod
    def of_empty_sweep(cls, tolerance: float) -> "Report":
        """The report on a sweep with no points, in which nothing can be wrong."""
        return cls(True, 0.0, 0, 0, 0, tolerance, verdict="passed", notes=("The sweep is empty.",))

    def __bool__(self) -> bool:
        return self.ok

    def to_dict(self) -> dict[str, Any]:
        """The report as plain data. An error that is not finite is None, since JSON cannot hold it.

        Returns:
            [dict]: The attributes by name, and the number of the "format".
        """
        entries = asdict(self).items()
        return {"format": REPORT_FORMAT} | {
            k: None if isinstance(v, float) and not np.isfinite(v) else v for k, v in entries
        }

    def to_json(self) -> str:
        """The text of `to_dict` in JSON.

        Returns:
            [text]: One JSON object.
        """
        return json.dumps(self.to_dict(), indent=2)

    def _worst_error(self) -> str:
        """The worst error and its limit in words, which tell a share from an amount."""
        if self.is_integral and self.verdict == "inconclusive" and not np.isfinite(self.error):
            return "without a reference"
        if not np.isfinite(self.error):
            return "not a usable number"
        if self.scale is None:
            return f"off by {self.error:.1e} of its size; {self.allowed:.1e} of it is allowed"
        share = "" if self.scale == 1 else f", which is a share of {self.error:.1e} of {self.scale:.6g}"
        return f"off by {self.error * self.scale:.1e}{share}; {self.allowed * self.scale:.1e} is allowed"

    def __str__(self) -> str:
        count = self.points_failed or self.points_inconclusive
        verdict = self.verdict.upper() + (f" at {count} points" if count else "")
        how = "proved" if 0 < self.points_proved == self.points_checked else "recomputed at high precision"
        if self.is_mean:
            how = "averaged anew"
        if self.is_integral:
            how = "integrated anew"
        is_partly_proved = 0 < self.points_proved < self.points_checked
        some_proved = f", {self.points_proved} of them with proof" if is_partly_proved else ""
        lines = [f"{verdict}: {self.points_checked} of {self.points_total} points were {how}{some_proved}."]
        absolute = [f"{self.tolerance:g}"] if self.tolerance else []
        relative = [f"{self.relative_tolerance:g} of each number"] if self.relative_tolerance else []
        listed = {
            "Checked:": self.checked,
            "Ignored:": self.ignored,
            "Tolerance:": [" plus ".join(absolute + relative)],
        }
        lines += [f"{label:15}{', '.join(entries)}" for label, entries in listed.items() if entries]
        if self.where is not None:
            measure = "relative" if self.scale is None else "relative where a number is over 1"
            lines += [
                f"Largest error: {self.max_error:.1e} ({measure})",
                f"Worst point:   {', '.join(f'{name} = {value:.10g}' for name, value in self.where.items())}",
                f"There:         {self.quantity} is {self._worst_error()}",
                f"Physics:       {self.cause}",
                f"Diagnosis:     {self.diagnosis}",
            ]
        lines += [f"Note:          {note}" for note in self.notes]
        return "\n".join(lines + [f"Warning:       {warning}" for warning in self.warnings])
