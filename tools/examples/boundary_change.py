"""The boundary paradigm: a nonword turns into the real word while the eye is on its way to it.

python boundary_change.py [mouse | simulate | eyelink | RECORDING]
"""

import sys

from psychopy import data, visual

from streamer import Boundary, Circle, WaitForFixation
from streamer.psychopy import PsychoPyGaze

TRIALS = [  # the sentence's start, the preview, the word, and the rest
    ("The tired sailor tied the ", "nvqa", "rope", " to the old wooden post."),
    ("At night the farmer shut the ", "pefc", "gate", " and went up to bed."),
]
LEFT = -0.75

win = visual.Window(fullscr=True, units="height", color="white")
font = {"font": "Courier New", "height": 0.04, "color": "black", "wrapWidth": 2}
font |= {"pos": (LEFT, 0), "anchorHoriz": "left", "alignText": "left"}
dot = visual.Circle(win, radius=0.01, pos=(LEFT, 0), fillColor="black")
results = data.ExperimentHandler(dataFileName="boundary_change", savePickle=False)

with PsychoPyGaze(win, sys.argv[1] if len(sys.argv) > 1 else "mouse") as gaze:
    for start, preview, word, rest in TRIALS:
        # Both versions are made first: setting a text takes longer than a saccade does.
        before = visual.TextStim(win, start + preview + rest, **font)
        after = visual.TextStim(win, start + word + rest, **font)
        letter = before.boundingBox[0] / len(before.text) / win.clientSize[1]
        boundary_x = LEFT + (len(start) - 1) * letter
        last_word = Circle((LEFT + (len(before.text) - 2) * letter, 0), 0.15)

        gaze.show(dot, until=WaitForFixation(Circle(dot.pos, 0.1), 0.2, timeout_s=5))
        crossing = gaze.show(before, until=Boundary(boundary_x, timeout_s=5), mark=preview)
        reading = gaze.show(after, until=WaitForFixation(last_word, 0.2, timeout_s=5), mark=word)

        results.addData("word", word)
        results.addData("outcome", crossing.outcome)
        results.addData("eye_state", crossing.eye_state)  # drop the trial unless it is "saccade"
        results.addData("change_delay_s", reading.start_s - crossing.time_s)
        results.nextEntry()
results.close()
