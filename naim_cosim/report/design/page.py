"""The report of `naim design`."""

import math
from dataclasses import asdict
from typing import Any

from naim_cosim.report.design import tables
from naim_cosim.report.design.figures import design_figures
from naim_cosim.report.document import Block, Document, Paragraph, Section, Verdict
from naim_cosim.report.formats import number_text, percent_text
from naim_cosim.report.parts import plant_text, subtitle
from naim_cosim.report.publish import Report, file_header
from naim_cosim.studies.design.results import DesignResult
from naim_cosim.theory import Ellipse

_SCOPE = (
    "Every number here is of the OU model, which describes an island better than a "
    "grid-connected inverter. Check a design on the switched plant with naim run."
)


def design_report(result: DesignResult) -> Report:
    document = _document(result)  # the terminal leaves its figures out
    return Report(summary=document, document=document, data=_data(result))


def _document(result: DesignResult) -> Document:
    figures = design_figures(result)
    scored = [Section("Observations", [tables.observations(result)])]
    sections = [
        Section("Verdict", [*_findings(result), Paragraph(_SCOPE, quiet=True), *figures]),
        *(scored if result.observations else []),
        Section("Inputs", [tables.inputs(result)]),
        Section("Dynamics", [tables.dynamics(result)]),
        Section("Covariances", [tables.covariances(result)]),
        Section("Threshold and false alarms", [tables.false_alarms(result)]),
        Section(f"Detecting {tables.imbalance_text(result)}", [tables.detection(result)]),
        Section("Non-detection zone", [tables.ndz(result)]),
        Section("Model mismatch", [tables.mismatch(result)]),
        Section("Bandwidth co-design", [tables.codesign(result)]),
    ]
    return Document("NAIM detector design", sections, subtitle(plant_text(result.scenario)))


def _findings(result: DesignResult) -> list[Block]:
    alarms, found, zone = result.false_alarms, result.detection, result.ndz
    in_q = f"±{percent_text(zone.q_half_axis_pu)}" if math.isfinite(zone.q_half_axis_pu) else "any"
    return [
        Verdict(
            f"False trips: {tables.hourly(alarms.trips_per_hour)}.",
            f"α is per window: {percent_text(alarms.share)} of {result.test.window_s:.3g} s "
            "windows fire on noise alone, and the window slides.",
        ),
        Verdict(
            f"Non-detection zone: ±{percent_text(zone.p_half_axis_pu)} in P, {in_q} in Q.",
            "An island inside it leaves the steady statistic under the threshold.",
        ),
        Verdict(
            f"An island with {tables.imbalance_text(result)} fires "
            f"{percent_text(found.settled_power)} of windows.",
            f"A power of {percent_text(found.wanted_power)} needs a window of "
            f"{number_text(found.delay_with_rise_s, 's')}."
            if math.isfinite(found.delay_with_rise_s)
            else f"No window gives a power of {percent_text(found.wanted_power)}.",
        ),
    ]


def _data(result: DesignResult) -> dict[str, Any]:
    test, inverter = result.test, result.scenario.inverter
    eigenvalues = [{"real": z.real, "imag": z.imag} for z in result.dynamics.eigenvalues_per_s]
    return {
        **file_header(),
        "inverter": inverter.model_dump(include={"rated_kva", "rated_v", "f_nominal_hz"}),
        "droop": test.droop.model_dump(),
        "test": {
            "sigma_pu": test.sigma_pu,
            "alpha": test.alpha,
            "window_s": test.window_s,
            "covariance": test.normalisation,
            "threshold": test.threshold,
        },
        "dynamics": asdict(result.dynamics) | {"eigenvalues_per_s": eigenvalues},
        "covariances": asdict(result.covariances),
        "false_alarms": asdict(result.false_alarms),
        "detection": asdict(result.detection),
        "ndz": _ellipse(result.ndz, inverter.rated_kva),
        "ndz_at_power": _ellipse(result.ndz_at_power, inverter.rated_kva),
        "mismatch": asdict(result.mismatch),
        "codesign": asdict(result.codesign),
        "observations": [asdict(one) for one in result.observations],
    }


def _ellipse(ellipse: Ellipse, rated_kva: float) -> dict[str, float]:
    return asdict(ellipse) | {
        "area_pu2": ellipse.area_pu2,
        "p_half_axis_kw": ellipse.p_half_axis_pu * rated_kva,
        "q_half_axis_kvar": ellipse.q_half_axis_pu * rated_kva,
    }
