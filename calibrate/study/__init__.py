"""The paper's analyses as plain functions on arrays."""

from calibrate.study.agreement import Agreement, Reference
from calibrate.study.binocular import eye_correlation, eye_label_agreement
from calibrate.study.detector import Detection, Detector, PaperDetector
from calibrate.study.markov import markov_checks
from calibrate.study.noise import noise_sweep
from calibrate.study.repeatability import intraclass_correlation

__all__ = [
    "Agreement",
    "Detection",
    "Detector",
    "PaperDetector",
    "Reference",
    "eye_correlation",
    "eye_label_agreement",
    "intraclass_correlation",
    "markov_checks",
    "noise_sweep",
]
