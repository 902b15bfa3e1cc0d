/* Between a host's units and the kernel's. The control itself is that of control.h and commands.h. */
#include "naim_controller.h"

#include "commands.h"
#include "control.h"
#include "controller_fields.h"

#define LONGEST_STEP_S 10.0
#define EARLY_PERIODS 1e-4 /* a host's rounding must not put a period off by a whole step */
#define LEAST_LIVE_PU 0.1

const char *naim_controller_init(naim_controller_state *s, const naim_controller_parameters *p)
{
    if (!(p->rated_kva > 0 && p->rated_v > 0)) return "rated_kva and rated_v must be positive";
    if (!(p->periods_per_sample >= 1)) return "periods_per_sample must be 1 or more";
    memset(s, 0, sizeof *s);
    s->f_nominal_hz = CONTROLLER_NOMINAL_HZ;
    s->rate_hz = 1 / CONTROLLER_PERIOD_S;
    s->periods_per_sample = floor(p->periods_per_sample);
    s->synchronise = p->synchronise;
    s->peak_kv = 1e-3 * p->rated_v * sqrt(2.0 / 3);
    s->per_kv = 1 / s->peak_kv;
    s->per_ka = p->rated_v / (p->rated_kva * sqrt(2.0 / 3));
    s->rated_mva = 1e-3 * p->rated_kva;
    s->per_unit_axes = p->per_unit_axes;
    s->per_mva = s->per_unit_axes != 0 ? 1 : 1 / s->rated_mva;

    grid *g = (grid *)s->grid;
    g->period_angle = CONTROLLER_PERIOD_ANGLE;
    g->period_turn = cx(CONTROLLER_PERIOD_COS, CONTROLLER_PERIOD_SIN);
    g->clock = cx(1, 0);
    inverter *inv = (inverter *)s->inverter;
    CONTROLLER_FIELDS(inv, p);
    return NULL;
}

static cvec measured(const naim_controller_state *s, double a, double b, double c, double per_unit)
{
    if (s->per_unit_axes != 0) return cx(a, b);
    const abc phases = {{a, b, c}};
    return from_phases(phases, per_unit);
}

/* Start in phase with a live voltage, behind the virtual impedance. */
static void synchronise(inverter *inv, const cvec *sensed)
{
    const cvec internal = add(sensed[NAIM_FILTER_VOLTAGE], mul(inv->virtual_impedance, sensed[NAIM_OUTPUT_CURRENT]));
    const double size = sqrt(norm2(internal));
    if (size > LEAST_LIVE_PU) inv->angle = scale(1 / size, internal);
}

/* What step.c does for the controller at the end of each sample. */
static void finish_sample(naim_controller_state *s, const inverter_command *command)
{
    grid *g = (grid *)s->grid;
    inverter *inv = (inverter *)s->inverter;
    cvec *sum = (cvec *)s->terminal_sum;
    inv->angle = renormalise(inv->angle);
    g->clock = renormalise(g->clock);
    restore_nominal(inv, command, scale(1 / s->periods_per_sample, *sum));
    *sum = czero();
    s->periods = 0;
}

static void take_period(naim_controller_state *s, const naim_controller_inputs *in)
{
    grid *g = (grid *)s->grid;
    inverter *inv = (inverter *)s->inverter;
    cvec *sum = (cvec *)s->terminal_sum;
    const cvec sensed[NAIM_SENSORS] = {
        measured(s, in->bridge_current_a, in->bridge_current_b, in->bridge_current_c, s->per_ka),
        measured(s, in->filter_voltage_a, in->filter_voltage_b, in->filter_voltage_c, s->per_kv),
        measured(s, in->output_current_a, in->output_current_b, in->output_current_c, s->per_ka),
        measured(s, in->terminal_voltage_a, in->terminal_voltage_b, in->terminal_voltage_c, s->per_kv)};
    inverter_drive drive = {in->p_reference * s->per_mva, in->q_reference * s->per_mva,
                            in->frequency_noise, in->voltage_noise};
    const inverter_command command = {
        .angle = in->angle_offset, .voltage = in->voltage_offset,
        .tripped = in->tripped != 0, .island_mode = in->island_mode != 0};
    if (s->synchronise != 0) synchronise(inv, sensed);
    s->synchronise = 0;
    inv->v_ref = in->voltage_reference;
    inv->dc_voltage = in->dc_voltage * s->per_kv;

    inverter_out sums = {.limited = 0};
    const int shifted = inv->frequency_shift != 0 || inv->voltage_shift != 0 || command.voltage != 0;
    if (shifted || command.tripped != 0 || command.angle != inv->angle_offset) follow_command(inv, &drive, &command);
    control(inv, g, &drive, sensed, &sums);
    s->limited = sums.limited;
    s->overload = sums.overload;
    *sum = add_mul(*sum, sensed[NAIM_TERMINAL_VOLTAGE], conjugate(g->clock));
    g->clock = mul(g->clock, g->period_turn);
    if (++s->periods >= s->periods_per_sample) finish_sample(s, &command);
}

const char *naim_controller_step(naim_controller_state *s, double step_s, const naim_controller_inputs *inputs,
                                 naim_controller_outputs *outputs)
{
    const inverter *inv = (const inverter *)s->inverter;
    const int step_fits = step_s >= 0 && step_s <= LONGEST_STEP_S;
    if (step_fits) s->pending_periods += step_s * s->rate_hz;
    for (; s->pending_periods >= 1 - EARLY_PERIODS; s->pending_periods -= 1) take_period(s, inputs);

    const abc bridge = to_phases(scale(s->peak_kv, inv->command));
    const naim_controller_outputs now = {
        .bridge_voltage_a = bridge.phase[0], .bridge_voltage_b = bridge.phase[1], .bridge_voltage_c = bridge.phase[2],
        .frequency = s->f_nominal_hz + s->f_nominal_hz * inv->frequency, .voltage = inv->voltage,
        .p = s->rated_mva * inv->power.re, .q = s->rated_mva * inv->power.im,
        .current_limited = s->limited, .overload_shift = s->overload};
    *outputs = now;
    if (!step_fits) return "the step must be from 0 to 10 s";
    return isfinite(now.bridge_voltage_a + now.frequency + now.voltage) ? NULL : "an input is not a finite number";
}
