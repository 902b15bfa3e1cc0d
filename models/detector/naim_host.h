/* What both detectors do for a host: resample its inputs, latch the first trip, report faults.
 * The resampling is the twin of detectors/resampler.py.
 */
#ifndef NAIM_HOST_H
#define NAIM_HOST_H

#include <math.h>
#include <stddef.h>
#include <stdint.h>
#include <string.h>

#if defined(__FINITE_MATH_ONLY__) && __FINITE_MATH_ONLY__
#error "Compile without -ffast-math and -ffinite-math-only: they remove the checks for NaN."
#endif

#include "naim_host_constants.h"

#define NAIM_MOST_INPUTS 5
#define NAIM_LARGEST_INPUT 1e12 /* no sum of such inputs can overflow */
#define NAIM_SLACK 1e-6         /* of a sample, so that rounding cannot postpone one */

/* Zero is a fault, so that zeroed memory cannot pass for a running detector. */
enum { NAIM_NOT_STARTED, NAIM_RUNNING, NAIM_BAD_STEP, NAIM_BAD_INPUT, NAIM_FAR_INPUT };

typedef struct {
    double low, high;
    int whole, zero_is_unset;
    const char *complaint;
} naim_limit;

/* Times count in samples from the next one that is due, so they lose no digits as a run goes on. */
typedef struct {
    double rate_hz, now, before;
    double earlier[NAIM_MOST_INPUTS]; /* the inputs at `before` */
    int64_t samples, trip_sample;
    int32_t status, tripped;
} naim_host;

/* Take one sample at the detector's own rate. Return the flag. */
typedef int naim_update(void *state, const double *sample);

/* Return the complaint about the first parameter that is out of its range, or NULL. */
static inline const char *naim_out_of_range(const void *parameters, const naim_limit *limits,
                                            size_t count)
{
    for (size_t i = 0; i < count; i++) {
        double value;
        memcpy(&value, (const char *)parameters + i * sizeof value, sizeof value);
        if (value == 0 && limits[i].zero_is_unset) continue;
        if (!(limits[i].low <= value && value <= limits[i].high)) return limits[i].complaint;
        if (limits[i].whole && value != floor(value)) return limits[i].complaint;
    }
    return NULL;
}

static inline const char *naim_fault(const naim_host *host)
{
    switch (host->status) {
    case NAIM_RUNNING: return NULL;
    case NAIM_BAD_STEP: return NAIM_BAD_STEP_MESSAGE;
    case NAIM_BAD_INPUT: return "an input is NaN, infinite or over 1e12.";
    case NAIM_FAR_INPUT: return "f_hz or v_pu is far from its reference. Check their units.";
    default: return "the detector has not been initialised with valid parameters.";
    }
}

static inline double naim_trip_time_s(const naim_host *host)
{
    return host->tripped ? (double)host->trip_sample / host->rate_hz : -1;
}

static inline void naim_interpolate(const naim_host *host, const double *inputs, int count,
                                    double *sample)
{
    const double back = host->now > NAIM_SLACK ? host->now / (host->now - host->before) : 0;
    for (int i = 0; i < count; i++) sample[i] = inputs[i] - back * (inputs[i] - host->earlier[i]);
}

static inline int naim_status_for(double step_s, const double *inputs, int count)
{
    if (!(step_s > 0 && step_s <= NAIM_LONGEST_STEP_S * (1 + NAIM_SLACK))) return NAIM_BAD_STEP;
    for (int i = 0; i < count; i++)
        if (!(fabs(inputs[i]) <= NAIM_LARGEST_INPUT)) return NAIM_BAD_INPUT;
    return NAIM_RUNNING;
}

/* The inputs belong to the step's start. Feed `update` each sample up to then, and move on. */
static inline void naim_advance(naim_host *host, double step_s, const double *inputs, int count,
                                naim_update *update, void *state)
{
    if (step_s == 0 || host->status != NAIM_RUNNING) return;
    host->status = naim_status_for(step_s, inputs, count);
    while (host->status == NAIM_RUNNING && host->now >= -NAIM_SLACK) {
        double sample[NAIM_MOST_INPUTS];
        naim_interpolate(host, inputs, count, sample);
        if (update(state, sample) && !host->tripped) {
            host->tripped = 1;
            host->trip_sample = host->samples;
        }
        host->samples++;
        host->now--;
        host->before--;
    }
    if (host->status != NAIM_RUNNING) return;
    for (int i = 0; i < count; i++) host->earlier[i] = inputs[i];
    host->before = host->now;
    host->now += step_s * host->rate_hz;
}

/* The outputs that both detectors have. It is a macro because their structs differ in type. */
#define NAIM_WRITE_OUTPUTS(s, out) \
    do { \
        (out)->trip = (s)->host.tripped; \
        (out)->trip_time_s = naim_trip_time_s(&(s)->host); \
        (out)->flag = (s)->statistic > (s)->threshold; \
        (out)->label = (s)->label; \
        (out)->statistic = (s)->statistic; \
        (out)->trip_level = (s)->threshold; \
        (out)->fault = (s)->host.status != NAIM_RUNNING; \
    } while (0)

#endif
