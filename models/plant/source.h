/* The grid's voltage source. */
#ifndef NAIM_SOURCE_H
#define NAIM_SOURCE_H

#include "records.h"

/* What holds during one sample. The harmonics are a backward fifth and a forward seventh, so seen
 * from the fundamental both turn at six times its angle. */
typedef struct {
    cvec turn, sixth, sixth_turn;
    vec along, across; /* the harmonics' peaks, along the fundamental and across it */
    cvec voltage;
} source;

INLINE cvec sixth_power(cvec a)
{
    const cvec third = mul(mul(a, a), a);
    return mul(third, third);
}

INLINE cvec source_voltage(const source *s, const grid *g, const grid_drive *drive)
{
    const cvec size = cx(madd(s->along, s->sixth.re, drive->voltage), s->across * s->sixth.im);
    return add_mul(mul_conj(drive->negative_sequence, g->angle), size, g->angle);
}

INLINE void begin_source(source *s, grid *g, const grid_drive *drive)
{
    turn_to(&g->angle, &g->phase_offset, drive->phase);
    put(&g->angle, renormalise(g->angle));
    put(&s->turn, mul(g->period_turn, small_turn(g->period_angle * drive->frequency)));
    put(&s->sixth, sixth_power(g->angle));
    put(&s->sixth_turn, sixth_power(s->turn));
    s->along = drive->voltage * (g->seventh + g->fifth);
    s->across = drive->voltage * (g->seventh - g->fifth);
    put(&s->voltage, source_voltage(s, g, drive));
}

/* Give the voltage at the start and at the end of the next period. */
INLINE void step_grid(source *restrict s, grid *restrict g, const grid_drive *restrict drive, cvec *restrict ends)
{
    put(&ends[0], s->voltage);
    put(&g->angle, mul(g->angle, s->turn));
    put(&s->sixth, mul(s->sixth, s->sixth_turn));
    put(&s->voltage, source_voltage(s, g, drive));
    put(&ends[1], s->voltage);
}

#endif
