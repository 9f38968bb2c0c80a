"""What the workers find, and how it is pooled into the tables of the result."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import asdict, dataclass, field
from math import isfinite, nan
from statistics import median
from typing import Any

from calibrate.errors import CalibrationError
from calibrate.study.agreement import Agreement
from calibrate.study.durations import Durations
from calibrate.study.labels import ratio
from calibrate.study.noise import NoiseLevel, Outcome
from calibrate.study.repeatability import intraclass_correlation
from streamer.errors import GazeStreamerError
from streamer.evaluation.plan import Plan

Row = dict[str, Any]

TABLES = (
    "recordings",
    "calibrations",
    "agreement",
    "agreement_by_file",
    "noise",
    "noise_by_file",
    "markov",
    "repeatability",
    "trials",
    "eye_positions",
    "eye_labels",
    "skipped",
)


@dataclass
class Findings:
    """Finished rows by table, and the counts that still have to be pooled, by detector."""

    rows: defaultdict[str, list[Row]] = field(default_factory=lambda: defaultdict(list))
    agreements: list[tuple[str, str, Agreement]] = field(default_factory=list)
    levels: list[tuple[str, str, NoiseLevel]] = field(default_factory=list)

    def add(self, table: str, **row: Any) -> None:
        self.rows[table].append(row)

    def skip(self, analysis: str, file: str | None, detector: str | None, reason: str) -> None:
        self.add("skipped", analysis=analysis, file=file, detector=detector, reason=reason)

    @contextmanager
    def attempt(self, analysis: str, file: str | None, detector: str | None) -> Iterator[None]:
        """What the data cannot support is noted with its reason, and the rest goes on."""
        try:
            yield
        except (CalibrationError, GazeStreamerError) as error:
            self.skip(analysis, file, detector, str(error))

    def extend(self, other: "Findings") -> None:
        for table, rows in other.rows.items():
            self.rows[table] += rows
        self.agreements += other.agreements
        self.levels += other.levels

    def tables(self, plan: Plan) -> dict[str, list[Row]]:
        """Pool over the files. Call once, when all is in."""
        for detector in plan.detectors():
            self._pool_agreement(detector)
            for noise_px in plan.noise_px:
                self._pool_noise(detector, noise_px)
        if "repeatability" in plan.analyses:
            self._pool_trials(list(plan.detectors()))
        return {table: plain(self.rows[table]) for table in TABLES}

    def _pool_agreement(self, detector: str) -> None:
        parts = {file: part for file, name, part in self.agreements if name == detector}
        for file, part in parts.items():
            self.add("agreement_by_file", file=file, detector=detector, **_scores([part]))
        if parts:
            self.add("agreement", detector=detector, files=len(parts), **_scores([*parts.values()]))

    def _pool_noise(self, detector: str, noise_px: float) -> None:
        for profile in ("fixed", "recalibrated"):
            key = {"detector": detector, "noise_px": noise_px, "profile": profile}
            outcomes: dict[str, Outcome] = {
                file: getattr(level, profile)
                for file, name, level in self.levels
                if (name, level.noise_px) == (detector, noise_px)
            }
            for file, outcome in outcomes.items():
                figures = _noise_figures([outcome])
                self.add("noise_by_file", file=file, **key, refusal=outcome.refusal, **figures)
            if pooled := list(outcomes.values()):
                self.add(
                    "noise",
                    **key,
                    files=len(pooled),
                    refused=sum(outcome.profile is None for outcome in pooled),
                    **_noise_figures(pooled),
                    duration_counts=Durations.pooled(o.durations for o in pooled).histogram(),
                )

    def _pool_trials(self, detectors: list[str]) -> None:
        for detector in detectors:
            by_participant = defaultdict(list)
            for trial in self.rows["trials"]:
                if trial["detector"] == detector:
                    by_participant[trial["participant"]].append(trial)
            for measure in ("threshold", "k_ratio"):
                values = ([trial[measure] for trial in own] for own in by_participant.values())
                try:
                    found = intraclass_correlation(values)
                except CalibrationError as error:
                    self.skip("repeatability", None, detector, f"{error} {_DESIGN_HINT}")
                else:
                    self.add("repeatability", detector=detector, measure=measure, **asdict(found))


_DESIGN_HINT = (
    "Files are participants and blocks are trials, unless you give --participant, "
    "--trial-files, --trial-seconds or --trial-marker."
)


def _scores(parts: Sequence[Agreement]) -> Row:
    pooled = Agreement.pooled(parts)
    return {
        "samples": pooled.samples,
        "saccades_found": pooled.events_found,
        "reference_saccades": pooled.events_true,
        **pooled.measures(),
    }


def _noise_figures(outcomes: Sequence[Outcome]) -> Row:
    profiles = [outcome.profile for outcome in outcomes if outcome.profile]
    durations = Durations.pooled(outcome.durations for outcome in outcomes)
    samples = sum(outcome.samples for outcome in outcomes)
    scored = [outcome.agreement for outcome in outcomes if outcome.agreement]
    return {
        "threshold": median([profile.threshold for profile in profiles] or [nan]),
        "unchanged_share": ratio(sum(outcome.unchanged for outcome in outcomes), samples),
        "fixation_share": ratio(sum(outcome.fixation for outcome in outcomes), samples),
        "fixations": durations.count,
        "fixation_quartiles_ms": [durations.quantile_ms(share) for share in (0.25, 0.5, 0.75)],
        "long_fixation_share": durations.long_share,
        "agreement": _scores(scored) if scored else None,
    }


def plain(value: Any) -> Any:
    """As strict JSON has it: lists for tuples, and None for what is no finite number."""
    if isinstance(value, dict):
        return {key: plain(member) for key, member in value.items()}
    if isinstance(value, list | tuple):
        return [plain(member) for member in value]
    if isinstance(value, float):
        return float(value) if isfinite(value) else None
    return value
