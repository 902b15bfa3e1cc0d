/* The yardstick of speed.py: the bare arithmetic of one control period, for LANES runs at once.
 *
 * It has six states on two axes, an edge polynomial and a droop controller. It has no sensors, dead
 * time, limits, harmonics, inputs or outputs, and its numbers mean nothing. It prints simulated
 * seconds per second of processor time.
 */
#include <stdio.h>
#include <stdlib.h>
#include <time.h>

#define PERIODS 2000000
#define PERIOD_S 50e-6

typedef double vec __attribute__((vector_size(8 * LANES)));

vec by_state[6][6], by_edge[6][5], by_grid[6][3];

int main(void)
{
    const vec zero = {0}, one = zero + 1;
    for (int i = 0; i < 6; i++) {
        for (int j = 0; j < 6; j++) by_state[i][j] = zero + .1 * drand48();
        for (int j = 0; j < 5; j++) by_edge[i][j] = zero + .001 * drand48();
        for (int j = 0; j < 3; j++) by_grid[i][j] = zero + .01 * drand48();
    }
    vec a[6] = {0}, b[6] = {0}; /* the states, in alpha and beta */
    vec c = one, s = zero, grid_c = one, grid_s = zero; /* cosines and sines */
    vec omega = one, voltage = one, p = zero, q = zero, ua = zero, ub = zero;
    vec outer_d = zero, outer_q = zero, inner_d = zero, inner_q = zero, slow_d = zero, slow_q = zero;

    const clock_t started = clock();
    for (long period = 0; period < PERIODS; period++) {
        /* Park transforms, power and droop. */
        const vec id = a[0] * c + b[0] * s, iq = b[0] * c - a[0] * s;
        const vec vd = a[1] * c + b[1] * s, vq = b[1] * c - a[1] * s;
        const vec od = a[2] * c + b[2] * s, oq = b[2] * c - a[2] * s;
        p += .01 * (a[3] * a[2] + b[3] * b[2] - p);
        q += .01 * (b[3] * a[2] - a[3] * b[2] - q);
        omega -= .001 * (omega - 1 + .05 * p);
        voltage -= .001 * (voltage - 1 + .05 * q);

        /* The voltage loop, then the current loop. */
        slow_d += .003 * (od - slow_d);
        slow_q += .003 * (oq - slow_q);
        const vec ed = voltage - .05 * (od - slow_d) - vd, eq = -.05 * (oq - slow_q) - vq;
        outer_d = .99 * outer_d + .001 * ed;
        outer_q = .99 * outer_q + .001 * eq;
        const vec rd = .5 * ed + outer_d + .99 * od - .05 * vq - id;
        const vec rq = .5 * eq + outer_q + .99 * oq + .05 * vd - iq;
        inner_d = .99 * inner_d + .005 * rd;
        inner_q = .99 * inner_q + .005 * rq;
        const vec ud = 2 * rd + inner_d + vd - .1 * iq, uq = 2 * rq + inner_q + vq + .1 * id;

        /* The powers of the three duties. */
        const vec d0 = .5 + .1 * ua, d1 = .5 + .1 * (-.5 * ua + .866 * ub), d2 = .5 + .1 * (-.5 * ua - .866 * ub);
        vec p0 = d0, p1 = d1, p2 = d2, edge_a[5], edge_b[5];
        for (int j = 0; j < 5; j++) {
            edge_a[j] = p0 - .5 * (p1 + p2);
            edge_b[j] = .866 * (p1 - p2);
            p0 *= d0, p1 *= d1, p2 *= d2;
        }
        ua = ud * c - uq * s;
        ub = ud * s + uq * c;

        /* The network's step. */
        vec next_a[6], next_b[6];
        for (int i = 0; i < 6; i++) {
            vec x = by_grid[i][0] * grid_c - by_grid[i][1] * grid_s;
            vec y = by_grid[i][0] * grid_s + by_grid[i][1] * grid_c;
            for (int j = 0; j < 6; j++) x += by_state[i][j] * a[j], y += by_state[i][j] * b[j];
            for (int j = 0; j < 5; j++) x += by_edge[i][j] * edge_a[j], y += by_edge[i][j] * edge_b[j];
            next_a[i] = x, next_b[i] = y;
        }
        for (int i = 0; i < 6; i++) a[i] = next_a[i], b[i] = next_b[i];

        /* Both angles turn. */
        const vec h = .0157 * omega, h2 = h * h;
        const vec cos_h = 1 - h2 * (.5 - h2 / 24), sin_h = h * (1 - h2 * (1. / 6 - h2 / 120));
        const vec next_c = c * cos_h - s * sin_h, next_grid_c = grid_c * .99987675750 - grid_s * .01569935503;
        s = s * cos_h + c * sin_h;
        grid_s = grid_s * .99987675750 + grid_c * .01569935503;
        c = next_c, grid_c = next_grid_c;
    }
    const double spent_s = (double)(clock() - started) / CLOCKS_PER_SEC;
    /* Printing a state keeps the compiler from dropping the loop. */
    printf("%.1f %g\n", PERIODS * PERIOD_S * LANES / spent_s, a[0][0] + b[3][LANES - 1]);
    return 0;
}
