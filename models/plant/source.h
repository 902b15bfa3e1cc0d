/* The grid's voltage source. */
#ifndef NAIM_SOURCE_H
#define NAIM_SOURCE_H

#include "records.h"

/* Apply a change in the drive's phase. This is rare, so it may call libm. */
INLINE void follow_phase(grid *g, vec phase)
{
    for (int lane = 0; lane < NAIM_LANES; lane++) {
        const double jump = LANE(phase, lane) - LANE(g->phase_offset, lane);
        if (jump == 0) continue;
        const double re = LANE(g->angle.re, lane), im = LANE(g->angle.im, lane);
        LANE(g->angle.re, lane) = re * cos(jump) - im * sin(jump);
        LANE(g->angle.im, lane) = re * sin(jump) + im * cos(jump);
    }
    g->phase_offset = phase;
}

/* Positive and negative sequence, a backward fifth and a forward seventh harmonic. */
INLINE cvec source_voltage(const grid *g, const grid_drive *drive)
{
    const cvec second = mul(g->angle, g->angle);
    const cvec fifth = mul(mul(second, second), g->angle);
    cvec shape = add_scaled(g->angle, g->fifth, conjugate(fifth));
    shape = add_scaled(shape, g->seventh, mul(fifth, second));
    return add_scaled(mul_conj(drive->negative_sequence, g->angle), drive->voltage, shape);
}

#endif
