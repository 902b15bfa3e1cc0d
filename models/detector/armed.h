/* DETECTOR with what a host needs around it: a time to arm at, a hold and a reset.
 * The export puts each detector's name into this text.
 */
#ifndef MACRO_ARMED_H
#define MACRO_ARMED_H

#include <math.h>
#include <string.h>

#include "DETECTOR.h"
#include "DETECTOR_armed_variables.h"

/* It holds no pointers: copy it to save it. */
typedef struct {
    DETECTOR_state detector;
    DETECTOR_parameters parameters;
    double arm_time_s, time_s;
    double started_s, trip_time_s; /* on the clock of `time_s` */
    int accepted, running, tripped;
} DETECTOR_armed_state;

/* The armed structs begin with the members of the plain ones, so memcpy converts them. */
static inline const char *DETECTOR_armed_check(const DETECTOR_armed_parameters *p)
{
    DETECTOR_parameters own;
    memcpy(&own, p, sizeof own);
    if (!(p->arm_time_s >= 0 && p->arm_time_s <= 1e9)) return "arm_time_s must be from 0 to 1e+09.";
    return DETECTOR_check(&own);
}

static inline const char *DETECTOR_armed_init(DETECTOR_armed_state *s,
                                              const DETECTOR_armed_parameters *p)
{
    const char *complaint = DETECTOR_armed_check(p);
    memset(s, 0, sizeof *s); /* a zeroed detector reports a fault */
    if (complaint) return complaint;
    memcpy(&s->parameters, p, sizeof s->parameters);
    s->arm_time_s = p->arm_time_s;
    s->accepted = 1;
    return DETECTOR_init(&s->detector, &s->parameters);
}

/* Give the host's time at the start of the next step. Without this call the first starts at 0. */
static inline void DETECTOR_armed_set_time(DETECTOR_armed_state *s, double time_s)
{
    s->time_s = time_s;
}

/* Return whether the detector watches this step. If not, it is left as `init` made it. */
static inline int DETECTOR_armed_watches(DETECTOR_armed_state *s, double step_s,
                                         const DETECTOR_armed_inputs *in)
{
    /* The margin keeps the rounding of summed steps from arming one step late. */
    const int early = s->arm_time_s > 0 && s->time_s + 1e-3 * step_s < s->arm_time_s;
    const int reset = in->reset > 0.5, watches = !(early || reset || in->hold > 0.5);
    if (reset) s->tripped = 0;
    if (watches && !s->running) s->started_s = s->time_s;
    if (!watches && s->running) DETECTOR_init(&s->detector, &s->parameters);
    s->running = watches;
    return watches;
}

static inline const char *DETECTOR_armed_step(DETECTOR_armed_state *s, double step_s,
                                              const DETECTOR_armed_inputs *in,
                                              DETECTOR_armed_outputs *out)
{
    DETECTOR_inputs signals;
    DETECTOR_outputs found;
    memcpy(&signals, in, sizeof signals);
    if (s->accepted && step_s > 0 && isfinite(step_s)) {
        const int watches = DETECTOR_armed_watches(s, step_s, in);
        s->time_s += step_s;
        if (!watches) step_s = 0;
    } else if (step_s != 0) {
        s->running = 1; /* the detector will report a fault, which a reset must clear */
    }
    const char *error = DETECTOR_step(&s->detector, step_s, &signals, &found);
    if (found.trip != 0 && !s->tripped) {
        s->tripped = 1;
        s->trip_time_s = s->started_s + found.trip_time_s;
    }
    memcpy(out, &found, sizeof found);
    out->trip = s->tripped;
    out->trip_time_s = s->tripped ? s->trip_time_s : -1;
    return error;
}

#endif
