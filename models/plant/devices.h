/* What a feeder holds beside the inverters. Each returns its input to the network for one period. */
#ifndef NAIM_DEVICES_H
#define NAIM_DEVICES_H

#include "records.h"

/* A PLL, and the current command that gives constant power. `vector` is the PLL's angle. */
INLINE cvec step_source(device *d, const grid *g, cvec voltage)
{
    const cvec seen = mul_conj(voltage, d->vector);
    const cvec command = scale(1 / vmax(d->magnitude, d->least_voltage), mul(d->command, d->vector));
    const vec frequency = d->frequency + d->pll_kp * seen.im;
    d->magnitude += d->rate * (seen.re - d->magnitude);
    d->frequency = clamp(d->frequency + d->pll_rate * seen.im, splat(-0.5), splat(0.5));
    d->vector = renormalise(mul(mul(d->vector, g->period_turn), small_turn(g->period_angle * frequency)));
    return command;
}

/* An induction motor on a fan. `vector` is the rotor's flux, whose mean slope is the voltage. */
INLINE cvec step_motor(device *d, const grid *g, cvec current)
{
    const cvec flux = d->vector;
    const vec speed = 1 + d->frequency;
    const cvec in_rotor = add_scaled(flux, d->rate, sub(scale(d->magnetising, current), flux));
    d->vector = mul(mul(in_rotor, g->period_turn), small_turn(g->period_angle * d->frequency));
    d->frequency += d->speed_rate * (mul_conj(current, flux).im - d->torque * speed * speed);
    return scale(1 / g->period_angle, sub(d->vector, flux));
}

#endif
