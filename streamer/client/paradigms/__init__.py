"""The questions that experiments ask of the eye, each answered from every sample."""

from streamer.client.paradigms.base import Paradigm
from streamer.client.paradigms.boundary import Boundary
from streamer.client.paradigms.fixations import Dwell, HoldFixation, WaitForFixation
from streamer.client.paradigms.saccades import ReactionTime, WaitForSaccade

__all__ = [
    "Boundary",
    "Dwell",
    "HoldFixation",
    "Paradigm",
    "ReactionTime",
    "WaitForFixation",
    "WaitForSaccade",
]
