/* The grid-forming controller, run once per control period. docs/plant.md has its equations. */
#ifndef NAIM_CONTROL_H
#define NAIM_CONTROL_H

#include "records.h"

/* The outer law: the swing equation with washout damping, and the voltage's droop. */
INLINE void droop(inverter *inv, const inverter_drive *drive, cvec power)
{
    inv->power = add_scaled(inv->power, inv->power_rate, sub(power, inv->power));
    const vec fast_frequency = inv->droop_frequency - inv->slow_frequency;
    inv->slow_frequency = madd(inv->washout_rate, fast_frequency, inv->slow_frequency);
    const vec damped = madd(inv->washout_gain, fast_frequency, inv->droop_frequency);
    const vec frequency_error = madd(inv->p_droop, inv->power.re - drive->p_ref, damped);
    const vec voltage_error = madd(inv->q_droop, inv->power.im - drive->q_ref, inv->voltage - inv->v_ref);
    inv->droop_frequency += madd(-inv->frequency_rate, frequency_error, drive->frequency_noise);
    inv->voltage += madd(-inv->voltage_rate, voltage_error, drive->voltage_noise);
}

/* The frequency shift that holds P within its limits: two one-sided PI controllers. */
INLINE vec overload_shift(inverter *inv)
{
    const vec zero = splat(0);
    const vec below_max = inv->p_max - inv->power.re, above_min = inv->p_min - inv->power.re;
    inv->overload_high = vmin(madd(inv->overload_rate, below_max, inv->overload_high), zero);
    inv->overload_low = vmax(madd(inv->overload_rate, above_min, inv->overload_low), zero);
    return vmin(madd(inv->overload_kp, below_max, inv->overload_high), zero)
         + vmax(madd(inv->overload_kp, above_min, inv->overload_low), zero);
}

/* Return the wanted current, cut to the limit. `limited` becomes 1 in the limit, else 0. */
INLINE cvec limit_current(const inverter *inv, cvec wanted, vec *limited)
{
    const vec size2 = norm2(wanted), limit2 = inv->current_limit * inv->current_limit;
    *limited = splat(0);
    if (!any_less(limit2, size2)) return wanted; /* all that follows would wait for the root */
    *limited = if_less(limit2, size2, splat(1), splat(0));
    return scale(vsqrt(limit2 / vmax(size2, limit2)), wanted);
}

/* A PI loop holds the `internal` voltage, behind the virtual impedance, at the outer law's. */
INLINE cvec voltage_loop(inverter *inv, cvec internal, cvec voltage, cvec output_current, vec *limited)
{
    const cvec fast_current = sub(output_current, inv->slow_current);
    inv->slow_current = add_scaled(inv->slow_current, inv->high_pass_rate, fast_current);
    const cvec error = sub(add_scaled(cx(inv->voltage, splat(0)), -inv->virtual_resistance, fast_current), internal);
    cvec wanted = add_scaled(inv->voltage_integral, inv->current_feedforward, output_current);
    wanted = add_scaled(wanted, inv->filter_susceptance, times_j(voltage));
    const cvec reference = limit_current(inv, add_scaled(wanted, inv->voltage_kp, error), limited);
    inv->voltage_integral =
        add_scaled(inv->voltage_integral, (1 - *limited) * inv->voltage_ki_period, error);
    return reference;
}

/* The current is that of a virtual inductor, which `voltage_integral` holds, and of an RC damper.
 * A slow trim makes up for the inductor's drop, so that the voltage ends on the user's droop. */
INLINE cvec virtual_admittance(inverter *inv, cvec voltage, vec *limited)
{
    const cvec error = cx(inv->voltage + inv->voltage_trim - voltage.re, -voltage.im);
    const cvec fast_error = sub(error, inv->slow_error);
    inv->slow_error = add_scaled(inv->slow_error, inv->high_pass_rate, fast_error);
    inv->voltage_integral = add_mul(mul(inv->admittance_pole, inv->voltage_integral), inv->admittance_gain, error);
    const cvec wanted = add_scaled(inv->voltage_integral, inv->damper, fast_error);
    const cvec reference =
        limit_current(inv, add_scaled(wanted, inv->filter_susceptance, times_j(voltage)), limited);
    inv->voltage_trim += (1 - *limited) * inv->trim_rate * (inv->voltage - vsqrt(norm2(voltage)));
    return reference;
}

/* Return the bridge voltage. The integrator stops beyond what the DC link can make. */
INLINE cvec current_loop(inverter *inv, cvec reference, cvec current, cvec voltage)
{
    const cvec error = sub(reference, current);
    cvec command = add_scaled(inv->current_integral, inv->voltage_feedforward, voltage);
    command = add_scaled(command, inv->filter_reactance, times_j(current));
    command = add_scaled(command, inv->current_kp, error);
    const vec reach2 = inv->dc_voltage * inv->dc_voltage * (4.0 / 9);
    const vec gain = if_less(norm2(command), reach2, inv->current_ki_period, splat(0));
    inv->current_integral = add_scaled(inv->current_integral, gain, error);
    return command;
}

/* Turn this period's measurements into the next period's command. */
INLINE void control(inverter *inv, const grid *g, const inverter_drive *drive, const cvec *sensed,
                    inverter_out *sums)
{
    const cvec voltage = mul_conj(sensed[NAIM_FILTER_VOLTAGE], inv->angle);
    const cvec current = mul_conj(sensed[NAIM_BRIDGE_CURRENT], inv->angle);
    const cvec output_current = mul_conj(sensed[NAIM_OUTPUT_CURRENT], inv->angle);
    vec limited;
    const cvec internal = add_mul(voltage, inv->virtual_impedance, output_current);
    const cvec reference = LANE(inv->inner_loop, 0) == NAIM_ADMITTANCE
                               ? virtual_admittance(inv, voltage, &limited)
                               : voltage_loop(inv, internal, voltage, output_current, &limited);
    const cvec command = current_loop(inv, reference, current, voltage);
    inv->command = mul(command, mul(inv->angle, inv->angle_advance));

    droop(inv, drive, mul_conj(sensed[NAIM_TERMINAL_VOLTAGE], sensed[NAIM_OUTPUT_CURRENT]));
    inv->angle = mul(mul(inv->angle, g->period_turn), small_turn(g->period_angle * inv->frequency));
    const vec shift = overload_shift(inv);
    /* In the current limit P no longer tells the angle, but the q-axis voltage does. */
    inv->frequency = madd(limited * inv->resync_gain, internal.im, inv->droop_frequency + shift);

    sums->limited += limited;
    sums->overload = shift;
}

#endif
