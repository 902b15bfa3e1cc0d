/* From a continuous network to the matrix that steps it exactly through one control period. */
#include <math.h>
#include <string.h>

#include "plant.h"

#define REAL_SLOT(name) SLOT_##name,
#define COMPLEX_SLOT(name) SLOT_##name, SLOT_##name##_im,
enum { NAIM_GRID_FIELDS(REAL_SLOT, COMPLEX_SLOT) SLOT_END };

/* Far ends of a feeder barely touch within a period. Products of such entries would be subnormal
 * numbers, which are slow. */
#define NEGLIGIBLE 1e-100

/* States, inputs held constant, and the slope of the grid voltage. */
static int augmented_size(const naim_shape *s) { return s->states + s->inverters + 2 + s->loads; }

static size_t matrix_size(const naim_shape *s)
{
    return (size_t)s->states * (size_t)naim_columns(s->states, s->inverters, s->loads);
}

size_t naim_slots(const naim_shape *s)
{
    return naim_fault_slot(s) + (s->fault_current ? NAIM_FAULT_SLOTS + NAIM_POSITIONS * matrix_size(s) : 0);
}

size_t naim_scratch_size(const naim_shape *s)
{
    return 4 * (size_t)augmented_size(s) * (size_t)augmented_size(s);
}

static void multiply(const double *a, const double *b, double *restrict product, int n)
{
    memset(product, 0, sizeof(double) * (size_t)(n * n));
    for (int i = 0; i < n; i++)
        for (int k = 0; k < n; k++) {
            const double factor = a[i * n + k];
            if (factor == 0) continue;
            for (int j = 0; j < n; j++) product[i * n + j] += factor * b[k * n + j];
        }
    for (int i = 0; i < n * n; i++)
        if (fabs(product[i]) < NEGLIGIBLE) product[i] = 0;
}

/* result = exp(a), by scaling, a Taylor series and squaring. Overwrites `a` and `work`. */
static void exponential(double *a, double *result, double *work, int n)
{
    double norm = 0;
    for (int i = 0; i < n; i++) {
        double row = 0;
        for (int j = 0; j < n; j++) row += fabs(a[i * n + j]);
        if (row > norm) norm = row;
    }
    int squarings = 0;
    for (; norm > 0.25 && squarings < 200; norm /= 2) squarings++;
    for (int i = 0; i < n * n; i++) a[i] = ldexp(a[i], -squarings);
    memset(result, 0, sizeof(double) * (size_t)(n * n));
    for (int order = 13; order > 0; order--) {
        multiply(a, result, work, n);
        for (int i = 0; i < n * n; i++) result[i] = work[i] / order;
        for (int i = 0; i < n; i++) result[i * n + i] += 1;
    }
    while (squarings--) {
        multiply(result, result, work, n);
        memcpy(result, work, sizeof(double) * (size_t)(n * n));
    }
}

/* Fill `quarters` with the augmented system's transition over 1, 2, 3 and 4 quarter periods. */
static void transitions(const naim_shape *s, const double *inverse_mass, const double *coupling,
                        double *quarters)
{
    const int n = augmented_size(s), size = n * n;
    double *generator = quarters + size;
    memset(generator, 0, sizeof(double) * (size_t)size);
    for (int i = 0; i < s->states; i++)
        for (int j = 0; j < n - 1; j++) {
            const int open = j < s->states && inverse_mass[j] == 0;
            if (!open) generator[i * n + j] = s->period_s / 4 * inverse_mass[i] * coupling[i * (n - 1) + j];
        }
    generator[(s->states + s->inverters) * n + n - 1] = 0.25;
    exponential(generator, quarters, quarters + 2 * size, n);
    for (int i = 0; i < s->states; i++)
        if (inverse_mass[i] == 0) quarters[i * n + i] = 0;
    for (int k = 1; k < 4; k++) multiply(quarters, quarters + (k - 1) * size, quarters + k * size, n);
}

/* The quartic through the responses to a rising edge at the times 1, 0.5, 0, -0.5 and -1.
 * The first is zero. The constant term is the same for each leg, so it has no effect. */
static void edge_polynomial(const double *response, int stride, int switched, double *c)
{
    const double late = response[0], middle = response[stride];
    const double early = response[2 * stride], first = response[3 * stride];
    const double odd = -first / 2, even = first / 2 - middle;
    c[2] = switched ? 4.0 / 3 * (odd - (late - early)) : 0;
    c[3] = switched ? 4.0 / 3 * (even - 4 * ((late + early) / 2 - middle)) : 0;
    c[0] = odd - c[2];
    c[1] = switched ? even - c[3] : 0;
}

