/* The kernel's named values, declared once. Python reads these names and fills them by name.
 * R(name) is a real number and C(name) a complex one, which takes two slots. */
#ifndef NAIM_FIELDS_H
#define NAIM_FIELDS_H

#define NAIM_GRID_FIELDS(R, C)                                                                  \
    R(period_angle)   /* nominal angle per control period, rad */                               \
    C(period_turn)    /* exp(j period_angle) */                                                 \
    R(fifth) R(seventh)                                                                         \
    C(angle)          /* the grid source's unit vector */                                       \
    R(phase_offset)   /* the part of the drive's phase that `angle` already holds */            \
    C(clock)          /* a unit vector at nominal frequency, to demodulate with */              \
    R(edge_direction) /* +1 while legs rise, -1 while they fall */                              \
    R(opening_state) R(opening_periods) R(open_poles)                                           \
    C(open_axis)      /* the axis of the pole that opened first */                              \
    C(last_breaker_current)

#define NAIM_INVERTER_FIELDS(R, C)                                                              \
    /* Bridge and sensors. */                                                                   \
    R(dc_voltage) R(inverse_dc_voltage) R(zero_sequence)                                        \
    R(dead_time)   /* in half periods */                                                        \
    R(ripple_gain) /* bridge current per volt and half period */                                \
    R(sensor_step) R(inverse_sensor_step)                                                       \
    R(sensor_noise)    /* width of the uniform noise, in steps */                               \
    R(sensor_rounding) /* adding and removing it rounds to a step; 0 for no rounding */         \
    R(random_0) R(random_1)                                                                     \
    /* Gains. Each `rate` is the share of an error that is taken in one period. */              \
    R(power_rate) R(frequency_rate) R(voltage_rate) R(p_droop) R(q_droop) R(v_ref)              \
    R(washout_gain) R(washout_rate)                                                             \
    R(p_max) R(p_min) R(overload_kp) R(overload_rate) R(resync_gain)                            \
    R(inner_loop) /* one of NAIM_INNER_LOOPS, the same in every run of a batch */               \
    C(virtual_impedance) R(virtual_resistance) R(high_pass_rate)                                \
    C(admittance_pole) C(admittance_gain) R(damper) R(trim_rate)                                \
    R(voltage_kp) R(voltage_ki_period) R(current_feedforward) R(filter_susceptance)             \
    R(current_limit) R(current_kp) R(current_ki_period) R(voltage_feedforward)                  \
    R(filter_reactance) C(angle_advance)                                                        \
    R(restore_rate) /* in one sample, not one period */                                         \
    /* State. */                                                                                \
    C(angle) C(power) R(droop_frequency) R(frequency) R(voltage)                                \
    R(slow_frequency) C(slow_error) R(voltage_trim)                                             \
    R(overload_high) R(overload_low)                                                            \
    R(angle_offset)                     /* the part of the command that `angle` already holds */ \
    R(frequency_shift) R(voltage_shift) /* of omega* and V*, in island mode */                      \
    C(slow_current) C(voltage_integral) C(current_integral) C(command)

enum NAIM_INNER_LOOPS { NAIM_CASCADED, NAIM_ADMITTANCE };

#define NAIM_DEVICE_FIELDS(R, C)                                                                \
    C(vector) R(frequency) R(rate)                                                              \
    C(command) R(pll_kp) R(pll_rate) R(least_voltage) R(magnitude) /* a source's */             \
    R(magnetising) R(torque) R(speed_rate)                         /* a motor's */

/* Only a network with a fault's branch has these. See fault.h. */
#define NAIM_FAULT_FIELDS(R, C)                                                                 \
    C(axis) R(breaker_open) R(fault_open) /* along 0, 1 or 2 axes */                            \
    R(breaker_periods) R(fault_periods)   /* left until an opening switch is forced open */     \
    R(unbalanced)                         /* 1 if the two axes have different networks */       \
    R(switched)                           /* 1 if the caller has changed any of this */

#define NAIM_GRID_DRIVE(R, C) R(frequency) R(phase) R(voltage) C(negative_sequence)
#define NAIM_INVERTER_DRIVE(R, C) R(p_ref) R(q_ref) R(frequency_noise) R(voltage_noise)

/* Offsets to the angle and the references, then two switches that are 0 or 1. */
#define NAIM_INVERTER_COMMAND(R, C) R(angle) R(voltage) R(p_ref) R(q_ref) R(tripped) R(island_mode)

#define NAIM_GRID_OUT(R, C) C(breaker_power)
#define NAIM_INVERTER_OUT(R, C)                                                                 \
    R(frequency) R(voltage) C(power) C(terminal_voltage) C(terminal_current) R(limited) R(overload)

/* For a reclose: the voltages on both sides of the breaker, and the highest phase currents. */
#define NAIM_GRID_METER(R, C) C(island_side) C(grid_side) R(breaker_peak)
#define NAIM_INVERTER_METER(R, C) R(output_peak)

/* What a hosted controller can be given, with the sensors first, and what can be taken from it. */
#define NAIM_HOST_INPUT(R, C)                                                                   \
    C(bridge_current) C(filter_voltage) C(output_current) C(terminal_voltage)                   \
    R(p_reference) R(q_reference) R(voltage_reference) R(dc_voltage)                            \
    R(angle_offset) R(voltage_offset) R(tripped) R(island_mode)                                 \
    R(frequency_noise) R(voltage_noise)
#define NAIM_HOST_OUTPUT(R, C)                                                                  \
    C(bridge_voltage) R(frequency) R(voltage) R(p) R(q) R(trip) R(running)                      \
    R(current_limited) R(overload_shift)

#define NAIM_ONE_SLOT(name) +1
#define NAIM_TWO_SLOTS(name) +2
#define NAIM_COUNT(FIELDS) (0 FIELDS(NAIM_ONE_SLOT, NAIM_TWO_SLOTS))
#define NAIM_GRID_SLOTS NAIM_COUNT(NAIM_GRID_FIELDS)
#define NAIM_INVERTER_SLOTS NAIM_COUNT(NAIM_INVERTER_FIELDS)
#define NAIM_DEVICE_SLOTS NAIM_COUNT(NAIM_DEVICE_FIELDS)
#define NAIM_FAULT_SLOTS NAIM_COUNT(NAIM_FAULT_FIELDS)

#endif
