"""A moving window: the text can be read only where the eye is. Any key ends it.

python moving_window.py [mouse | simulate | eyelink | RECORDING]
"""

import sys

from psychopy import event, visual

from streamer.psychopy import PsychoPyGaze

win = visual.Window(fullscr=True, units="height", color="black", allowStencil=True)
page = visual.Rect(win, size=(2, 1), fillColor="white")
prose = "The eye jumps three or four times a second, and we see almost nothing of it. " * 7
text = visual.TextStim(win, prose, height=0.06, wrapWidth=1.5, color="black", alignText="left")
window = visual.Aperture(win, size=0.4, units="height")
window.enabled = False  # for the calibration dot

with PsychoPyGaze(win, sys.argv[1] if len(sys.argv) > 1 else "mouse") as gaze:
    window.enabled = True
    while not event.getKeys():
        frame = gaze.update()
        if frame.pos:  # None during a blink, when the window stays where it was
            window.pos = frame.pos
        page.draw()
        text.draw()
        win.flip()
