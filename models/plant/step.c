/* The time loop. Compiled once per lane count; see lanes.h. host/host.c adds NAIM_HOSTED. */
#include "breaker.h"
#include "bridge.h"
#include "commands.h"
#include "control.h"
#include "devices.h"
#include "fault.h"
#include "sensors.h"
#include "source.h"

#define MAX_COLUMNS (NAIM_MAX_STATES + NAIM_EDGE_DEGREE * NAIM_MAX_INVERTERS + 2 + NAIM_MAX_LOADS)

typedef struct { int states, inverters, loads, devices, faulted; } sizes;

/* One group of runs, and the drive and outputs of the sample under way. */
typedef struct {
    grid_drive grid_in;
    inverter_drive inverter_in[NAIM_MAX_INVERTERS];
    vec load_conductance[NAIM_MAX_LOADS];
    inverter_command commands[NAIM_MAX_INVERTERS];
    grid_out grid_sums;
    inverter_out inverter_sums[NAIM_MAX_INVERTERS];
    grid_meter grid_meter;
    inverter_meter inverter_meters[NAIM_MAX_INVERTERS];
    source source;
    cvec inputs[MAX_COLUMNS];
    abc edges[NAIM_MAX_INVERTERS];
    cvec sensed[NAIM_SENSORS];
    faulted_network faulted;
    double first_poles[NAIM_POLE_COLUMNS]; /* the first lane's, at the period's start */
    const naim_shape *shape;
    vec *memory;
    int first_run;
#ifdef NAIM_HOSTED
    naim_host *hosts; /* of this run */
#endif
} group;

/* state = matrix * inputs, on both axes. Rows go in sixes to keep twelve sums in flight. */
INLINE void apply(const vec *restrict matrix, const cvec *restrict inputs, cvec *restrict state,
                  int rows, int columns)
{
    int row = 0;
    for (; row + 6 <= rows; row += 6) {
        cvec sum[6];
        UNROLL for (int k = 0; k < 6; k++) sum[k] = scale(matrix[(row + k) * columns], inputs[0]);
        for (int column = 1; column < columns; column++) {
            UNROLL for (int k = 0; k < 6; k++)
                sum[k] = add_scaled(sum[k], matrix[(row + k) * columns + column], inputs[column]);
        }
        UNROLL for (int k = 0; k < 6; k++) state[row + k] = sum[k];
    }
    for (; row < rows; row++) {
        cvec sum = czero();
        for (int column = 0; column < columns; column++)
            sum = add_scaled(sum, matrix[row * columns + column], inputs[column]);
        state[row] = sum;
    }
}

/* Switch the bridge on last period's command, then measure and compute the next command. */
INLINE void step_inverter(group *restrict w, int index, const grid *restrict g, inverter *restrict inv,
                          const cvec *restrict state, cvec *powers)
{
    const int32_t *at = w->shape->sensor_states[index];
    inverter_out *sums = &w->inverter_sums[index];
    const abc edges = delayed_edges(inv, g->edge_direction, commanded_edges(inv, g->edge_direction),
                                    state[at[NAIM_BRIDGE_CURRENT]], state[at[NAIM_FILTER_VOLTAGE]]);
    UNROLL for (int k = 0; k < 3; k++) w->edges[index].phase[k] = edges.phase[k];
    cvec *sensed = w->sensed;
    UNROLL for (int k = 0; k < NAIM_SENSORS; k++) put(&sensed[k], sense(inv, state[at[k]]));
    edge_powers(inv, g->edge_direction, edges, powers);
    FORGET_MEMORY();

#ifdef NAIM_HOSTED
    hosted_control(&w->hosts[index], inv, &w->inverter_in[index], &w->commands[index], sensed, sums);
#else
    control(inv, g, &w->inverter_in[index], sensed, sums);
#endif
    sums->terminal_voltage = add_mul(sums->terminal_voltage, sensed[NAIM_TERMINAL_VOLTAGE], conjugate(g->clock));
    sums->terminal_current = add_mul(sums->terminal_current, sensed[NAIM_OUTPUT_CURRENT], conjugate(g->clock));
}

