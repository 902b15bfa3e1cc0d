/* What detectors/observer.py does for naim-probe: resample the inputs, and hand out the offsets. */
#include "naim_probe.h"

#include "naim_probe_constants.h"

#define SIGNALS 5

static int update(void *state, const double *x)
{
    naim_probe_state *s = state;
    const naim_probe_sample sample = {x[0], x[1], x[2], x[3], s->angle_rad, s->p_ref_pu, x[4]};
    naim_probe_take(&s->core, &sample);
    s->statistic = s->core.statistic;
    s->label = s->statistic > s->threshold ? LABEL_ISLAND : LABEL_NORMAL;
    return s->statistic > s->threshold;
}

/* Work out the offsets on the way to the next sample. */
static void hand_out(naim_probe_state *s, double clock_s)
{
    const double f_nominal_hz = s->core.settings.f_nominal_hz, rate_hz = s->host.rate_hz;
    if (s->host.samples >= s->planned_until) {
        naim_probe_plan(&s->core);
        s->planned_until =
            s->host.samples + (int64_t)rint(naim_probe_exchange_s(f_nominal_hz) * rate_hz);
    }
    const double t_s =
        clock_s > 0 ? clock_s - s->host.before / rate_hz : (double)s->host.samples / rate_hz;
    const naim_probe_clock clock = naim_probe_clock_at(f_nominal_hz, t_s);
    naim_probe_send(&s->core, &clock, &s->angle_rad, &s->p_ref_pu);
}

const char *naim_probe_check(const naim_probe_parameters *p)
{
    static const naim_limit limits[] = PARAMETER_LIMITS;
    return naim_out_of_range(p, limits, sizeof limits / sizeof *limits);
}

const char *naim_probe_init(naim_probe_state *s, const naim_probe_parameters *p)
{
    const char *complaint = naim_probe_check(p);
    memset(s, 0, sizeof *s);
    if (complaint) return complaint;
    const naim_probe_settings settings = {p->sample_rate_hz,
                                          p->f_nominal_hz,
                                          p->kp_pu,
                                          p->power_filter_rad_s,
                                          p->false_trips_per_hour,
                                          p->least_response_pu,
                                          p->steady_rad,
                                          p->full_rad,
                                          p->nudge_pu};
    naim_probe_start(&s->core, &settings);
    s->threshold = s->core.threshold;
    s->host.rate_hz = p->sample_rate_hz;
    s->host.status = NAIM_RUNNING;
    return NULL;
}

const char *naim_probe_step(naim_probe_state *s, double step_s, const naim_probe_inputs *in,
                            naim_probe_outputs *out)
{
    const double inputs[SIGNALS] = {in->f_hz, in->v_pu, in->p_pu, in->q_pu, in->terminal_v_pu};
    if (step_s != 0 && s->host.status == NAIM_RUNNING)
        s->host.status = naim_status_for(step_s, &in->clock_s, 1);
    naim_advance(&s->host, step_s, inputs, SIGNALS, update, s);
    const int running = s->host.status == NAIM_RUNNING;
    if (running && step_s != 0) hand_out(s, in->clock_s);
    NAIM_WRITE_OUTPUTS(s, out);
    out->angle_rad = running ? s->angle_rad : 0;
    out->p_ref_pu = running ? s->p_ref_pu : 0;
    out->response_pu = s->core.grid_pu;
    return naim_fault(&s->host);
}
