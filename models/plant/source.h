/* The grid's voltage source. */
#ifndef NAIM_SOURCE_H
#define NAIM_SOURCE_H

#include "records.h"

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