static double *record(const group *w, sizes n, const grid *g, double *trace)
{
    for (int i = 0; i < naim_columns(n.states, n.inverters, n.loads); i++) {
        *trace++ = LANE(w->inputs[i].re, 0);
        *trace++ = LANE(w->inputs[i].im, 0);
    }
    for (int i = 0; i < n.inverters; i++) {
        for (int k = 0; k < 3; k++) *trace++ = LANE(w->edges[i].phase[k], 0);
        *trace++ = LANE(g->edge_direction, 0);
    }
    for (int i = 0; n.faulted && i < NAIM_POLE_COLUMNS; i++) *trace++ = w->first_poles[i];
    return trace;
}

static vec highest_phase(vec so_far, cvec current)
{
    const abc x = to_phases(current);
    for (int k = 0; k < 3; k++) so_far = vmax(so_far, vmax(x.phase[k], -x.phase[k]));
    return so_far;
}

static void meter_period(group *w, sizes n, const grid *g)
{
    const naim_shape *s = w->shape;
    grid_meter *m = &w->grid_meter;
    const cvec frame = scale(splat(1.0 / s->periods_per_sample), g->clock);
    m->island_side = add(m->island_side, mul_conj(w->inputs[s->breaker_voltage], frame));
    m->grid_side = add(m->grid_side, mul_conj(w->inputs[s->grid_side], frame));
    m->breaker_peak = highest_phase(m->breaker_peak, w->inputs[s->breaker_current]);
    for (int i = 0; i < s->other_breakers; i++)
        m->breaker_peak = highest_phase(m->breaker_peak, w->inputs[s->other_breaker_states[i][0]]);
    for (int i = 0; i < n.inverters; i++) {
        vec *peak = &w->inverter_meters[i].output_peak;
        *peak = highest_phase(*peak, w->inputs[s->sensor_states[i][NAIM_OUTPUT_CURRENT]]);
    }
}

static void step_opening(group *w, sizes n)
{
    const naim_layout at = naim_layout_of(n.states, n.inverters, n.loads);
    grid *g = (grid *)w->memory;
    cvec *state = (cvec *)(w->memory + at.state), open[NAIM_MAX_STATES];
    apply(w->memory + at.next_matrix, w->inputs, open, n.states,
          naim_columns(n.states, n.inverters, n.loads));
    blend_open_axes(g, state, open, n.states);
    advance_opening(g, state, w->memory + at.matrix, w->memory + at.next_matrix,
                    at.end - at.next_matrix);
}

static void begin_faulted(group *w)
{
    w->faulted = faulted_network_of(w->shape, w->memory);
    for (int lane = 0; lane < NAIM_LANES; lane++)
        if (LANE(w->faulted.poles->switched, lane) != 0) select_matrices(&w->faulted, lane);
}

static void step_faulted(group *w)
{
    const faulted_network *net = &w->faulted;
    for (int i = 0; i < NAIM_POLE_COLUMNS; i++) w->first_poles[i] = LANE(((const vec *)net->poles)[i], 0);
    if (any_unbalanced(net->poles)) {
        cvec across[NAIM_MAX_STATES];
        apply(net->across, w->inputs, across, net->states, net->columns);
        blend_across(net, across);
    }
    open_switches(net, w->shape, w->inputs);
}

