/* An IEEE/CIGRE DLL in the place of control.h. docs/controller.md has the timing. */
#ifndef NAIM_HOST_H
#define NAIM_HOST_H

#include "../dll/cigre_interface.h"
#include "../plant/records.h"

#if defined(__GNUC__)
#define LIKELY(condition) __builtin_expect(!!(condition), 1)
#else
#define LIKELY(condition) (condition)
#endif

typedef RECORD(NAIM_HOST_INPUT) host_input;
typedef RECORD(NAIM_HOST_OUTPUT) host_output;
enum { HOST_INPUTS = NAIM_COUNT(NAIM_HOST_INPUT), HOST_OUTPUTS = NAIM_COUNT(NAIM_HOST_OUTPUT) };
enum { HOST_RUNNING, HOST_RETURNED_ERROR, HOST_NOT_FINITE };

/* One of the library's numbers. It depends on two adjacent channels, so that it can be any phase
 * of a space vector. An input is shift + gain . channels. Of an output, a channel is shift + gain *
 * value, and the bridge's voltage is the sum of those. */
typedef struct {
    int32_t offset, data_type, channel;
    double gain[2], shift;
} host_link;

/* One instance of the library. */
struct naim_host {
    int32_t (CIGRE_CALL *model_outputs)(cigre_instance *);
    cigre_instance *instance;
    const host_link *inputs, *outputs;
    int32_t sensor_inputs, input_count;                  /* the sensors' come first */
    int32_t bridge_outputs, quick_outputs, output_count; /* the rest are read once in a sample */
    int32_t calls_per_period, periods_per_call; /* one of them is 1 */
    int32_t takes_trip;                         /* else it is not called once it is tripped */
    int32_t takes_voltage_offset;               /* else that is added to the reference */
    int32_t gives_power;
    int32_t periods_per_sample, periods, periods_waited;
    int32_t failure, failed_output;
    double step_s, release_s, calls;
    double trip, stopped; /* 1 if so at any time in this sample */
    double given[HOST_INPUTS + 1]; /* a link may read one past its channel */
    double taken[HOST_OUTPUTS];
    char message[400]; /* the error, or else the first message */
};

#define HOST_TYPES(X)                                                                           \
    X(1, signed char) X(2, int8_t) X(3, uint8_t) X(4, int16_t) X(5, uint16_t) X(6, int32_t)     \
    X(7, uint32_t)

INLINE void write_number(char *to, int32_t data_type, double value)
{
    if (LIKELY(data_type == CIGRE_REAL64)) {
        *(double *)to = value;
        return;
    }
    const int64_t whole = fabs(value) < 4e9 ? (int64_t)floor(value + 0.5) : 0;
#define WRITE(code, type) case code: *(type *)to = (type)whole; break;
    switch (data_type) { HOST_TYPES(WRITE) default: *(float *)to = (float)value; }
}

INLINE double read_number(const char *from, int32_t data_type)
{
    if (LIKELY(data_type == CIGRE_REAL64)) return *(const double *)from;
#define READ(code, type) case code: return *(const type *)from;
    switch (data_type) { HOST_TYPES(READ) default: return *(const float *)from; }
}

static void keep_message(naim_host *h, int32_t status)
{
    if (status != CIGRE_MESSAGE) h->failure = HOST_RETURNED_ERROR;
    else if (h->message[0]) return;
    const char *text = h->failure ? h->instance->error : NULL;
    if (!text || !*text) text = h->instance->message;
    strncpy(h->message, text ? text : "", sizeof h->message - 1);
}

INLINE void write_inputs(const naim_host *h, int first, int end, const double *given)
{
    char *inputs = h->instance->inputs;
    for (const host_link *link = h->inputs + first, *last = h->inputs + end; link < last; link++) {
        const double *pair = given + link->channel;
        write_number(inputs + link->offset, link->data_type,
                     link->shift + link->gain[0] * pair[0] + link->gain[1] * pair[1]);
    }
}

INLINE double output_at(naim_host *h, int index)
{
    const host_link *link = &h->outputs[index];
    const double value = read_number((const char *)h->instance->outputs + link->offset, link->data_type);
    if (LIKELY(isfinite(value))) return value;
    if (!h->failure) {
        h->failure = HOST_NOT_FINITE;
        h->failed_output = index;
    }
    return 0;
}

INLINE void read_outputs(naim_host *h, int first, int end)
{
    for (int i = first; i < end; i++)
        h->taken[h->outputs[i].channel] = h->outputs[i].shift + h->outputs[i].gain[0] * output_at(h, i);
}

