"""The result of a calibration: all that is needed to label the same way again."""

import json
import os
from collections.abc import Callable, Mapping
from dataclasses import MISSING, asdict, dataclass, field, fields
from pathlib import Path
from typing import Any, Literal, get_args

from calibrate.errors import CalibrationError

Method = Literal["ivt", "iavt", "idt"]
Preset = Literal["live", "paper"]
Verdict = Literal["good", "fair", "poor", "manual"]

FORMAT = 1
MAX_FILE_BYTES = 65_536
RATE_RANGE_HZ = (10.0, 20_000.0)


@dataclass(frozen=True, kw_only=True)
class Profile:
    """One person's threshold, with how it was found.

    `threshold` and `band` are in px/s, or in px for `idt`. What was measured is None when the
    threshold was given by hand, and the verdict is then `manual`.
    """

    method: Method
    preset: Preset
    threshold: float
    rate_hz: float
    px_per_deg_x: float
    px_per_deg_y: float
    scale_assumed: bool = False
    eye: Literal["left", "right", "both"] | None = None
    onset: Literal["early", "balanced", "sure"] | None = None
    k_ratio: float | None = None
    saccade_share: float | None = None
    band: tuple[float, float] | None = None
    on_edge: bool = False
    noise_px: float | None = None
    lost_share: float | None = None
    window_s: float | None = None
    saccades: int | None = None
    verdict: Verdict = "manual"
    advice: tuple[str, ...] = ()
    # The live preset's filter widths and noise levels.
    tuning: dict[str, float] = field(default_factory=dict)

    def __post_init__(self) -> None:
        for name, (is_valid, expected) in _RULES.items():
            value = getattr(self, name)
            if not is_valid(value):
                raise CalibrationError(f"{name} is {value!r:.60}, but must be {expected}.")

    @property
    def unit(self) -> str:
        """The unit of `threshold` and `band`."""
        return "px" if self.method == "idt" else "px/s"

    @property
    def px_per_deg(self) -> float:
        """The mean of the two axes, for a length or speed that has no direction."""
        return (self.px_per_deg_x + self.px_per_deg_y) / 2

    def to_dict(self) -> dict[str, Any]:
        """The content of a profile file, in types that JSON and msgpack give back unchanged."""
        content = {"format": FORMAT, **asdict(self)}
        return {key: list(v) if isinstance(v, tuple) else v for key, v in content.items()}

    @classmethod
    def from_dict(cls, content: Mapping[str, Any], name: str = "The profile") -> "Profile":
        """Keys that this version does not know are ignored. `name` opens any error message."""
        version = content.get("format") if isinstance(content, Mapping) else None
        if type(version) is not int or version < 1:
            raise _damaged(name, "it has no format number, so it may be another kind of file.")
        if version > FORMAT:
            raise CalibrationError(
                f"{name} has format {version}, from a newer gaze-streamer; this one reads format "
                f"{FORMAT}. Upgrade gaze-streamer, or calibrate again."
            )
        values: dict[str, Any] = {}
        for spec in fields(cls):
            if spec.name in content:
                value = content[spec.name]
                values[spec.name] = tuple(value) if isinstance(value, list) else value
            elif spec.default is MISSING and spec.default_factory is MISSING:
                raise _damaged(name, f"it has no {spec.name}.")
        try:
            return cls(**values)
        except CalibrationError as error:
            raise _damaged(name, str(error)) from None

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write JSON. An earlier file at `path` is replaced only by a complete one."""
        target = Path(path)
        draft = target.parent / f"{target.name}.{os.getpid()}.part"
        try:
            draft.write_text(json.dumps(self.to_dict(), indent=2) + "\n", encoding="utf-8")
            draft.replace(target)
        except OSError as error:
            if draft.exists():
                draft.unlink()
            raise OSError(error.errno, error.strerror, str(target)) from None

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> "Profile":
        name = f"The profile {path}"
        try:
            with Path(path).open("rb") as file:
                raw = file.read(MAX_FILE_BYTES + 1)
        except OSError as error:
            raise CalibrationError(
                f"{name} cannot be read: {error.strerror}. Check the path, or make one with "
                "`gaze-streamer calibrate SOURCE --out PROFILE`."
            ) from None
        if len(raw) > MAX_FILE_BYTES:
            raise _damaged(name, "it is far too large, so it may be another kind of file.")
        try:
            content = json.loads(raw)  # From bytes, json also reads UTF-16 and a byte-order mark.
        except (ValueError, RecursionError) as error:
            raise _damaged(name, f"it is not JSON ({error}).") from None
        return cls.from_dict(content, name)


def _damaged(name: str, cause: str) -> CalibrationError:
    return CalibrationError(f"{name} is damaged: {cause} Restore it, or calibrate again.")


_Rule = tuple[Callable[[Any], bool], str]
_HUGE = 1e15


def _number(low: float, high: float, expected: str) -> _Rule:
    def is_valid(value: Any) -> bool:
        return isinstance(value, int | float) and type(value) is not bool and low <= value <= high

    return is_valid, expected


def _one_of(*choices: str) -> _Rule:
    return (lambda value: value in choices), f"one of {', '.join(choices)}"


def _optional(rule: _Rule) -> _Rule:
    return (lambda value: value is None or rule[0](value)), rule[1]


def _is_band(value: Any) -> bool:
    return isinstance(value, tuple) and len(value) == 2 and all(map(_ANY[0], value))


def _is_advice(value: Any) -> bool:
    return isinstance(value, tuple) and all(isinstance(line, str) for line in value)


def _is_tuning(value: Any) -> bool:
    return isinstance(value, dict) and all(
        isinstance(key, str) and _ANY[0](number) for key, number in value.items()
    )


_ANY = _number(-_HUGE, _HUGE, "a number")
_MEASURE = _optional(_number(0, _HUGE, "a number from 0 up"))
_SHARE = _optional(_number(0, 1, "a number from 0 to 1"))
_SCALE = _number(1e-3, 1e6, "a number from 0.001 to 1000000")
_FLAG: _Rule = (lambda value: isinstance(value, bool), "true or false")
_RULES: dict[str, _Rule] = {
    "method": _one_of(*get_args(Method)),
    "preset": _one_of(*get_args(Preset)),
    "threshold": _number(1 / _HUGE, _HUGE, "a number above 0"),
    "rate_hz": _number(*RATE_RANGE_HZ, "a number from {:g} to {:g}".format(*RATE_RANGE_HZ)),
    "px_per_deg_x": _SCALE,
    "px_per_deg_y": _SCALE,
    "scale_assumed": _FLAG,
    "eye": _optional(_one_of("left", "right", "both")),
    "onset": _optional(_one_of("early", "balanced", "sure")),
    "k_ratio": _MEASURE,
    "saccade_share": _SHARE,
    "band": _optional((_is_band, "two numbers")),
    "on_edge": _FLAG,
    "noise_px": _MEASURE,
    "lost_share": _SHARE,
    "window_s": _MEASURE,
    "saccades": _MEASURE,
    "verdict": _one_of(*get_args(Verdict)),
    "advice": (_is_advice, "a list of sentences"),
    "tuning": (_is_tuning, "a map of names to numbers"),
}
