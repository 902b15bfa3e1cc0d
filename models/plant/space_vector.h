/* Complex space vectors: re is the alpha (or d) axis, im the beta (or q) axis. */
#ifndef NAIM_SPACE_VECTOR_H
#define NAIM_SPACE_VECTOR_H

#include "lanes.h"

#define HALF_SQRT3 0.86602540378443864676

typedef struct { vec re, im; } cvec;
typedef struct { vec phase[3]; } abc;

INLINE cvec cx(vec re, vec im) { const cvec z = {re, im}; return z; }
/* GCC copies a whole struct in narrow pieces, and the wide load that follows must wait for them. */
INLINE void put(cvec *to, cvec a) { to->re = a.re; to->im = a.im; }
INLINE cvec czero(void) { return cx(splat(0), splat(0)); }
INLINE cvec add(cvec a, cvec b) { return cx(a.re + b.re, a.im + b.im); }
INLINE cvec sub(cvec a, cvec b) { return cx(a.re - b.re, a.im - b.im); }
INLINE cvec scale(vec k, cvec a) { return cx(k * a.re, k * a.im); }
INLINE cvec conjugate(cvec a) { return cx(a.re, -a.im); }
INLINE cvec times_j(cvec a) { return cx(-a.im, a.re); }
INLINE cvec add_scaled(cvec a, vec k, cvec b) { return cx(madd(k, b.re, a.re), madd(k, b.im, a.im)); }
INLINE vec norm2(cvec a) { return madd(a.re, a.re, a.im * a.im); }

INLINE cvec mul(cvec a, cvec b)
{
    return add_scaled(scale(b.re, a), b.im, times_j(a));
}

/* sum + a * b */
INLINE cvec add_mul(cvec sum, cvec a, cvec b) { return add_scaled(add_scaled(sum, b.re, a), b.im, times_j(a)); }

/* a times the conjugate of b: a power, or a in the frame of the unit vector b. */
INLINE cvec mul_conj(cvec a, cvec b)
{
    return mul(a, conjugate(b));
}

/* exp(j angle), for the small angle that a frequency deviation adds in one control period. */
INLINE cvec small_turn(vec angle)
{
    const vec square = angle * angle;
    return cx(madd(splat(-0.5), square, splat(1)), madd(square, angle * (-1.0 / 6), angle));
}

/* Turn a vector that is `held` radians ahead until it is `wanted` ahead. This happens at most once
 * in a sample. A probe's small steps take a series, which is exact to rounding, and others call libm. */
INLINE void turn_to(cvec *a, vec *held, vec wanted)
{
    const vec jump = wanted - *held, square = jump * jump, small = splat(0.05 * 0.05);
    if (!any_less(splat(0), square)) return;
    cvec turn = cx(1 - square * (1.0 / 2 - square * (1.0 / 24 - square * (1.0 / 720 - square * (1.0 / 40320)))),
                   jump - jump * square * (1.0 / 6 - square * (1.0 / 120 - square * (1.0 / 5040))));
    if (any_less(small, square))
        for (int lane = 0; lane < NAIM_LANES; lane++) {
            if (LANE(square, lane) <= LANE(small, lane)) continue;
            LANE(turn.re, lane) = cos(LANE(jump, lane));
            LANE(turn.im, lane) = sin(LANE(jump, lane));
        }
    put(a, mul(*a, turn));
    *held = wanted;
}

/* Undo the rounding that a rotation by recurrence gathers. */
INLINE cvec renormalise(cvec a) { return scale(1.5 - 0.5 * norm2(a), a); }

INLINE abc to_phases(cvec a)
{
    const vec shared = -0.5 * a.re;
    const abc x = {{a.re, madd(splat(HALF_SQRT3), a.im, shared), madd(splat(-HALF_SQRT3), a.im, shared)}};
    return x;
}

/* The Clarke transform times `gain`. It drops the zero sequence, which has no path. */
INLINE cvec from_phases(abc x, vec gain)
{
    return cx(madd(splat(-0.5), x.phase[1] + x.phase[2], x.phase[0]) * (gain * (2.0 / 3)),
              (x.phase[1] - x.phase[2]) * (gain * (0.5 / HALF_SQRT3)));
}

#endif
