"""A detector of your own. Try it: naim run S2.4 --detectors naim,examples/own_detector.py"""

from naim_cosim import Decision, Detector, Settings, Signals, WindowMean, parameter


class BandSettings(Settings):
    band_hz: float = parameter(0.2, "Hz", "largest mean offset from nominal", 0.001, 5)


class FrequencyBand(Detector):
    name = "frequency-band"
    settings_type = BandSettings
    statistic_label = "|mean offset| (Hz)"

    def setup(self) -> None:
        self.threshold = self.settings.band_hz
        self.mean = WindowMean(max(round(0.5 * self.site.rate_hz), 1))  # remembers across blocks

    def update(self, block: Signals) -> Decision:
        offset_hz = abs(self.mean.update(block.f_hz - self.site.f_nominal_hz))
        return Decision(statistic=offset_hz, flag=offset_hz > self.threshold)
