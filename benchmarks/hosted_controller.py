"""The speed of one run with our exported controller hosted, against the same run built in.

Times are CPU seconds, with those of the child process that a library runs in.
"""

import resource
import statistics
import tempfile
import warnings

import naim_cosim

ROUNDS, DURATION_S = 5, 120.0


def processor_s():
    usages = map(resource.getrusage, (resource.RUSAGE_SELF, resource.RUSAGE_CHILDREN))
    return sum(usage.ru_utime + usage.ru_stime for usage in usages)


def one_run_s(duration_s, **options):
    overrides = {"preprint_claim": "", "duration_s": duration_s}
    started = processor_s()
    naim_cosim.run("S2.4", detectors="naim", runs=1, workers=1, overrides=overrides, **options)
    return processor_s() - started


def main():
    warnings.simplefilter("ignore", naim_cosim.NaimWarning)
    with tempfile.TemporaryDirectory() as folder:
        library = naim_cosim.export_controller(out=folder).exports[0].path
        # With another gain than the scenario's, it has to settle and be trimmed like any library.
        other_gain = {"parameters": {"gain_p_droop": 0.049}}
        cases = {
            "built in": {},
            "hosted": {"controller": library},
            "hosted, settled and trimmed": {"controller": library, "mapping": other_gain},
        }
        for options in cases.values():
            one_run_s(8.0, **options)  # imports
        for duration_s in (8.0, DURATION_S):
            rounds = [
                {name: one_run_s(duration_s, **options) for name, options in cases.items()}
                for _ in range(ROUNDS)
            ]
            for name in cases:
                shares = sorted(each["built in"] / each[name] for each in rounds)
                seconds = statistics.median(each[name] for each in rounds)
                print(
                    f"{duration_s:4g} s, {name:28} {seconds:5.3f} s  "
                    f"{statistics.median(shares):.2f} of the built-in speed "
                    f"({shares[0]:.2f}–{shares[-1]:.2f})"
                )


if __name__ == "__main__":
    main()
