/* The state of naim-sync's test, which the package and the exports share. */
#ifndef NAIM_SYNC_CORE_H
#define NAIM_SYNC_CORE_H

#include <stdint.h>

#define NAIM_SYNC_KEPT 1024 /* half cycles of history: a power of two, and over 7 s at 70 Hz */
#define NAIM_SYNC_INSTANTS 7

/* detectors/naim_sync.py fills this in the same order. */
typedef struct {
    double sample_rate_hz, f_nominal_hz, kp_pu, omega_f_rad_s, power_filter_rad_s;
    double false_trips_per_hour, least_sync_pu;
} naim_sync_settings;

/* Means over the cycle that ends with one half cycle, in pu. P and Q have their filter undone. */
typedef struct {
    double frequency, voltage, p, q;
    double p_change, q_change; /* since the cycle before, less the part that goes with V squared */
    double usual_change;       /* the size of those changes over the last seconds */
} naim_sync_cycle;

/* Spans are counts of half cycles. It holds no pointers. */
typedef struct {
    double threshold, history_s; /* detectors/naim_sync.py reads these two */
    double statistic;
    naim_sync_settings settings;
    double half_cycle_s, half_cycle_samples;
    double pull;                     /* P's change over a cycle on the weakest grid, per slip */
    double rarity;                   /* the log of the tests for each real jump on a grid */
    double lead;                     /* undoes the controller's filter */
    double left;                     /* samples until the half cycle ends */
    double sums[4], means[4];        /* of this half cycle so far, and of the last */
    double filtered[2];              /* P and Q over the last cycle, as they came */
    double recent_change;            /* as usual_change, over a third of a swing */
    double frequency_moved, q_moved; /* for the label */
    int64_t seen;                    /* half cycles before the newest */
    int32_t label, held; /* the statistic stays for `held` more */
    int32_t hold, swing, noise_span, lead_up, late_window, label_lag;
    int32_t instants[NAIM_SYNC_INSTANTS];
    unsigned char jumps[NAIM_SYNC_KEPT]; /* the kind of jump that begins there, or 0 */
    naim_sync_cycle cycles[NAIM_SYNC_KEPT];
} naim_sync_core;

#endif
