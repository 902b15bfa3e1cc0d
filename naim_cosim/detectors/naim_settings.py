"""The settings of `naim`, and which of them exclude each other."""

from typing import Literal, Self

from pydantic import StrictFloat, field_validator, model_validator

from naim_cosim.errors import InputError
from naim_cosim.settings import Settings, parameter
from naim_cosim.theory.spectrum import TabulatedSpectrum

Rows = tuple[tuple[StrictFloat, ...], ...]
_MOST_SPECTRUM_ROWS = 1000
_REPLACES = {
    "false_trips_per_hour": ("alpha",),
    "covariance_pu2_s": ("sigma_pu", "covariance", "spectrum"),
    "spectrum": ("sigma_pu",),
}
_BAYES_KEYS = ("prior_island", "prior_voltage_fault", "island_p_pu", "island_q_pu", "fault_v_pu")


class NaimSettings(Settings):
    """The settings of `naim`. The droop's bandwidths come from the site."""

    sigma_pu: float = parameter(0.02, "pu/√s", "intensity σ of the noise on ω and V", 1e-9, 10)
    alpha: float = parameter(0.05, "", "chance α of a false alarm in one window", 1e-300, 0.999)
    false_trips_per_hour: float | None = parameter(
        None, "1/h", "budget that sets the threshold, in place of alpha", 1e-12, 1000
    )
    window_s: float | None = parameter(None, "s", "averaging window T; 10/β if unset", 1e-6, 600)
    covariance: Literal["leading-order", "exact", "finite-window"] = parameter(
        "leading-order", "", "form of the covariance: long-run, or exact for this window"
    )
    spectrum: Rows = parameter(
        (), "", "coloured noise in place of sigma_pu: rows of [Hz, σ on ω, σ on V]"
    )
    covariance_pu2_s: Rows = parameter(
        (), "pu²·s", "T·Cov(window mean) as [[ωω, ωV], [ωV, VV]], in place of a noise model"
    )
    reference_hz: float | None = parameter(
        None, "Hz", "frequency from which δω counts; f* if unset", 40, 70
    )
    reference_v_pu: float | None = parameter(
        None, "pu", "voltage from which δV counts; V* if unset", 0.5, 1.5
    )
    signals: Literal["controller", "terminal"] = parameter(
        "controller", "", "whose frequency and voltage it tests: controller or terminal"
    )
    label: Literal["share", "bayes"] = parameter(
        "share", "", "how it labels an event: the 70 % rule, or the most probable cause"
    )
    prior_island: float = parameter(0.05, "", "bayes: prior chance of an island", 0, 1)
    prior_voltage_fault: float = parameter(0.05, "", "bayes: prior chance of a voltage fault", 0, 1)
    island_p_pu: float = parameter(0.3, "pu", "bayes: rms P imbalance of an island", 0, 10)
    island_q_pu: float = parameter(0.15, "pu", "bayes: rms Q imbalance of an island", 0, 10)
    fault_v_pu: float = parameter(0.03, "pu", "bayes: rms window mean of δV in a fault", 0, 10)

    @field_validator("spectrum")
    @classmethod
    def _is_a_spectrum(cls, rows: Rows) -> Rows:
        if len(rows) > _MOST_SPECTRUM_ROWS or any(len(row) != 3 for row in rows):
            raise ValueError(f"give up to {_MOST_SPECTRUM_ROWS} rows of [Hz, σ on ω, σ on V].")
        try:
            if rows:
                TabulatedSpectrum(rows)
        except InputError as error:
            raise ValueError(str(error)) from None
        return rows

    @field_validator("covariance_pu2_s")
    @classmethod
    def _is_a_covariance(cls, rows: Rows) -> Rows:
        if not rows:
            return rows
        if [len(row) for row in rows] != [2, 2]:
            raise ValueError("write a 2×2 matrix, such as [[4e-6, 0], [0, 1e-6]].")
        (c11, c12), (c21, c22) = rows
        if not (1e-30 <= c11 <= 1e6 and 1e-30 <= c22 <= 1e6):
            raise ValueError("the variances on its diagonal must be from 1e-30 to 1e+06.")
        if abs(c12 - c21) > 1e-9 * (size := (c11 * c22) ** 0.5):
            raise ValueError(f"it must be symmetric, but has {c12:g} and {c21:g}.")
        if abs(c12) > (1 - 1e-9) * size:
            raise ValueError(f"it must be positive definite, so |ωV| must be below {size:g}.")
        return rows

    @model_validator(mode="after")
    def _agree(self) -> Self:
        """A key at its default contradicts nothing, so a file may spell every default out."""
        fields = type(self).model_fields
        changed = [name for name, field in fields.items() if getattr(self, name) != field.default]
        for key, replaced in _REPLACES.items():
            if key in changed and (others := [name for name in replaced if name in changed]):
                raise ValueError(f"{key} takes the place of {others[0]}. Set only one of them.")
        if self.spectrum and self.covariance == "exact":
            raise ValueError("a spectrum gives the finite-window covariance, not the exact one.")
        if self.label != "bayes" and (idle := [name for name in _BAYES_KEYS if name in changed]):
            raise ValueError(f'{idle[0]} has no effect without label = "bayes".')
        if self.prior_island + self.prior_voltage_fault >= 1:
            raise ValueError("prior_island and prior_voltage_fault must add up to less than 1.")
        return self
