/* What Python calls: naim-sync for all the runs of a block at once. Tables are runs by samples. */
#include "../plant/plant.h"
#include "naim_sync_stream.h"

NAIM_EXPORT size_t naim_sync_batch_size(void) { return sizeof(naim_sync_core); }

NAIM_EXPORT void naim_sync_batch_start(naim_sync_core *core, const naim_sync_settings *settings)
{
    start_core(core, settings);
}

NAIM_EXPORT void naim_sync_batch_take(naim_sync_core *cores, int64_t runs, int64_t samples,
                                      const double *f_hz, const double *v_pu, const double *p_pu,
                                      const double *q_pu, double *statistic, int8_t *label)
{
    for (int64_t run = 0; run < runs; run++) {
        naim_sync_core *core = cores + run;
        for (int64_t k = run * samples; k < (run + 1) * samples; k++) {
            const double sample[SIGNALS] = {f_hz[k], v_pu[k], p_pu[k], q_pu[k]};
            take_sample(core, sample);
            statistic[k] = core->statistic;
            label[k] = (int8_t)core->label;
        }
    }
}
