"""The paper's analyses on recordings: `calibrate.study` joined to the readers and the pipeline."""

from streamer.evaluation.detector import PipelineDetector
from streamer.evaluation.plan import Plan
from streamer.evaluation.run import evaluate

__all__ = ["PipelineDetector", "Plan", "evaluate"]
