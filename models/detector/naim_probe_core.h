/* naim-probe, one sample at a time. docs/naim-probe.md derives it.
 * Python calls it through naim_probe_batch.c, and other simulators through naim_probe.c.
 */
#ifndef NAIM_PROBE_CORE_H
#define NAIM_PROBE_CORE_H

#include <stdint.h>

#ifdef __cplusplus
extern "C" {
#endif

#define NAIM_PROBE_PERIOD 8  /* half cycles in a period of the tone */
#define NAIM_PROBE_KEPT 96   /* half cycles in the longest window */
#define NAIM_PROBE_COLUMNS 9 /* of the widest least-squares fit */
#define NAIM_PROBE_ALTERNATIVES 4
#define NAIM_PROBE_SIGNALS 8 /* members of naim_probe_sample, and the tone's quadrature */

typedef struct {
    double rate_hz, f_nominal_hz, kp_pu, power_filter_rad_s;
    double false_trips_per_hour, least_response_pu, steady_rad, full_rad, nudge_pu;
} naim_probe_settings;

/* What the inverter measured, and the offsets that it had on the way to this sample. */
typedef struct {
    double f_hz, v_pu, p_pu, q_pu, angle_rad, p_ref_pu;
    double terminal_v_pu; /* 0 if unknown */
} naim_probe_sample;

/* What the clock says at one instant. It is the same for every inverter. */
typedef struct {
    double half_period, sine, nudge_signs[2];
} naim_probe_clock;

/* A response to the tone: the part in phase with it, and the part a quarter turn ahead. */
typedef struct {
    double re, im;
} naim_probe_phasor;

/* What the watch knows of P, or of Q. */
typedef struct {
    naim_probe_phasor reference;  /* its response on the grid */
    naim_probe_phasor miss;       /* what that has lately failed to explain */
    double noise_pu2, recent_pu2; /* the noise near the tone, and just now */
} naim_probe_channel;

/* Sums of products, for least squares. */
typedef struct {
    double sums[NAIM_PROBE_COLUMNS][NAIM_PROBE_COLUMNS];
} naim_probe_gram;

typedef struct {
    int32_t tries_left, half_cycles, valid, found_island;
    double angle_rad, first_hz, lagged_pu, means[5];
    naim_probe_gram gram;
} naim_probe_slow_test;

enum {
    NAIM_PROBE_STARTING,
    NAIM_PROBE_WATCHING,
    NAIM_PROBE_TESTING,
    NAIM_PROBE_RAISED,
    NAIM_PROBE_ISLANDED
};

/* It holds no pointers: copy it to save it. */
typedef struct {
    naim_probe_settings settings;
    double threshold, statistic;
    int32_t mode;

    /* Half-cycle means, and the changes between them of P, Q, the tone and its quadrature. */
    double length, left, sums[NAIM_PROBE_SIGNALS], last_angle_rad, turn_cos, turn_sin, lead;
    double filtered[2], before[4], last_change[4], changes[NAIM_PROBE_KEPT][4];
    int64_t seen;

    /* What may be a fault or a sag. Each `since` counts half cycles. */
    int64_t since_low, since_stress;
    int64_t unsure; /* half cycles for which a large change still counts as stress */
    double latest[NAIM_PROBE_PERIOD][2], usual_p_pu, usual_q_pu, stressed_s;
    int32_t may_be_fault, lightly_loaded;

    /* The watch. */
    naim_probe_channel channels[2];
    double grid_pu, tested_pu; /* the size of P's reference: now, and after the last test */
    double odds[NAIM_PROBE_ALTERNATIVES], doubt;   /* and the greatest log-likelihood ratio */
    double steady_rad;                             /* the tone that the noise asks for */
    int64_t since_steady, learnt, blind, settle;

    /* The test. */
    double evidence;
    int64_t since_full, at_level, flagged;
    int32_t likely; /* a long fit has spoken for an island */

    double planned_rad, planned_pu, amplitude_rad, half_period;
    int32_t planned_pace;
    naim_probe_slow_test slow;
} naim_probe_core;

void naim_probe_start(naim_probe_core *core, const naim_probe_settings *settings);

/* Take the next sample. `statistic` then holds the answer. */
void naim_probe_take(naim_probe_core *core, const naim_probe_sample *sample);

/* Decide what to send until the next call, which is due after `naim_probe_exchange_s`. */
void naim_probe_plan(naim_probe_core *core);
double naim_probe_exchange_s(double f_nominal_hz);

/* Give the offsets to the angle and to P* for one instant. Instants must come in order. */
naim_probe_clock naim_probe_clock_at(double f_nominal_hz, double t_s);
void naim_probe_send(naim_probe_core *core, const naim_probe_clock *clock, double *angle_rad,
                     double *p_ref_pu);

#ifdef __cplusplus
}
#endif
#endif