INLINE void call_library(naim_host *h, const cvec *sensed)
{
    write_inputs(h, 0, h->sensor_inputs, (const double *)sensed);
    h->instance->time_s = h->calls++ * h->step_s;
    const int32_t status = h->model_outputs(h->instance);
    if (status != CIGRE_OK) keep_message(h, status);

    cvec bridge = czero();
    for (int i = 0; i < h->bridge_outputs; i++)
        bridge = add_scaled(bridge, output_at(h, i), cx(h->outputs[i].gain[0], h->outputs[i].gain[1]));
    host_output *out = (host_output *)h->taken;
    out->bridge_voltage = bridge;
    read_outputs(h, h->bridge_outputs, h->quick_outputs);
    if (fabs(out->trip) > 0.5) h->trip = 1;
}

/* A library that is quicker than the control period catches up on it, with measurements that are
 * interpolated between the period's ends. */
static void catch_up(naim_host *h, const cvec *sensed)
{
    cvec *before = (cvec *)h->given;
    for (int call = 1; call < h->calls_per_period && !h->failure; call++) {
        cvec between[NAIM_SENSORS];
        const double share = (double)call / h->calls_per_period;
        for (int k = 0; k < NAIM_SENSORS; k++) between[k] = add_scaled(before[k], share, sub(sensed[k], before[k]));
        call_library(h, between);
    }
    memcpy(before, sensed, NAIM_SENSORS * sizeof *sensed);
}

/* These inputs change once in a sample at most. */
static void write_references(naim_host *h, const inverter *inv, const inverter_drive *drive,
                             const inverter_command *command)
{
    host_input *in = (host_input *)h->given;
    in->p_reference = drive->p_ref + command->p_ref;
    in->q_reference = drive->q_ref + command->q_ref;
    in->voltage_reference = inv->v_ref + (h->takes_voltage_offset ? 0 : command->voltage);
    in->voltage_offset = command->voltage;
    in->dc_voltage = inv->dc_voltage;
    in->angle_offset = command->angle;
    in->tripped = command->tripped;
    in->island_mode = command->island_mode;
    in->frequency_noise = drive->frequency_noise;
    in->voltage_noise = drive->voltage_noise;
    write_inputs(h, h->sensor_inputs, h->input_count, h->given);
}

/* The command that holds the bridge's current at zero, which stands for blocked gates. */
INLINE cvec idle_command(const inverter *inv, const cvec *sensed)
{
    return add_scaled(mul(sensed[NAIM_FILTER_VOLTAGE], inv->angle_advance), -0.125 / inv->ripple_gain,
                      sensed[NAIM_BRIDGE_CURRENT]);
}

/* Do what `control` does. */
INLINE void hosted_control(naim_host *h, inverter *inv, const inverter_drive *drive,
                           const inverter_command *command, const cvec *sensed, inverter_out *sums)
{
    const int called = !h->failure && (h->takes_trip || command->tripped == 0);
    if (h->periods == 0) write_references(h, inv, drive, command);
    if (called && h->periods_waited == 0) {
        if (h->calls_per_period > 1) catch_up(h, sensed);
        if (!h->failure) call_library(h, sensed);
    }
    if (++h->periods == h->periods_per_sample) read_outputs(h, h->quick_outputs, h->output_count);
    if (++h->periods_waited == h->periods_per_call) h->periods_waited = 0;

    const host_output *out = (const host_output *)h->taken;
    const int stopped = fabs(out->running) < 0.5 || h->calls * h->step_s < h->release_s;
    if (stopped) h->stopped = 1;
    inv->command = stopped || !called ? idle_command(inv, sensed) : out->bridge_voltage;
    inv->frequency = out->frequency;
    inv->voltage = out->voltage;
    if (called && h->gives_power) {
        inv->power = cx(out->p, out->q);
    } else {
        const cvec power = mul_conj(sensed[NAIM_TERMINAL_VOLTAGE], sensed[NAIM_OUTPUT_CURRENT]);
        inv->power = add_scaled(inv->power, inv->power_rate, sub(power, inv->power));
    }
    sums->limited += out->current_limited != 0;
    sums->overload = out->overload_shift;
}

/* After all other outputs come two channels for each inverter. `to` is this run's first of them. */
INLINE void end_hosted_sample(naim_host *hosts, int inverters, double *to, int64_t channel_stride)
{
    for (naim_host *h = hosts; h < hosts + inverters; h++, to += 2 * channel_stride) {
        to[0] = h->trip;
        to[channel_stride] = h->stopped;
        h->stopped = h->periods = 0;
        h->trip = fabs(((const host_output *)h->taken)->trip) > 0.5 && h->periods_waited != 0;
    }
}

#endif
