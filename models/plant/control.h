/* The grid-forming controller, run once per control period. docs/plant.md has its equations. */
#ifndef NAIM_CONTROL_H
#define NAIM_CONTROL_H

#include "records.h"

INLINE void droop(inverter *inv, const inverter_drive *drive, cvec power)
{
    inv->power = add_scaled(inv->power, inv->power_rate, sub(power, inv->power));
    const vec frequency_error = inv->droop_frequency + inv->p_droop * (inv->power.re - drive->p_ref);
    const vec voltage_error = inv->voltage - inv->v_ref + inv->q_droop * (inv->power.im - drive->q_ref);
    inv->droop_frequency += drive->frequency_noise - inv->frequency_rate * frequency_error;
    inv->voltage += drive->voltage_noise - inv->voltage_rate * voltage_error;
}

/* The frequency shift that holds P within its limits: two one-sided PI controllers. */
INLINE vec overload_shift(inverter *inv)
{
    const vec zero = splat(0);
    const vec below_max = inv->p_max - inv->power.re, above_min = inv->p_min - inv->power.re;
    inv->overload_high = vmin(inv->overload_high + inv->overload_rate * below_max, zero);
    inv->overload_low = vmax(inv->overload_low + inv->overload_rate * above_min, zero);
    return vmin(inv->overload_high + inv->overload_kp * below_max, zero)
         + vmax(inv->overload_low + inv->overload_kp * above_min, zero);
}

/* Return the current reference. `limited` becomes 1 in the current limit, else 0. */
INLINE cvec voltage_loop(inverter *inv, cvec voltage, cvec output_current, vec *limited)
{
    const cvec fast_current = sub(output_current, inv->slow_current);
    inv->slow_current = add_scaled(inv->slow_current, inv->high_pass_rate, fast_current);
    const cvec error = add_scaled(cx(inv->voltage - voltage.re, -voltage.im),
                                  -inv->virtual_resistance, fast_current);
    cvec wanted = add_scaled(inv->voltage_integral, inv->voltage_kp, error);
    wanted = add_scaled(wanted, inv->current_feedforward, output_current);
    wanted = add_scaled(wanted, inv->filter_susceptance, times_j(voltage));

    const vec size2 = norm2(wanted), limit2 = inv->current_limit * inv->current_limit;
    *limited = if_less(limit2, size2, splat(1), splat(0));
    inv->voltage_integral =
        add_scaled(inv->voltage_integral, (1 - *limited) * inv->voltage_ki_period, error);
    return scale(vsqrt(limit2 / vmax(size2, limit2)), wanted);
}

/* Return the bridge voltage. The integrator stops beyond what the DC link can make. */
INLINE cvec current_loop(inverter *inv, cvec reference, cvec current, cvec voltage)
{
    const cvec error = sub(reference, current);
    cvec command = add_scaled(inv->current_integral, inv->current_kp, error);
    command = add_scaled(command, inv->voltage_feedforward, voltage);
    command = add_scaled(command, inv->filter_reactance, times_j(current));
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
    const cvec reference = voltage_loop(inv, voltage, output_current, &limited);
    const cvec command = current_loop(inv, reference, current, voltage);
    inv->command = mul(command, mul(inv->angle, inv->angle_advance));

    droop(inv, drive, mul_conj(sensed[NAIM_TERMINAL_VOLTAGE], sensed[NAIM_OUTPUT_CURRENT]));
    inv->angle = mul(mul(inv->angle, g->period_turn), small_turn(g->period_angle * inv->frequency));
    const vec shift = overload_shift(inv);
    /* In the current limit P no longer tells the angle, but the q-axis voltage does. */
    inv->frequency = inv->droop_frequency + shift + limited * inv->resync_gain * voltage.im;

    sums->limited += limited;
    sums->overload = shift;
}

#endif
