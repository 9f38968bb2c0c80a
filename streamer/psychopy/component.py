"""The Gaze component for PsychoPy Builder: its dialog, and the code that it writes."""

# PsychoPy names the methods and their arguments.
# ruff: noqa: N802, N803, N815

from typing import Any, ClassVar

from psychopy.experiment.components import BaseComponent
from psychopy.experiment.components.eyetracker_record import EyetrackerRecordComponent
from psychopy.experiment.params import Param

from streamer.errors import GazeStreamerError

# The choices of "Watch for", with the call in routine.py that each one writes.
_CALLS = {
    "nothing": None,
    "fixation": "fixation({region}, {hold})",
    "look away": "look_away({region})",
    "saccade start": "saccade_start({direction})",
    "saccade landing": "saccade_landing({direction})",
}
_NEED_A_REGION = ["fixation", "look away"]
_SHOWN_FOR = {
    "shape": _NEED_A_REGION,
    "pos": _NEED_A_REGION,
    "radius": _NEED_A_REGION,
    "hold": ["fixation"],
    "direction": ["saccade start", "saccade landing"],
    "forceEndRoutine": list(_CALLS)[1:],
}


def _field(label: str, value: object, kind: str, hint: str, **more: Any) -> Any:
    # Builder turns the backslashes in text into slashes if it may be a path.
    options = {"inputType": "bool" if kind == "bool" else "single", "canBePath": False, **more}
    return Param(value, valType=kind, label=label, hint=hint, **options)


def _fields(source: str) -> dict[str, Any]:
    return {
        "watchFor": _field(
            "Watch for", "nothing", "str", "What the eye should do, from this component's start.",
            inputType="choice", allowedVals=list(_CALLS),
        ),
        "shape": _field(
            "Shape", "", "code", "The name of a stimulus to look at. Blank for the circle below."
        ),
        "pos": _field("Position [x,y]", "(0, 0)", "list", "The circle's centre, in window units."),
        "radius": _field("Radius", 0.1, "num", "The circle's radius, in window units."),
        "hold": _field("Hold (s)", 0.3, "num", "How long gaze must stay. A blink is allowed."),
        "direction": _field(
            "Direction", "any", "str", "any, left, right, up, down, degrees, or a $variable."
        ),
        "forceEndRoutine": _field(
            "Force end of Routine", True, "bool", "End the Routine once there is an outcome."
        ),
        "marker": _field(
            "Marker", "", "str", "Text for the event stream and the EDF, timed at the start.",
            categ="Data",
        ),
        "saveEvents": _field(
            "Save eye events", False, "bool", "Also save a list of saccades, fixations and blinks.",
            categ="Data",
        ),
        "source": _field(
            "Source", source, "str",
            "mouse, simulate, eyelink, a recording or a tcp:// address. Give it in one Gaze "
            "component and leave it blank in the others.",
            categ="Device",
        ),
        "options": _field(
            "Options", "", "code", "For the service, such as: calibrate_seconds=5, eye='right'",
            categ="Device",
        ),
    }  # fmt: skip


class GazeComponent(BaseComponent):  # type: ignore[misc]
    """Gaze and eye events from gaze-streamer. Place it above the stimuli that follow the eye."""

    categories: ClassVar = ["Eyetracking"]
    # Builder leaves the component out of an online study, and says so.
    targets: ClassVar = ["PsychoPy"]
    plugin = "gaze-streamer"
    iconFile = EyetrackerRecordComponent.iconFile
    iconSVG = getattr(EyetrackerRecordComponent, "iconSVG", None)
    tooltip = "Gaze: follow the eye, and end a Routine on a fixation or a saccade"

    def __init__(self, exp: Any, parentName: str, name: str = "gaze", **values: Any) -> None:
        super().__init__(exp, parentName, name=name, startVal=0.0, syncScreenRefresh=True)
        self.type = "Gaze"
        fields = _fields(source="" if _gaze_components(exp.routines.values()) else "mouse")
        self.params.update(fields)
        self.order += fields
        for key, value in values.items():
            self.params[key].val = value
        self.depends += [
            {
                "dependsOn": "watchFor",
                "condition": f"in {choices}",
                "param": key,
                "true": "show",
                "false": "hide",
            }
            for key, choices in _SHOWN_FOR.items()
        ]

    def writeStartCode(self, buff: Any) -> None:
        """The same in every component, and written once."""
        components = _gaze_components(self.exp.flow)
        source, options = (self._agreed(components, key) for key in ("source", "options"))
        if source is None:
            raise GazeStreamerError("Give one Gaze component a Source.")
        buff.writeOnceIndentedLines(
            "# connect to gaze-streamer\n"
            "from streamer.psychopy import routine as _gaze\n"
            f"_gazeConnection = _gaze.Connection(\n    win, {source},\n    {options or ''}\n)\n"
            "# older versions of Builder have no runAtExit, and the service ends with the script\n"
            "globals().get('runAtExit', []).append(_gazeConnection.loop.close)\n"
        )

    def writeInitCode(self, buff: Any) -> None:
        buff.writeIndentedLines(f"{self.name} = _gazeConnection.component({self.name!r})")

    def writeRoutineStartCode(self, buff: Any) -> None:
        buff.writeIndentedLines(f"{self.name}.prepare()")

    def writeFrameCode(self, buff: Any) -> None:
        name = self.name
        buff.writeIndentedLines(f"\n# *{name}* updates\n{name}.update()")
        start = f"{name}.start({self._paradigm_code()}, {self.params['marker']})"
        _write_block(buff, self.writeStartTestCode(buff), start)
        _write_block(buff, self.writeStopTestCode(buff), f"{name}.stop()")
        if self.params["forceEndRoutine"] and self.params["watchFor"] != "nothing":
            buff.writeIndentedLines(f"if {name}.decided:\n    continueRoutine = False")

    def writeRoutineEndCode(self, buff: Any) -> None:
        events = bool(self.params["saveEvents"])
        buff.writeIndentedLines(f"{self.name}.save(thisExp, events={events})")

    def _paradigm_code(self) -> str:
        params = self.params
        if params["watchFor"].val not in _CALLS:
            raise GazeStreamerError(f"Set {self.name} to watch for one of: {', '.join(_CALLS)}.")
        call = _CALLS[params["watchFor"].val]
        if call is None:
            return "None"
        region = _given(params["shape"]) or f"_gaze.circle({params['pos']}, {params['radius']})"
        return "_gaze." + call.format(
            region=region, hold=str(params["hold"]), direction=str(params["direction"])
        )

    def _agreed(self, components: list[Any], key: str) -> str | None:
        given = {code for other in components if (code := _given(other.params[key]))}
        if len(given) > 1:
            raise GazeStreamerError(
                f"The Gaze components differ in {key.title()}: {' and '.join(sorted(given))}. "
                "Give it in one, and leave it blank in the others.",
            )
        return given.pop() if given else None


def _given(param: Any) -> str | None:
    """The parameter as code, or None if it is blank."""
    return None if str(param.val).strip() in ("", "None") else str(param)


def _gaze_components(routines: Any) -> list[Any]:
    """Loops and standalone Routines are in the Flow too, and hold no components."""
    return [
        component
        for routine in routines
        if isinstance(routine, list)
        for component in routine
        if isinstance(component, GazeComponent)
    ]


def _write_block(buff: Any, indented: int, code: str) -> None:
    """Fill the `if` that Builder has opened, if it has opened one."""
    if indented:
        buff.writeIndentedLines(code)
        buff.setIndentLevel(-indented, relative=True)
