/* naim-probe: a tone on the angle, which a grid turns into power and an island does not.
 *
 *   starting   the tone grows until P responds to it; that response is the reference
 *   watching   a small tone, and a cumulative sum of doubt that the response is still there
 *   testing    the full tone, until the response is found again or shown to be absent
 *   raised     the same with a larger tone, where noise keeps an island unproven
 *   islanded   a small tone again, with the flag up, until a grid is back
 *
 * A response that has only changed starts the slow test, which nudges P*.
 * Times count in half cycles of the mains, and responses are in pu of power per radian.
 */
#include "naim_probe_core.h"

#include "naim_probe_slow.h"
#include "naim_probe_test.h"

/* On a weak grid near a pole slip, the terminal may lie midway between the two sources. Then neither
 * P nor Q responds, and the voltage is down to 0.71 to 0.78 pu. */
#define LEAST_VOLTAGE_PU 0.8
#define SAG_PU 0.9 /* a fault that draws little Q hides the grid only below it */
#define LIGHT_LOAD_PU 0.2
#define STRESS_CURRENT_PU 1.08
#define STRESS_CHANGE_PU 0.25
#define USUAL_MEMORY 1000 /* of the P and Q from which a change counts */
#define FAULT_S 0.4
#define FAULT_S_PER_PU 1.0 /* of the change: the closer the fault, the longer it is waited for */

/* ---- Samples in ---- */

/* Note what may be a fault or a sag. Without the terminal's voltage, any large change may be one. */
static void note_conditions(naim_probe_core *c, const double *means)
{
    const int knows_terminal = means[TERMINAL] > 0;
    const double v_pu = means[knows_terminal ? TERMINAL : VOLTAGE];
    const double p_pu = (means[P] + c->before[P]) / 2, q_pu = (means[Q] + c->before[Q]) / 2;
    const double s2 = square(p_pu) + square(q_pu);
    const int young = c->seen < USUAL_MEMORY && !(c->stressed_s > 0 && c->grid_pu > 0);
    const double rate = 1.0 / (young ? (double)c->seen : USUAL_MEMORY);
    c->usual_p_pu += rate * (p_pu - c->usual_p_pu);
    c->usual_q_pu += rate * (q_pu - c->usual_q_pu);
    const double q_rise_pu = q_pu - c->usual_q_pu;
    const double change_pu = sqrt(square(p_pu - c->usual_p_pu) + square(q_rise_pu));

    /* On a given impedance, the grid's response falls by as much as Q rises. Means over a period of
     * the tone keep the tone itself from counting. */
    double mean_pu[2] = {0, 0};
    for (int i = P; i <= Q; i++) {
        c->latest[c->seen % PERIOD][i] = means[i];
        for (int k = 0; k < PERIOD; k++) mean_pu[i] += c->latest[k][i] / PERIOD;
    }
    const int overloaded = square(mean_pu[P]) + square(mean_pu[Q]) > square(STRESS_CURRENT_PU * v_pu);
    c->lightly_loaded = square(mean_pu[P]) + square(mean_pu[Q]) < square(LIGHT_LOAD_PU);
    int stressed = overloaded || mean_pu[Q] - c->usual_q_pu > 0.1 + 0.15 * c->grid_pu;
    int low = v_pu < LEAST_VOLTAGE_PU;
    if (!knows_terminal) {
        const int changed = change_pu > STRESS_CHANGE_PU;
        c->unsure = changed ? (int64_t)(2 * c->settings.f_nominal_hz) : c->unsure - (c->unsure > 0);
        stressed |= changed;
        low |= changed && 9 * s2 < square(c->usual_p_pu) + square(c->usual_q_pu);
    }
    c->since_low = low ? 0 : c->since_low + 1;
    c->since_stress = stressed || c->unsure ? 0 : c->since_stress + 1;

    /* A short circuit beyond a weak line looks like a large island, until it is cleared. While the
     * voltage is known to be sound, only a rise of Q speaks for one. */
    c->stressed_s = stressed ? c->stressed_s + 0.5 / c->settings.f_nominal_hz : 0;
    const double close_fault_s = q_rise_pu > STRESS_CHANGE_PU ? change_pu * FAULT_S_PER_PU : 0;
    const double wait_s = knows_terminal && v_pu > SAG_PU ? q_rise_pu * FAULT_S_PER_PU
                                                          : fmax(FAULT_S, close_fault_s);
    /* No load can overload the inverter backwards. A grid can, and its response is then lost. */
    c->may_be_fault = (stressed && c->stressed_s < wait_s) || (overloaded && mean_pu[P] < 0);
}

