/* naim-sync: it flags when P has jumped, droop has moved the angle, and no grid has answered. */
#ifndef NAIM_SYNC_H
#define NAIM_SYNC_H

#include "naim_streaming.h"
#include "naim_sync_sizes.h"
#include "naim_sync_variables.h"

#ifdef __cplusplus
extern "C" {
#endif

/* Each part is the twin of the Python class of the same name. */

typedef struct {
    double length, left; /* in samples; `left` more complete the half cycle */
    double sums[4];
} naim_half_cycle_means;

typedef struct {
    double lead;
    double earlier[3][5]; /* the last half cycles' frequency, voltage and P, the newest last */
} naim_cycle_means;

typedef struct {
    double kp_pu, omega_f_rad_s, half_cycle_s, pull;
    double shapes[2][NAIM_SYNC_MOST_TEST_HALF_CYCLES]; /* of a ramp in the grid's frequency */
    int32_t instants[NAIM_SYNC_INSTANTS], swing, settled, before;
} naim_sync_test;

/* Each half cycle is stored twice, `kept` apart, so that the last `kept` always lie in a row. */
typedef struct {
    double means[3][2 * NAIM_SYNC_MOST_KEPT_HALF_CYCLES];
    unsigned char marked[NAIM_SYNC_MOST_KEPT_HALF_CYCLES];
    int32_t kept, newest;
} naim_sync_memory;

typedef struct {
    double value;
    int32_t half_cycles, left;
} naim_peak_hold;

typedef struct {
    naim_window window;
    int64_t ring[NAIM_SYNC_MOST_SWING_HALF_CYCLES][2];
    double delayed[NAIM_SYNC_MOST_LAG_HALF_CYCLES][2];
    int32_t lag_half_cycles, oldest;
} naim_labeller;

/* It holds no pointers: copy it to save it. */
typedef struct {
    naim_host host;
    double f_nominal_hz, threshold, power_step_rarity, statistic;
    int64_t seen; /* half cycles before the newest */
    int32_t label;
    naim_half_cycle_means half_cycles;
    naim_cycle_means cycles;
    naim_peak_hold hold;
    naim_labeller labeller;
    naim_sync_test test;
    naim_sync_memory memory;
} naim_sync_state;

/* All return NULL, or say what is wrong. The inputs belong to the start of the step. */
const char *naim_sync_check(const naim_sync_parameters *parameters); /* init does this too */
const char *naim_sync_init(naim_sync_state *state, const naim_sync_parameters *parameters);
const char *naim_sync_step(naim_sync_state *state, double step_s, const naim_sync_inputs *inputs,
                           naim_sync_outputs *outputs);

#ifdef __cplusplus
}
#endif
#endif
