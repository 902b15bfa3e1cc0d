/* Between a host's steps and the kernel's samples. The stepping itself is the kernel's. */
#include "naim_plant.h"

#include "records.h"

#define DIVERGED_PU 100
#define LONGEST_STEP_S 1e7
#define EARLY_SAMPLES 1e-4 /* a host's rounding must not put a sample off by a whole step */

enum { COLUMNS = PLANT_STATES + 3, SCRATCH = 4 * (COLUMNS + 1) * (COLUMNS + 1) };
typedef struct { grid_drive grid; inverter_drive inverter; double load; } drive;
typedef struct { grid_out grid; inverter_out inverter; } sample;
typedef struct { grid_meter grid; inverter_meter inverter; } meters;

/* The parameters end with the kernel's starting memory. */
#define START_OFFSET offsetof(naim_plant_parameters, kernel_grid_period_angle)
typedef char start_fits[START_OFFSET + PLANT_START_SLOTS * sizeof(double) == sizeof(naim_plant_parameters) ? 1 : -1];

/* The network of StandardCircuit in plant/circuit.py, which a test holds this to. */
static void connect_network(naim_plant_state *s, naim_plant_switching to, int opening_periods)
{
    const naim_plant_parameters *p = &s->parameters;
    const double omega = 2 * 3.14159265358979323846 * p->f_nominal_hz;
    const double inductive = p->load_inductive_pu + fmax(to.load_q_pu, 0);
    const double capacitive = p->load_capacitive_pu + fmax(-to.load_q_pu, 0);
    const double running = 1 - s->tripped;
    const double inverse_mass[PLANT_STATES] = {
        running * omega / p->filter_x_pu, running * omega / p->filter_b_pu, running * omega / p->transformer_x_pu,
        omega / capacitive, omega / (1 / inductive), /* rounded as in Python */
        to.breaker_closed ? omega / (p->grid_x_pu * to.impedance_factor) : 0};
    double coupling[PLANT_STATES * COLUMNS] = {
        -p->filter_r_pu, -1, 0, 0, 0, 0, 1, 0, 0,
        1, 0, -1, 0, 0, 0, 0, 0, 0,
        0, 1, -p->transformer_r_pu, -1, 0, 0, 0, 0, 0,
        0, 0, 1, -(p->load_conductance_pu + to.load_p_pu), -1, -1, 0, 0, -1,
        0, 0, 0, 1, -1 / (inductive * p->load_inductor_x_over_r), 0, 0, 0, 0,
        0, 0, 0, 1, 0, -p->grid_r_pu * to.impedance_factor, 0, -1, 0};
    if (p->damping_r_pu > 0) /* as Network.with_damping_resistors */
        for (int k = 0; k < COLUMNS; k++) {
            const double rising = coupling[NAIM_BRIDGE_CURRENT * COLUMNS + k] / p->filter_x_pu
                                - coupling[NAIM_OUTPUT_CURRENT * COLUMNS + k] / p->transformer_x_pu;
            coupling[NAIM_FILTER_VOLTAGE * COLUMNS + k] += p->damping_r_pu * p->filter_b_pu * rising;
        }
    double scratch[SCRATCH];
    naim_connect(&s->shape, s->memory, 0, inverse_mass, coupling,
                 opening_periods ? PLANT_GRID_CURRENT : -1, opening_periods, scratch);
    s->switching = to;
}

static const char *follow_switching(naim_plant_state *s, const naim_plant_inputs *in)
{
    const naim_plant_switching was = s->switching;
    if (in->trip && !s->tripped) {
        s->tripped = 1;
        connect_network(s, was, 0);
    }
    const naim_plant_switching to = {in->breaker_closed != 0, in->load_p_pu, in->load_q_pu, in->impedance_factor};
    if (to.breaker_closed == was.breaker_closed && to.load_p_pu == was.load_p_pu &&
        to.load_q_pu == was.load_q_pu && to.impedance_factor == was.impedance_factor) return NULL;
    if (!(s->parameters.load_conductance_pu + to.load_p_pu >= 0)) return "load_p_pu takes away more than the whole load";
    if (!(to.impedance_factor > 0)) return "impedance_factor must be positive";
    const int periods = was.breaker_closed > to.breaker_closed ? (int)s->parameters.opening_periods : 0;
    if (periods) { /* whatever else changes at this instant does not wait for the poles */
        naim_plant_switching closed = to;
        closed.breaker_closed = 1;
        connect_network(s, closed, 0);
    }
    connect_network(s, to, periods);
    return NULL;
}

static void publish(naim_plant_state *s, const sample *out, const meters *metered)
{
    const double nominal_hz = s->parameters.f_nominal_hz;
    const inverter_out *own = &out->inverter;
    const naim_plant_outputs outputs = {
        .f_hz = nominal_hz + nominal_hz * own->frequency, .v_pu = own->voltage,
        .p_pu = own->power.re, .q_pu = own->power.im,
        .f_ref_hz = nominal_hz, .v_ref_pu = s->parameters.kernel_inverter_v_ref,
        .voltage_re_pu = own->terminal_voltage.re, .voltage_im_pu = own->terminal_voltage.im,
        .current_re_pu = own->terminal_current.re, .current_im_pu = own->terminal_current.im,
        .breaker_p_pu = out->grid.breaker_power.re, .breaker_q_pu = out->grid.breaker_power.im,
        .limited_share = own->limited, .overload_shift_pu = own->overload,
        .island_side_re_pu = metered->grid.island_side.re, .island_side_im_pu = metered->grid.island_side.im,
        .grid_side_re_pu = metered->grid.grid_side.re, .grid_side_im_pu = metered->grid.grid_side.im,
        .breaker_peak_pu = metered->grid.breaker_peak, .output_peak_pu = metered->inverter.output_peak};
    s->outputs = outputs;
}

