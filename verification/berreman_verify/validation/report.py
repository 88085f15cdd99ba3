"""What `validate` returns."""

import json
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

REPORT_FORMAT = 1


@dataclass(frozen=True)
class Report:
    """What `validate` found. Printing it gives the text; it is true if `ok`.

    Errors are absolute, or relative where a quantity is over 1. `where`, `index`, `quantity`, `cause`,
    `ill_conditioned` and `diagnosis` describe the worst point: the largest error among the failures, or
    among all points if none fails. `allowed` is what that point's conditioning permits.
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

    def __bool__(self) -> bool:
        return self.ok

    def to_dict(self) -> dict[str, Any]:
        """With None for an error that is not finite, which JSON cannot hold."""
        entries = asdict(self).items()
        return {"format": REPORT_FORMAT} | {
            k: None if isinstance(v, float) and not np.isfinite(v) else v for k, v in entries
        }

    def to_json(self) -> str:
        return json.dumps(self.to_dict(), indent=2)

    def __str__(self) -> str:
        verdict = "PASSED" if self.ok else f"FAILED at {self.points_failed} points"
        lines = [
            f"{verdict}: {self.points_checked} of {self.points_total} points were recomputed at high "
            "precision."
        ]
        if self.where is not None:
            size = f"off by {self.error:.1e}" if np.isfinite(self.error) else "not finite"
            lines += [
                f"Largest error: {self.max_error:.1e}",
                f"Worst point:   {', '.join(f'{name} = {value:.10g}' for name, value in self.where.items())}",
                f"There:         {self.quantity} is {size}; {self.allowed:.1e} is allowed",
                f"Physics:       {self.cause}",
                f"Diagnosis:     {self.diagnosis}",
            ]
        return "\n".join(lines)
