"""The worked values beside the published ones."""

from typing import Any

from naim_cosim.report.document import Section, Verdict
from naim_cosim.report.reproduce.comparison import Topic, compare, topic_sections, topic_verdicts
from naim_cosim.report.reproduce.drawing import plain
from naim_cosim.studies.reproduce.worked import WorkedResult


def topics(result: WorkedResult) -> list[Topic]:
    matrices = {"Σ": result.covariance_pu2, "Σ_long": result.long_run_covariance_pu2_s}
    entries = {
        f"{name} {row + 1}{column + 1}": float(matrix[row, column])
        for name, matrix in matrices.items()
        for row, column in ((0, 0), (1, 1), (0, 1))
    }
    forms = {"leading order": result.leading_order_statistics, "exact": result.exact_statistics}
    omega, voltage = result.leading_order_weights
    ours = {
        "covariances": entries,
        "statistics": {f"{name}, {form}": d for form in forms for name, d in forms[form].items()},
        "misprints": {**entries, "factor on δω²": omega, "factor on δV²": voltage},
        "soft_island": {"δω at 3 % surplus, pu": result.soft_island_shift_pu},
    }
    return compare("worked", ours)


def verdicts(result: WorkedResult) -> list[Verdict]:
    return topic_verdicts(topics(result), "worked values")


def sections(result: WorkedResult) -> list[Section]:
    return [Section("Worked values", topic_sections(topics(result)))]


def data(result: WorkedResult) -> dict[str, Any]:
    return dict(plain(result))