/* Before the first sample, the outputs are those of the starting state, and the meters read 0. */
static void publish_start(naim_plant_state *s)
{
    const inverter *inv = (const inverter *)(s->memory + NAIM_GRID_SLOTS);
    const cvec *x = (const cvec *)(s->memory + NAIM_GRID_SLOTS + NAIM_INVERTER_SLOTS);
    const sample start = {
        {.breaker_power = mul_conj(x[PLANT_PCC_VOLTAGE], x[PLANT_GRID_CURRENT])},
        {.frequency = inv->frequency, .voltage = inv->voltage, .power = inv->power,
         .terminal_voltage = x[PLANT_PCC_VOLTAGE], .terminal_current = x[NAIM_OUTPUT_CURRENT]}};
    static const meters unread;
    publish(s, &start, &unread);
}

const char *naim_plant_init(naim_plant_state *s, const naim_plant_parameters *p)
{
    if (!(p->period_s > 0 && p->periods_per_sample >= 1 && p->periods_per_sample <= 1e6))
        return "period_s and periods_per_sample must be positive";
    if (!(p->opening_periods >= 0 && p->opening_periods <= 1e9)) return "opening_periods is out of range";
    const naim_shape shape = {
        .period_s = p->period_s, .lanes = 1, .runs = 1, .states = PLANT_STATES, .inverters = 1, .loads = 1,
        .periods_per_sample = (int32_t)p->periods_per_sample, .switched = p->switched != 0,
        .breaker_current = PLANT_GRID_CURRENT, .breaker_voltage = PLANT_PCC_VOLTAGE,
        .grid_side = PLANT_STATES + NAIM_EDGE_DEGREE,
        .sensor_states = {{NAIM_BRIDGE_CURRENT, NAIM_FILTER_VOLTAGE, NAIM_OUTPUT_CURRENT, PLANT_PCC_VOLTAGE}},
        .load_states = {PLANT_PCC_VOLTAGE}};
    if (naim_slots(&shape) > PLANT_SLOTS || naim_scratch_size(&shape) > SCRATCH)
        return "the kernel needs more memory than the block has";
    memset(s, 0, sizeof *s);
    s->parameters = *p;
    s->shape = shape;
    memcpy(s->memory, (const char *)p + START_OFFSET, PLANT_START_SLOTS * sizeof(double));
    const naim_plant_switching at_rest = {.breaker_closed = 1, .impedance_factor = 1};
    connect_network(s, at_rest, 0);
    publish_start(s);
    return NULL;
}

static const char *take_sample(naim_plant_state *s, const naim_plant_inputs *in)
{
    const char *problem = follow_switching(s, in);
    if (problem) return problem;
    const drive held = {
        {.frequency = in->grid_df_hz / s->parameters.f_nominal_hz, .phase = in->grid_phase_rad,
         .voltage = in->grid_v_pu, .negative_sequence = {in->grid_negative_re_pu, in->grid_negative_im_pu}},
        {.p_ref = in->p_ref_pu, .q_ref = in->q_ref_pu,
         .frequency_noise = in->frequency_noise_pu, .voltage_noise = in->voltage_noise_pu},
        in->load_noise_pu};
    const inverter_command command = {
        .angle = in->angle_offset_rad, .voltage = in->voltage_offset_pu,
        .tripped = s->tripped, .island_mode = in->island_mode != 0};
    double commanded[SLOTS_OF(inverter_command)], readings[SLOTS_OF(meters)];
    memcpy(commanded, &command, sizeof command);
    double channels[sizeof held / sizeof(double)], values[sizeof(sample) / sizeof(double)];
    memcpy(channels, &held, sizeof held);
    const naim_stretch one = {
        .drive = channels, .command = commanded, .out = values, .meter = readings, .stride = 1, .samples = 1};
    naim_advance_1(&s->shape, s->memory, &one);
    for (int i = 0; i < SLOTS_OF(sample); i++)
        if (!(fabs(values[i]) < DIVERGED_PU)) return "the plant diverged";
    sample out;
    memcpy(&out, values, sizeof out);
    meters metered;
    memcpy(&metered, readings, sizeof metered);
    publish(s, &out, &metered);
    return NULL;
}

const char *naim_plant_step(naim_plant_state *s, double step_s, const naim_plant_inputs *inputs,
                            naim_plant_outputs *outputs)
{
    if (!(step_s >= 0 && step_s <= LONGEST_STEP_S)) return "the step must be from 0 to 1e7 s";
    s->pending_samples += step_s / (s->shape.period_s * s->shape.periods_per_sample);
    for (; s->pending_samples >= 1 - EARLY_SAMPLES; s->pending_samples -= 1) {
        const char *problem = take_sample(s, inputs);
        if (problem) return problem;
    }
    *outputs = s->outputs;
    return NULL;
}
