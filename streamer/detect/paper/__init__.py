"""The paper's three classifiers, one sample at a time. `calibrate.paper` has them on arrays."""

from calibrate.profile import Profile
from streamer.detect.base import Detector, EventBook
from streamer.detect.paper.iavt import AngularVelocityThreshold
from streamer.detect.paper.idt import DispersionThreshold
from streamer.detect.paper.ivt import VelocityThreshold


def make_detector(profile: Profile, book: EventBook) -> Detector:
    if profile.method == "ivt":
        return VelocityThreshold(profile, book)
    if profile.method == "iavt":
        return AngularVelocityThreshold(profile, book)
    return DispersionThreshold(profile, book)
