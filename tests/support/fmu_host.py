"""Drive an FMI 2 or FMI 3 FMU by the names of its variables, with FMPy alone."""

import fmpy


class Host:
    def __init__(self, path, folder):
        described = fmpy.read_model_description(path)
        self.is_fmi2 = described.fmiVersion == "2.0"
        self.variables = {variable.name: variable for variable in described.modelVariables}
        self.fmu = fmpy.instantiate_fmu(fmpy.extract(path, folder / "unzipped"), described)
        self.time_s = 0.0

    def call(self, verb, kind, *arguments):
        kind = kind if self.is_fmi2 else {"Real": "Float64"}.get(kind, kind)
        return getattr(self.fmu, verb + kind)(*arguments)

    def set(self, values):
        for name, value in values.items():
            variable = self.variables[name]
            value = float(value) if variable.type in ("Real", "Float64") else int(value)
            self.call("set", variable.type, [variable.valueReference], [value])

    def get(self, *names):
        variables = (self.variables[name] for name in names)
        return [self.call("get", v.type, [v.valueReference])[0] for v in variables]

    def start(self, parameters=None):
        self.set(parameters or {})
        if self.is_fmi2:
            self.fmu.setupExperiment()
        self.fmu.enterInitializationMode()
        self.fmu.exitInitializationMode()
        self.time_s = 0.0

    def step(self, step_s, inputs=None):
        self.set(inputs or {})
        self.fmu.doStep(self.time_s, step_s)
        self.time_s += step_s

    def _state_call(self, verb):
        name = next(name for name in dir(self.fmu) if name.lower() == f"{verb}fmustate")
        return getattr(self.fmu, name)

    def save(self):
        return bytes(self._state_call("serialize")(self._state_call("get")()))

    def restore(self, saved):
        self._state_call("set")(self._state_call("deserialize")(saved))
        self.time_s = self.own_time_s()

    def own_time_s(self):
        last_successful_time = 2
        return self.fmu.getRealStatus(last_successful_time) if self.is_fmi2 else self.get("time")[0]
