"""Saccadic reaction times, with a fixation check before each target.

python saccade_task.py [mouse | simulate | eyelink | RECORDING]
"""

import random
import sys

from psychopy import data, visual

from streamer import Circle, HoldFixation, ReactionTime, WaitForFixation
from streamer.psychopy import PsychoPyGaze

win = visual.Window(fullscr=True, units="height")
cross = visual.ShapeStim(win, vertices="cross", size=0.04, fillColor="white", lineColor=None)
target = visual.Circle(win, radius=0.02, fillColor="lime", lineColor=None)
center = Circle((0, 0), radius=0.1)
results = data.ExperimentHandler(dataFileName="saccade_task", savePickle=False)

with PsychoPyGaze(win, sys.argv[1] if len(sys.argv) > 1 else "mouse") as gaze:
    for side in random.sample(["left", "right"] * 2, k=4):
        gaze.mark(f"trial {side}")
        trial = gaze.show(cross, until=WaitForFixation(center, hold_s=0.2, timeout_s=5))
        if trial.ok:
            trial = gaze.show(cross, until=HoldFixation(center, random.uniform(0.3, 0.6)))
        if trial.ok:
            target.pos = (-0.4 if side == "left" else 0.4, 0)
            trial = gaze.show(target, until=ReactionTime(side, timeout_s=3), mark="target")
        for column, value in {"side": side, **trial.results()}.items():
            results.addData(column, value)
        results.nextEntry()
results.close()
