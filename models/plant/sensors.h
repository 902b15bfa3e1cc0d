/* Three-phase sensors with white noise and a converter of finite resolution. */
#ifndef NAIM_SENSORS_H
#define NAIM_SENSORS_H

#include "records.h"

/* Vigna's xorshift128+. Each run has its own stream, so lanes never affect each other. */
INLINE bits next_random(inverter *inv)
{
    bits a = as_bits(inv->random_0);
    const bits b = as_bits(inv->random_1);
    const bits result = a + b;
    a ^= a << 23;
    inv->random_0 = as_vec(b);
    inv->random_1 = as_vec(a ^ b ^ (a >> 18) ^ (b >> 5));
    return result;
}

/* 52 bits as a number in [1, 2). */
INLINE vec one_to_two(bits x) { return as_vec(x | UINT64_C(0x3FF0000000000000)); }

/* One draw serves the three phases, 20 leading bits each. Adding `sensor_rounding` rounds to whole
 * steps. It and the noise's mean are the same in each phase, so the differences remove them. */
INLINE cvec sense(inverter *inv, cvec value)
{
    const uint64_t low = UINT64_C(0x000FFFFFFFFFFFFF);
    const bits random = next_random(inv);
    const bits draws[3] = {random >> 12, random << 8 & low, random << 28 & low};
    abc steps = to_phases(scale(inv->inverse_sensor_step, value));
    UNROLL for (int k = 0; k < 3; k++)
        steps.phase[k] = madd(inv->sensor_noise, one_to_two(draws[k]), steps.phase[k]) + inv->sensor_rounding;
    const vec *x = steps.phase;
    return cx(((x[0] - x[1]) + (x[0] - x[2])) * (inv->sensor_step * (1.0 / 3)),
              (x[1] - x[2]) * (inv->sensor_step * (0.5 / HALF_SQRT3)));
}

#endif