INLINE void step_period(group *restrict w, vec *restrict memory, sizes n)
{
    const naim_layout at = naim_layout_of(n.states, n.inverters, n.loads);
    grid *g = (grid *)memory;
    inverter *inverters = (inverter *)(memory + at.inverters);
    cvec *state = (cvec *)(memory + at.state), *input = w->inputs;

    UNROLL for (int i = 0; i < n.states; i++) put(input++, state[i]);
    FORGET_MEMORY();
    for (int i = 0; i < n.inverters; i++, input += NAIM_EDGE_DEGREE)
        step_inverter(w, i, g, &inverters[i], state, input);
    step_grid(&w->source, g, &w->grid_in, input);
    input += 2;
    const int32_t *sensed = w->shape->load_states;
    for (int i = 0; i < n.loads - n.devices; i++) *input++ = scale(w->load_conductance[i], state[*sensed++]);
    for (int i = 0; i < n.devices; i++, sensed++) {
        device *d = (device *)(memory + at.end) + i;
        *input++ = w->shape->is_motor[i] ? step_motor(d, g, state[*sensed]) : step_source(d, g, state[*sensed]);
    }

    cvec flow = w->grid_sums.breaker_power;
    flow = add_mul(flow, state[w->shape->breaker_voltage], conjugate(state[w->shape->breaker_current]));
    for (int i = 0; i < w->shape->other_breakers; i++) {
        const int32_t *other = w->shape->other_breaker_states[i];
        flow = add_mul(flow, state[other[1]], conjugate(state[other[0]]));
    }
    w->grid_sums.breaker_power = flow;
    g->clock = mul(g->clock, g->period_turn);
    FORGET_MEMORY();
    apply(memory + at.matrix, w->inputs, state, n.states, naim_columns(n.states, n.inverters, n.loads));
}

/* Lanes past the last run repeat it, so that they hold sane numbers. */
INLINE const double *gather(const group *w, const double *from, int64_t stride, void *to, int slots)
{
    const int runs = w->shape->runs;
    for (int slot = 0; slot < slots; slot++, from += stride * runs) {
        UNROLL for (int lane = 0; lane < NAIM_LANES; lane++) {
            const int run = w->first_run + lane < runs ? w->first_run + lane : runs - 1;
            LANE(((vec *)to)[slot], lane) = from[stride * run];
            FETCH_AHEAD(from + stride * run);
        }
    }
    return from;
}

INLINE double *scatter(const group *w, double *to, int64_t stride, const void *from, int slots)
{
    const int runs = w->shape->runs;
    for (int slot = 0; slot < slots; slot++, to += stride * runs)
        for (int lane = 0; lane < NAIM_LANES && w->first_run + lane < runs; lane++) {
            to[stride * (w->first_run + lane)] = LANE(((const vec *)from)[slot], lane);
            FETCH_AHEAD(to + stride * (w->first_run + lane));
        }
    return to;
}

INLINE void begin_sample(group *w, sizes n, const double *drive, int64_t stride)
{
    grid *g = (grid *)w->memory;
    drive = gather(w, drive, stride, &w->grid_in, SLOTS_OF(grid_drive));
    drive = gather(w, drive, stride, w->inverter_in, n.inverters * SLOTS_OF(inverter_drive));
    gather(w, drive, stride, w->load_conductance, n.loads - n.devices);
    begin_source(&w->source, g, &w->grid_in);
    g->clock = renormalise(g->clock);
    memset(&w->grid_sums, 0, sizeof w->grid_sums);
    for (int i = 0; i < n.inverters; i++) {
        inverter_out *sums = &w->inverter_sums[i];
        put(&sums->terminal_voltage, czero());
        put(&sums->terminal_current, czero());
        sums->limited = splat(0);
    }
}

/* Controller states are sampled. Waveforms are averaged, so that ripple does not alias. */
INLINE void end_sample(group *w, sizes n, double *out, int64_t stride)
{
    const vec mean = splat(1.0 / w->shape->periods_per_sample);
    inverter *inverters = (inverter *)(w->memory + NAIM_GRID_SLOTS);
    w->grid_sums.breaker_power = scale(mean, w->grid_sums.breaker_power);
    for (int i = 0; i < n.inverters; i++) {
        inverter_out *sums = &w->inverter_sums[i];
        inverters[i].angle = renormalise(inverters[i].angle);
        sums->frequency = inverters[i].frequency;
        sums->voltage = inverters[i].voltage;
        sums->power = inverters[i].power;
        sums->terminal_voltage = scale(mean, sums->terminal_voltage);
        sums->terminal_current = scale(mean, sums->terminal_current);
        sums->limited *= mean;
    }
    out = scatter(w, out, stride, &w->grid_sums, SLOTS_OF(grid_out));
    out = scatter(w, out, stride, w->inverter_sums, n.inverters * SLOTS_OF(inverter_out));
#ifdef NAIM_HOSTED
    end_hosted_sample(w->hosts, n.inverters, out + stride * w->first_run, stride * w->shape->runs);
#endif
}

