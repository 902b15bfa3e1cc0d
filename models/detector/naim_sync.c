/* naim-sync as a block: the package's own test, behind the host's resampling and checks. */
#include "naim_sync.h"

#include "naim_sync_constants.h"
#include "naim_sync_stream.h"

static int update(void *state, const double *sample)
{
    naim_sync_state *s = state;
    take_sample(&s->core, sample);
    s->statistic = s->core.statistic;
    s->label = s->core.label;
    return s->statistic > s->threshold;
}

const char *naim_sync_check(const naim_sync_parameters *p)
{
    static const naim_limit limits[] = PARAMETER_LIMITS;
    return naim_out_of_range(p, limits, sizeof limits / sizeof *limits);
}

const char *naim_sync_init(naim_sync_state *s, const naim_sync_parameters *p)
{
    const char *complaint = naim_sync_check(p);
    const naim_sync_settings settings = {p->sample_rate_hz,     p->f_nominal_hz,
                                         p->kp_pu,              p->omega_f_rad_s,
                                         p->power_filter_rad_s, p->false_trips_per_hour,
                                         p->least_sync_pu};
    memset(s, 0, sizeof *s);
    if (complaint) return complaint;
    start_core(&s->core, &settings);
    s->threshold = s->core.threshold;
    s->host.rate_hz = p->sample_rate_hz;
    s->host.status = NAIM_RUNNING;
    return NULL;
}

const char *naim_sync_step(naim_sync_state *s, double step_s, const naim_sync_inputs *in,
                           naim_sync_outputs *out)
{
    const double inputs[SIGNALS] = {in->f_hz, in->v_pu, in->p_pu, in->q_pu};
    naim_advance(&s->host, step_s, inputs, SIGNALS, update, s);
    NAIM_WRITE_OUTPUTS(s, out);
    return naim_fault(&s->host);
}
