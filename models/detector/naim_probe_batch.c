/* What Python calls: naim-probe for all the runs of a block at once. Tables are runs by samples. */
#include "../plant/plant.h"
#include "naim_probe_core.h"

NAIM_EXPORT size_t naim_probe_batch_size(void) { return sizeof(naim_probe_core); }

/* Give the threshold, and the time between exchanges. */
NAIM_EXPORT void naim_probe_batch_start(naim_probe_core *core, const naim_probe_settings *settings,
                                        double *facts)
{
    naim_probe_start(core, settings);
    facts[0] = core->threshold;
    facts[1] = naim_probe_exchange_s(settings->f_nominal_hz);
}

/* `in` has a table for each member of naim_probe_sample. `out` gets two: the statistic, and the
 * size of the reference, which is 0 until a grid has responded. */
NAIM_EXPORT void naim_probe_batch_take(naim_probe_core *cores, int64_t runs, int64_t samples,
                                       const double *in, double *out)
{
    const int64_t table = runs * samples;
    for (int64_t run = 0; run < runs; run++) {
        naim_probe_core *core = cores + run;
        for (int64_t k = run * samples; k < (run + 1) * samples; k++) {
            const naim_probe_sample sample = {in[k],
                                              in[k + table],
                                              in[k + 2 * table],
                                              in[k + 3 * table],
                                              in[k + 4 * table],
                                              in[k + 5 * table],
                                              in[k + 6 * table]};
            naim_probe_take(core, &sample);
            out[k] = core->statistic;
            out[k + table] = core->grid_pu;
        }
    }
}

/* `out` gets two tables: the offsets to the angle and to P*. */
NAIM_EXPORT void naim_probe_batch_send(naim_probe_core *cores, int64_t runs, int64_t samples,
                                       const double *t_s, double *out)
{
    for (int64_t run = 0; run < runs; run++) naim_probe_plan(cores + run);
    for (int64_t k = 0; k < samples; k++) {
        const naim_probe_clock clock = naim_probe_clock_at(cores->settings.f_nominal_hz, t_s[k]);
        for (int64_t run = 0; run < runs; run++)
            naim_probe_send(cores + run, &clock, out + run * samples + k,
                            out + (runs + run) * samples + k);
    }
}