static void take_commands(group *w, sizes n, const double *command, int64_t stride)
{
    inverter *inverters = (inverter *)(w->memory + NAIM_GRID_SLOTS);
    cvec *state = (cvec *)(inverters + n.inverters);
    gather(w, command, stride, w->commands, n.inverters * SLOTS_OF(inverter_command));
#ifdef NAIM_HOSTED
    for (int i = 0; i < n.inverters; i++) inverters[i].power = flushed(inverters[i].power);
#else
    for (int i = 0; i < n.inverters; i++) follow_command(&inverters[i], &w->inverter_in[i], &w->commands[i]);
#endif
    for (int i = 0; i < n.states; i++) state[i] = flushed(state[i]);
}

static void restore_islands(group *w, sizes n)
{
    inverter *inverters = (inverter *)(w->memory + NAIM_GRID_SLOTS);
    for (int i = 0; i < n.inverters; i++)
        restore_nominal(&inverters[i], &w->commands[i], w->inverter_sums[i].terminal_voltage);
}

static void clear_meters(group *w, sizes n)
{
    memset(&w->grid_meter, 0, sizeof w->grid_meter);
    memset(w->inverter_meters, 0, (size_t)n.inverters * sizeof(inverter_meter));
}

static void read_meters(const group *w, sizes n, double *to, int64_t stride)
{
    to = scatter(w, to, stride, &w->grid_meter, SLOTS_OF(grid_meter));
    scatter(w, to, stride, w->inverter_meters, n.inverters * SLOTS_OF(inverter_meter));
}

INLINE void advance_group(group *w, sizes n, const naim_stretch *stretch, double *trace)
{
    grid *g = (grid *)w->memory;
    const int metered = stretch->meter != NULL;
    if (n.faulted) begin_faulted(w);
    for (int64_t sample = 0; sample < stretch->samples; sample++) {
        const int opening = any_opening(g);
        begin_sample(w, n, stretch->drive + sample, stretch->stride);
        if (stretch->command) take_commands(w, n, stretch->command + sample, stretch->stride);
        if (metered) clear_meters(w, n);
        for (int period = 0; period < w->shape->periods_per_sample; period++) {
            step_period(w, w->memory, n);
            if (opening) step_opening(w, n);
            if (n.faulted) step_faulted(w);
            if (metered) meter_period(w, n, g);
            if (trace) trace = record(w, n, g, trace);
            g->edge_direction = -g->edge_direction;
        }
        end_sample(w, n, stretch->out + sample, stretch->stride);
        if (stretch->command) restore_islands(w, n);
        if (metered) read_meters(w, n, stretch->meter + sample, stretch->stride);
    }
}

#define JOIN(a, b) a##b
#ifdef NAIM_HOSTED
#define ADVANCE(lanes) naim_advance_hosted
#else
#define ADVANCE(lanes) JOIN(naim_advance_, lanes)
#endif

void ADVANCE(NAIM_LANES)(const naim_shape *shape, double *memory, const naim_stretch *stretch)
{
    const sizes n = {shape->states, shape->inverters, shape->loads, shape->devices, shape->fault_current != 0};
    const sizes single = {6, 1, 1, 0, 0};
    group w;
    w.shape = shape;
    w.memory = (vec *)memory;
    for (w.first_run = 0; w.first_run < shape->runs; w.first_run += NAIM_LANES) {
        double *trace = w.first_run == 0 ? stretch->trace : NULL;
#ifdef NAIM_HOSTED
        w.hosts = stretch->hosts + w.first_run * n.inverters;
        memset(w.commands, 0, sizeof w.commands);
#endif
        /* The same code thrice. The compiler unrolls constant sizes, and drops what was asked here. */
        if (!processor_fuses()) advance_group(&w, n, stretch, trace);
        else if (memcmp(&n, &single, sizeof n) == 0) advance_group(&w, single, stretch, trace);
        else advance_group(&w, n, stretch, trace);
        w.memory += naim_slots(shape);
    }
}
