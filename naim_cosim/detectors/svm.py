"""A support-vector machine on window features. `train_svm` makes its model."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from naim_cosim.arrays import Floats
from naim_cosim.detectors import svm_model, svm_plant
from naim_cosim.detectors.half_cycles import HalfCycleDetector
from naim_cosim.detectors.streaming import WarmUp
from naim_cosim.detectors.timers import PickUpTimer
from naim_cosim.settings import Settings, parameter
from naim_cosim.signals import Signals


class SvmSettings(Settings):
    """The settings of `svm`."""

    model: str | None = parameter(
        None, "", "a file from naim train svm; the default plant's model if unset"
    )
    threshold: float = parameter(1.0, "", "score that trips; 1 is the trained boundary", 0.01, 100)
    windows: int = parameter(2, "", "how many windows in a row must score above it", 1, 20)


class Svm(HalfCycleDetector):
    """Flag when several windows in a row lie on the islands' side of the boundary."""

    name = "svm"
    settings_type = SvmSettings
    statistic_label = "sustained score"
    needs = frozenset(svm_model.SIGNALS)
    settings: SvmSettings

    def setup(self) -> None:
        filling, delay = svm_model.FRAMES - 1, self.settings.windows - 1
        self.half_cycles = svm_model.frame_means(self.site)
        self.threshold = self.settings.threshold
        self.history_s = (filling + 1 + delay) * self.half_cycles.half_cycle_s
        self._features = svm_model.WindowFeatures(self.site)
        model = svm_model.read_model(self.settings.model or svm_model.SHIPPED)
        self._margin, self._recipe = svm_model.Margin(model), model.recipe
        self._warm_up, self._timer = WarmUp(filling), PickUpTimer(delay)

    def caveats(self, plant: Mapping[str, Any]) -> list[str]:
        return svm_plant.plant_caveats(self._recipe, plant, self.site.droop)

    def columns(self, block: Signals) -> Sequence[Floats]:
        return svm_model.frame_columns(block)

    def decide(self, means: Floats) -> Floats:
        score = np.maximum(1 + self._margin.of(self._features.update(means)), 0.0)
        score[:, self._warm_up.update(score.shape[1])] = 0
        return self._timer.update(score)
