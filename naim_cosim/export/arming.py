"""Give any detector block a time to arm at, a hold and a reset."""

from dataclasses import replace

from naim_cosim.export.block import Block, Variable
from naim_cosim.resources import model_sources

ARM_TIME = Variable(
    "arm_time_s", "s", "the host's time until which the signals are ignored", low=0, high=1e9
)
HOLD = Variable("hold", "", "while 1, the signals are ignored; a trip stays", kind="boolean")
RESET = Variable("reset", "", "as hold, and it also clears trip", kind="boolean")
_MEANINGS = {
    "trip": "1 from the first time that the flag rises, until a reset",
    "trip_time_s": "the host's time of that trip; -1 until then",
}


def armed(detector: Block) -> Block:
    """Return the detector as hosts get it. Its own C calls stay, beside those of `NAME_armed`.

    The detector must have `NAME_check(parameters)` and the outputs `trip` and `trip_time_s`, and
    report a fault from a state that is all zeros. The new variables come last and do nothing at 0,
    so a host may leave them unconnected.
    """
    text = model_sources("detector")["armed.h"]
    text = text.replace("DETECTOR", detector.name).replace("MACRO", detector.name.upper())
    return replace(
        detector,
        variant="_armed",
        parameters=(*detector.parameters, ARM_TIME),
        inputs=(*detector.inputs, HOLD, RESET),
        optional_inputs=2,
        outputs=tuple(
            replace(v, meaning=_MEANINGS.get(v.name, v.meaning)) for v in detector.outputs
        ),
        sources={**detector.files(), f"{detector.name}_armed.h": text},
    )
