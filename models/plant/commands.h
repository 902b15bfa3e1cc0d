/* What a detector's command does to the controller. All of it happens once per sample. */
#ifndef NAIM_COMMANDS_H
#define NAIM_COMMANDS_H

#include "records.h"

#define MOST_VOLTAGE_SHIFT 0.1

/* What decays in a dead circuit would end as subnormal numbers, which are slow. */
INLINE cvec flushed(cvec a) { return cx((a.re + 1e-100) - 1e-100, (a.im + 1e-100) - 1e-100); }

/* A tripped inverter's controller holds its last frequency and voltage, for good. */
INLINE void stop_controller(inverter *inv, inverter_drive *drive, vec tripped)
{
    const vec running = 1 - tripped;
    inv->frequency_rate *= running;
    inv->voltage_rate *= running;
    inv->overload_rate *= running;
    inv->resync_gain *= running;
    inv->voltage_kp *= running;
    inv->voltage_ki_period *= running;
    inv->current_ki_period *= running;
    inv->damper *= running;
    inv->trim_rate *= running;
    inv->admittance_gain = scale(running, inv->admittance_gain);
    inv->voltage_integral = scale(running, inv->voltage_integral);
    drive->frequency_noise *= running;
    drive->voltage_noise *= running;
    inv->power = flushed(inv->power);
    inv->slow_current = flushed(inv->slow_current);
}

/* Offsets to the references enter the droop's lags beside the noise, so that the control period costs
 * nothing more. */
INLINE void follow_command(inverter *inv, inverter_drive *drive, const inverter_command *command)
{
    turn_to(&inv->angle, &inv->angle_offset, command->angle);
    drive->p_ref += command->p_ref;
    drive->q_ref += command->q_ref;
    drive->frequency_noise += inv->frequency_rate * inv->frequency_shift;
    drive->voltage_noise += inv->voltage_rate * (command->voltage + inv->voltage_shift);
    stop_controller(inv, drive, command->tripped);
}

/* In island mode, two integrators shift the references until the terminal is at its nominal values. */
INLINE void restore_nominal(inverter *inv, const inverter_command *command, cvec terminal_voltage)
{
    const vec rate = command->island_mode * inv->restore_rate;
    const vec most = inv->p_droop * (inv->p_max - inv->p_min);
    inv->frequency_shift = clamp(inv->frequency_shift - rate * inv->frequency, -most, most);
    inv->voltage_shift = clamp(inv->voltage_shift + rate * (1 - vsqrt(norm2(terminal_voltage))),
                               splat(-MOST_VOLTAGE_SHIFT), splat(MOST_VOLTAGE_SHIFT));
}

#endif
