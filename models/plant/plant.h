/* The plant kernel's interface.
 *
 * The caller owns all memory. Runs are stored in groups of `lanes`; a group is naim_slots()
 * slots of `lanes` doubles each, aligned to a slot, in this order:
 *
 *     grid fields | inverter fields, per inverter | network state (alpha, beta per state) |
 *     inverse masses | step matrix in force | step matrix after the opening under way |
 *     device fields, per device | with a fault's branch: fault fields, four step matrices
 *
 * Everything is in per unit and seconds. A space vector of length 1 is the rated peak.
 */
#ifndef NAIM_PLANT_H
#define NAIM_PLANT_H

#include <stddef.h>
#include <stdint.h>

#include "fields.h"

#if defined(_WIN32)
#define NAIM_EXPORT __declspec(dllexport)
#elif defined(__GNUC__)
#define NAIM_EXPORT __attribute__((visibility("default")))
#else
#define NAIM_EXPORT
#endif

/* The response to a switching edge is a polynomial of this degree in the edge's time. */
#define NAIM_EDGE_DEGREE 4
#define NAIM_MAX_STATES 256
#define NAIM_MAX_INVERTERS 16
#define NAIM_MAX_LOADS 64
#define NAIM_MAX_BREAKERS 16

enum { NAIM_BRIDGE_CURRENT, NAIM_FILTER_VOLTAGE, NAIM_OUTPUT_CURRENT, NAIM_TERMINAL_VOLTAGE,
       NAIM_SENSORS };

/* What all runs of a batch have in common. */
typedef struct {
    double period_s; /* control period: half a carrier period */
    int32_t lanes;
    int32_t runs;
    int32_t states; /* per axis: the network is balanced, so alpha and beta obey one model */
    int32_t inverters;
    int32_t loads; /* inputs after the grid's: fluctuating conductances, then the devices */
    int32_t periods_per_sample;
    int32_t switched; /* 0 spreads each pulse evenly over its period */
    int32_t breaker_current; /* the states whose product is the flow through the breaker */
    int32_t breaker_voltage;
    int32_t grid_side;       /* the step matrix's column that holds the voltage beyond it */
    int32_t sensor_states[NAIM_MAX_INVERTERS][NAIM_SENSORS];
    int32_t load_states[NAIM_MAX_LOADS]; /* a node's voltage, or a motor's current */
    int32_t devices;
    int32_t is_motor[NAIM_MAX_LOADS]; /* by device */
    int32_t fault_current;            /* the state of a fault's branch, or 0 without one */
    int32_t other_breakers;           /* that open with the first, at the zeros of its current */
    int32_t other_breaker_states[NAIM_MAX_BREAKERS - 1][2]; /* each one's current and voltage */
} naim_shape;

typedef struct naim_host naim_host; /* see host/host.h */

/* One stretch of samples. Each table but the trace is [channel][run][stride] and starts at the
 * stretch's first sample; an input holds during the sample that ends in its output. */
typedef struct {
    const double *drive;   /* grid channels, then each inverter's, then each load's conductance */
    const double *command; /* NULL, or each inverter's channels */
    double *out;           /* grid channels, then each inverter's */
    double *meter;         /* NULL, or likewise */
    double *trace;         /* NULL, or [period][naim_trace_width] for the first run */
    naim_host *hosts;      /* NULL, or [run][inverter]: libraries as controllers, with one lane */
    int64_t stride;
    int64_t samples;
} naim_stretch;

/* Columns of a step matrix: states, edge powers, grid voltage at both ends, load currents. */
static inline int naim_columns(int states, int inverters, int loads)
{
    return states + NAIM_EDGE_DEGREE * inverters + 2 + loads;
}

/* A trace row holds, at a period's start: the step matrix's inputs (alpha, beta each), then
 * per inverter three edge times in [-1, 1] and +1 for rising or -1 for falling edges. With a fault's
 * branch, the first NAIM_POLE_COLUMNS slots of the fault fields follow. */
#define NAIM_POLE_COLUMNS 4
static inline int naim_trace_width(const naim_shape *s)
{
    return 2 * naim_columns(s->states, s->inverters, s->loads) + 4 * s->inverters
         + (s->fault_current ? NAIM_POLE_COLUMNS : 0);
}

/* Where each part of a group starts, in slots. */
typedef struct { size_t inverters, state, inverse_mass, matrix, next_matrix, end; } naim_layout;

static inline naim_layout naim_layout_of(int states, int inverters, int loads)
{
    const size_t matrix = (size_t)states * (size_t)naim_columns(states, inverters, loads);
    naim_layout at;
    at.inverters = NAIM_GRID_SLOTS;
    at.state = at.inverters + (size_t)inverters * NAIM_INVERTER_SLOTS;
    at.inverse_mass = at.state + 2 * (size_t)states;
    at.matrix = at.inverse_mass + (size_t)states;
    at.next_matrix = at.matrix + matrix;
    at.end = at.next_matrix + matrix;
    return at;
}

static inline size_t naim_fault_slot(const naim_shape *s)
{
    return naim_layout_of(s->states, s->inverters, s->loads).end + (size_t)s->devices * NAIM_DEVICE_SLOTS;
}

/* The sum of these numbers a position of the two switches, and its stored step matrix. */
enum { NAIM_BREAKER_OPEN = 1, NAIM_FAULT_OPEN = 2, NAIM_POSITIONS = 4 };

NAIM_EXPORT size_t naim_slots(const naim_shape *shape);

/* Doubles of scratch space that naim_connect needs. */
NAIM_EXPORT size_t naim_scratch_size(const naim_shape *shape);

/* Give one run the network  dx/dt = inverse_mass * (coupling [x; bridges; grid; loads]).
 *
 * An inverse mass is 1/L or 1/C, and 0 for an open branch. With `opening_state` < 0 the network
 * applies at once. Otherwise it applies pole by pole, at the zeros of that state's current, and
 * wholly after `opening_periods`. */
NAIM_EXPORT void naim_connect(const naim_shape *shape, double *memory, int32_t run,
                              const double *inverse_mass, const double *coupling,
                              int32_t opening_state, int32_t opening_periods, double *scratch);

/* The same for a network with a fault's branch, given with both switches closed. It stores the step
 * matrix of each position whose bit is set in `positions`. The fault fields choose among them. */
NAIM_EXPORT void naim_connect_faulted(const naim_shape *shape, double *memory, int32_t run,
                                      const double *inverse_mass, const double *coupling,
                                      int32_t positions, double *scratch);

/* Advance every run through a stretch. There is one of these per compiled lane count. */
typedef void naim_stepper(const naim_shape *shape, double *memory, const naim_stretch *stretch);
naim_stepper naim_advance_1, naim_advance_2, naim_advance_4, naim_advance_8, naim_advance_hosted;

#endif
