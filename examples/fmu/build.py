"""Build droop.c into droop.fmu, as a stand-in for the FMU that your own tool exports.

python examples/fmu/build.py  # on Linux or macOS, with a C compiler
naim run S2.4 --engine fmu --fmu droop.fmu --mapping examples/fmu/droop.toml
"""

import re
import subprocess
import tempfile
import zipfile
from pathlib import Path

import fmpy

SOURCE = Path(__file__).with_name("droop.c")
VARIABLES = [  # name, causality, unit, start
    ("omega", "output", "rad/s", None),
    *((name, "local", "", None) for name in ("slip", "angle")),
    *((f"der({name})", "local", "", None) for name in ("omega", "slip", "angle")),
    ("v_rms", "output", "V", None),
    ("power", "output", "W", None),
    *((f"v{phase}", "output", "V", None) for phase in "abc"),
    *((f"i{phase}", "output", "A", None) for phase in "abc"),
    ("grid.f", "input", "Hz", 50),
    ("grid.v", "input", "V", 400),
    ("load_p", "input", "W", 0),
    ("closed", "input", "", "true"),
    ("surplus", "parameter", "W", 0),
    ("fails_at", "parameter", "s", 1e9),  # these two show how a failure is reported
    ("nan_at", "parameter", "s", 1e9),
    ("p_set", "input", "W", 80e3),
    ("angle_offset", "input", "rad", 0),
    ("v_offset", "input", "V", 0),
    ("trip", "input", "", "false"),
    ("island_mode", "input", "", "false"),
    *((f"vg{phase}", "output", "V", None) for phase in "abc"),
]


def variable(fmi: int, reference: int) -> str:
    name, causality, unit, start = VARIABLES[reference]
    is_boolean = start in ("true", "false")
    variability = "discrete" if is_boolean else "continuous"
    variability = "fixed" if causality == "parameter" else variability
    head = f'name="{name}" valueReference="{reference}" causality="{causality}"'
    head += f' variability="{variability}"'
    tail = (f' unit="{unit}"' if unit else "") + ("" if start is None else f' start="{start}"')
    if name.startswith("der("):
        tail += f' derivative="{reference - (2 if fmi == 2 else 3)}"'  # FMI 2 counts from 1
    kind = "Boolean" if is_boolean else "Real" if fmi == 2 else "Float64"
    if fmi == 2:
        return f"<ScalarVariable {head}><{kind}{tail}/></ScalarVariable>"
    return f"<{kind} {head}{tail}/>"


def description(fmi: int) -> str:
    variables = "\n".join(variable(fmi, reference) for reference in range(len(VARIABLES)))
    if fmi == 2:
        states = "".join(f'<Unknown index="{index}"/>' for index in (4, 5, 6))
        identity, states = 'guid="droop"', f"<Derivatives>{states}</Derivatives>"
    else:
        identity = 'instantiationToken="droop"'
        states = "".join(f'<ContinuousStateDerivative valueReference="{r}"/>' for r in (3, 4, 5))
        phases = len(VARIABLES) + 1  # after the time
        variables += f'<Float64 name="v" valueReference="{phases}" causality="output" unit="V">'
        variables += f'<Dimension valueReference="{phases + 1}"/></Float64>'
        variables += f'<UInt64 name="width" valueReference="{phases + 1}" start="3"'
        variables += ' causality="structuralParameter" variability="fixed"/>'
    return f"""<?xml version="1.0" encoding="UTF-8"?>
<fmiModelDescription fmiVersion="{fmi}.0" modelName="droop" {identity} numberOfEventIndicators="0">
<ModelExchange modelIdentifier="droop"/><CoSimulation modelIdentifier="droop"/>
<ModelVariables>{variables}</ModelVariables><ModelStructure>{states}</ModelStructure>
</fmiModelDescription>"""


def library() -> bytes:
    """Compile droop.c, with a function that does nothing for each one that it leaves out."""
    source, headers = SOURCE.read_text(), Path(fmpy.__file__).parent / "c-code"
    declared = "".join((headers / f"fmi{fmi}Functions.h").read_text() for fmi in (2, 3))
    written = re.findall(r"fmi\d\w+", source)
    written += [f"fmi{fmi}{name}" for name in re.findall(r"BOTH\((\w+)", source) for fmi in (2, 3)]
    for name in sorted(set(re.findall(r"TYPE\s+(fmi\d\w+);", declared)) - set(written)):
        source += f"int {name}(void) {{ return OK; }}\n"
    with tempfile.TemporaryDirectory() as folder:
        command = ["cc", "-shared", "-fPIC", "-o", f"{folder}/droop", "-x", "c", "-", "-lm"]
        subprocess.run(command, input=source, text=True, check=True)
        return Path(folder, "droop").read_bytes()


def build(path: Path, fmi: int = 2) -> Path:
    platform = fmpy.platform if fmi == 2 else fmpy.platform_tuple
    with zipfile.ZipFile(path, "x") as archive:
        archive.writestr("modelDescription.xml", description(fmi))
        archive.writestr(f"binaries/{platform}/droop{fmpy.sharedLibraryExtension}", library())
    return path


if __name__ == "__main__":
    print("Wrote", build(Path("droop.fmu")))
