/* The NAIM detector: it flags when the window mean of frequency and voltage leaves its ellipse. */
#ifndef NAIM_H
#define NAIM_H

#include "naim_sizes.h"
#include "naim_streaming.h"
#include "naim_variables.h"

#ifdef __cplusplus
extern "C" {
#endif

/* A symmetric 2x2 matrix over frequency (w) and voltage (v). */
typedef struct {
    double ww, wv, vv;
} naim_covariance;

/* A cause of a shift in the window mean, for the Bayesian label. */
typedef struct {
    naim_covariance spread;
    double log_scale; /* of its prior and its density's peak */
    int32_t possible, label;
} naim_hypothesis;

/* It holds no pointers: copy it to save it. */
typedef struct {
    naim_host host;
    double f_nominal_hz, reference_hz, reference_v_pu, window_s, threshold;
    naim_covariance covariance;
    naim_hypothesis hypotheses[3];
    double statistic, voltage_share;
    int32_t bayes_label, label;
    naim_window window;
    int64_t ring[NAIM_MOST_WINDOW_SAMPLES][2];
} naim_state;

/* All return NULL, or say what is wrong. The inputs belong to the start of the step. */
const char *naim_check(const naim_parameters *parameters); /* init does this too */
const char *naim_init(naim_state *state, const naim_parameters *parameters);
const char *naim_step(naim_state *state, double step_s, const naim_inputs *inputs,
                      naim_outputs *outputs);

#ifdef __cplusplus
}
#endif
#endif