static void write_step_matrix(const naim_shape *s, const double *quarters, double period_angle,
                              double *to)
{
    const int n = augmented_size(s), source = s->states + s->inverters, lanes = s->lanes;
    /* Chords between samples of a sinusoid fall short of its amplitude by this factor. */
    const double chord = 1 + period_angle * period_angle / 12;
    for (int i = 0; i < s->states; i++) {
        const double *whole = quarters + 3 * n * n + i * n;
        for (int j = 0; j < s->states; j++, to += lanes) *to = whole[j];
        for (int j = s->states; j < source; j++) {
            double c[NAIM_EDGE_DEGREE];
            edge_polynomial(quarters + i * n + j, n * n, s->switched, c);
            for (int k = 0; k < NAIM_EDGE_DEGREE; k++, to += lanes) *to = c[k];
        }
        to[0] = chord * (whole[source] - whole[n - 1]);
        to[lanes] = chord * whole[n - 1];
        to += 2 * lanes;
        for (int j = source + 1; j < n - 1; j++, to += lanes) *to = whole[j];
    }
}

/* A capacitor that is switched in shares the node's charge, and a parallel inductor that is
 * switched out takes its share of the current along. Both raise a mass and keep mass * state. */
static void conserve(double *state, double old_inverse_mass, double inverse_mass, int lanes)
{
    if (inverse_mass >= old_inverse_mass) return;
    state[0] *= inverse_mass / old_inverse_mass;
    state[lanes] *= inverse_mass / old_inverse_mass;
}

static void store_masses(const naim_shape *s, double *own, const double *inverse_mass, int conserving)
{
    const naim_layout at = naim_layout_of(s->states, s->inverters, s->loads);
    const size_t lanes = (size_t)s->lanes;
    for (size_t i = 0; i < (size_t)s->states; i++) {
        double *stored = own + (at.inverse_mass + i) * lanes;
        if (conserving) conserve(own + (at.state + 2 * i) * lanes, *stored, inverse_mass[i], s->lanes);
        *stored = inverse_mass[i];
    }
}

static double *memory_of(const naim_shape *s, double *memory, int32_t run)
{
    return memory + (size_t)(run / s->lanes) * naim_slots(s) * (size_t)s->lanes + run % s->lanes;
}

void naim_connect_faulted(const naim_shape *s, double *memory, int32_t run, const double *inverse_mass,
                          const double *coupling, int32_t positions, double *scratch)
{
    const size_t lanes = (size_t)s->lanes, first = naim_fault_slot(s) + NAIM_FAULT_SLOTS;
    double *own = memory_of(s, memory, run), opened[NAIM_MAX_STATES];
    for (int position = 0; position < NAIM_POSITIONS; position++) {
        if (!(positions >> position & 1)) continue;
        memcpy(opened, inverse_mass, sizeof(double) * (size_t)s->states);
        if (position & NAIM_BREAKER_OPEN) {
            opened[s->breaker_current] = 0;
            for (int i = 0; i < s->other_breakers; i++) opened[s->other_breaker_states[i][0]] = 0;
        }
        if (position & NAIM_FAULT_OPEN) opened[s->fault_current] = 0;
        transitions(s, opened, coupling, scratch);
        write_step_matrix(s, scratch, own[SLOT_period_angle * lanes],
                          own + (first + (size_t)position * matrix_size(s)) * lanes);
    }
    store_masses(s, own, inverse_mass, 1);
}

void naim_connect(const naim_shape *s, double *memory, int32_t run, const double *inverse_mass,
                  const double *coupling, int32_t opening_state, int32_t opening_periods,
                  double *scratch)
{
    const naim_layout at = naim_layout_of(s->states, s->inverters, s->loads);
    const size_t lanes = (size_t)s->lanes;
    double *own = memory_of(s, memory, run);
    const int at_once = opening_state < 0;
    transitions(s, inverse_mass, coupling, scratch);
    write_step_matrix(s, scratch, own[SLOT_period_angle * lanes],
                      own + (at_once ? at.matrix : at.next_matrix) * lanes);
    store_masses(s, own, inverse_mass, at_once);
    own[SLOT_open_poles * lanes] = own[SLOT_open_axis * lanes] = own[SLOT_open_axis_im * lanes] = 0;
    own[SLOT_opening_periods * lanes] = at_once ? 0 : opening_periods;
    if (at_once) return;
    const double *current = own + (at.state + 2 * (size_t)opening_state) * lanes;
    own[SLOT_opening_state * lanes] = opening_state;
    own[SLOT_last_breaker_current * lanes] = current[0];
    own[SLOT_last_breaker_current_im * lanes] = current[lanes];
}