static void take_half_cycle(naim_probe_core *c, double *means)
{
    for (int i = P; i <= Q; i++) { /* undo the controller's filter */
        const double filtered = means[i];
        if (c->seen) means[i] += c->lead * (filtered - c->filtered[i]);
        c->filtered[i] = filtered;
    }
    if (!c->seen) memcpy(c->before, means, sizeof c->before);
    c->seen++;
    note_conditions(c, means);
    for (int i = P; i <= QUADRATURE; i++) {
        const double change = means[i] - c->before[i];
        c->changes[c->seen % NAIM_PROBE_KEPT][i] =
            (change + SMOOTHING * c->last_change[i]) / (1 + SMOOTHING);
        c->last_change[i] = change;
        c->before[i] = means[i];
    }
    /* A test's tone has arrived once it passes any smaller one's peak, in its second half cycle. */
    const int full = c->planned_rad >= c->settings.full_rad;
    if (c->at_level) c->at_level++;
    else if (full && fabs(means[TONE]) > 0.55 * c->planned_rad) c->at_level = 2;
    c->since_full = c->since_full && full ? c->since_full + 1 : c->at_level;
    c->since_steady = full ? 0 : c->since_steady + 1;

    if (c->mode == NAIM_PROBE_STARTING) look_for_grid(c);
    else if (c->mode == NAIM_PROBE_ISLANDED) await_grid(c);
    else if (c->mode != NAIM_PROBE_WATCHING) test(c);
    else watch(c);
    if (c->slow.tries_left) slow_test(c, means);
    c->statistic = fmax(c->evidence, c->slow.found_island ? 2 * c->threshold : 0);
}

void naim_probe_take(naim_probe_core *c, const naim_probe_sample *x)
{
    const double quadrature = (x->angle_rad * c->turn_cos - c->last_angle_rad) / c->turn_sin;
    const double sample[NAIM_PROBE_SIGNALS] = {x->p_pu, x->q_pu, x->angle_rad, quadrature,
                                               x->f_hz, x->v_pu, x->p_ref_pu,  x->terminal_v_pu};
    c->last_angle_rad = x->angle_rad;
    if (c->left > 1 + 1e-6) {
        for (int i = 0; i < NAIM_PROBE_SIGNALS; i++) c->sums[i] += sample[i];
        c->left -= 1;
        return;
    }
    /* A half cycle ends within this sample, which is shared with the next one. */
    double means[NAIM_PROBE_SIGNALS];
    for (int i = 0; i < NAIM_PROBE_SIGNALS; i++) {
        means[i] = (c->sums[i] + c->left * sample[i]) / c->length;
        c->sums[i] = (1 - c->left) * sample[i];
    }
    c->left += c->length - 1;
    take_half_cycle(c, means);
}

void naim_probe_start(naim_probe_core *c, const naim_probe_settings *settings)
{
    const double half_cycles_per_s = 2 * settings->f_nominal_hz;
    memset(c, 0, sizeof *c);
    c->settings = *settings;
    c->threshold = log(3600 * half_cycles_per_s / settings->false_trips_per_hour);
    c->left = c->length = fmax(settings->rate_hz / half_cycles_per_s, 1);
    c->turn_cos = cos(2 * PI / PERIOD / c->length);
    c->turn_sin = sin(2 * PI / PERIOD / c->length);
    c->lead = 1 / expm1(fmin(settings->power_filter_rad_s / half_cycles_per_s, 50));
    c->half_period = -HUGE_VAL;
}

/* ---- Offsets out ---- */

double naim_probe_exchange_s(double f_nominal_hz) { return PERIOD / (4 * f_nominal_hz); }

static double wanted_rad(const naim_probe_core *c)
{
    const naim_probe_settings *s = &c->settings;
    if (c->mode == NAIM_PROBE_TESTING) return s->full_rad;
    if (c->mode == NAIM_PROBE_RAISED) return RAISED * s->full_rad;
    if (c->mode == NAIM_PROBE_ISLANDED) return fmin(s->steady_rad, s->full_rad / 2);
    if (c->mode == NAIM_PROBE_STARTING)
        return fmin(LEAST_RAD * exp2(fmin(fmax((double)c->seen / 12 - 3, 0), 20)), s->full_rad);
    /* Doubt raises the tone, so that most of it is settled without a test, which flickers far more. */
    const double gain = fmax(c->doubt / SOME_DOUBT, 1);
    return fmin(gain * fmin(c->steady_rad, s->steady_rad), s->full_rad / 2);
}

void naim_probe_plan(naim_probe_core *c)
{
    const double planned_rad = wanted_rad(c);
    if (planned_rad != c->planned_rad) c->at_level = 0;
    c->planned_rad = planned_rad;
    /* A small droop needs a larger nudge to move the frequency. */
    const double nudge_pu = c->settings.nudge_pu * fmin(fmax(0.05 / c->settings.kp_pu, 1), 2.5);
    c->planned_pu = c->slow.tries_left ? nudge_pu : 0;
    c->planned_pace = slow_pace(c);
}

naim_probe_clock naim_probe_clock_at(double f_nominal_hz, double t_s)
{
    const double periods = t_s * f_nominal_hz * 2 / PERIOD, whole = floor(periods + 1e-9);
    const int place = (int)fmod(fabs(whole), 2 * NUDGE_PERIODS);
    const naim_probe_clock clock = {floor(2 * periods + 1e-9),
                                    sin(2 * PI * (periods - whole)),
                                    {NUDGE[place % NUDGE_PERIODS], NUDGE[place / 2]}};
    return clock;
}

void naim_probe_send(naim_probe_core *c, const naim_probe_clock *clock, double *angle_rad,
                     double *p_ref_pu)
{
    /* The tone changes its size near a zero, so that the angle does not jump. */
    if (clock->half_period != c->half_period || fabs(clock->sine) < 0.2) c->amplitude_rad = c->planned_rad;
    c->half_period = clock->half_period;
    *angle_rad = c->amplitude_rad * clock->sine;
    *p_ref_pu = c->planned_pu * clock->nudge_signs[c->planned_pace];
}
