/* One running block, as FMI 2 and FMI 3 both see it. The two adapters only translate.
 * A function that can fail returns NULL or a message, and a refused call changes nothing. */
#ifndef NAIM_INSTANCE_H
#define NAIM_INSTANCE_H

#include <math.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "block_binding.h"

typedef enum { KIND_REAL, KIND_INTEGER, KIND_BOOLEAN } kind;
typedef struct { const char *name; kind type; double start, low, high; } variable;

#include "fmu_table.h" /* generated: FMU_TOKEN, and `variables` in the order of their references */

enum { FIRST_INPUT = BLOCK_PARAMETERS, FIRST_OUTPUT = FIRST_INPUT + BLOCK_INPUTS,
       TIME = FIRST_OUTPUT + BLOCK_OUTPUTS, VALUES };
typedef enum { INSTANTIATED, INITIALIZING, STEPPING, TERMINATED, FAILED } phase;

/* All that changes. It holds no pointers, so a copy of it is a saved state. */
typedef struct {
    phase now;
    int outputs_stale;
    double values[VALUES];
    block_state state;
} snapshot;

typedef struct {
    snapshot live;
    char message[256];
} instance;

#define SERIALIZED_SIZE (sizeof(uint64_t) + sizeof(snapshot))
#define WRONG_PHASE "this call is not allowed in the instance's present state"
#define NULL_ARGUMENT "an argument is NULL"

static void reset(instance *it)
{
    memset(&it->live, 0, sizeof it->live);
    for (size_t i = 0; i < VALUES; i++) it->live.values[i] = variables[i].start;
    it->live.outputs_stale = 1;
}

static const char *about(instance *it, size_t reference, const char *problem)
{
    snprintf(it->message, sizeof it->message, "%s %s", variables[reference].name, problem);
    return it->message;
}

static const char *run_block(instance *it, double step_s)
{
    block_inputs inputs;
    block_outputs outputs;
    memcpy(&inputs, it->live.values + FIRST_INPUT, sizeof inputs);
    const char *problem = block_step(&it->live.state, step_s, &inputs, &outputs);
    if (problem) return problem;
    memcpy(it->live.values + FIRST_OUTPUT, &outputs, sizeof outputs);
    for (size_t i = FIRST_OUTPUT; i < TIME; i++)
        if (!isfinite(it->live.values[i])) return about(it, i, "is not finite");
    return NULL;
}

/* Start the block afresh if a parameter or input was set since it last started. */
static const char *start_block(instance *it)
{
    if (!it->live.outputs_stale) return NULL;
    block_parameters parameters;
    memcpy(&parameters, it->live.values, sizeof parameters);
    const char *problem = block_init(&it->live.state, &parameters);
    block_set_time(&it->live.state, it->live.values[TIME]);
    if (!problem) problem = run_block(it, 0);
    it->live.outputs_stale = problem != NULL;
    return problem;
}

static const char *set_start_time(instance *it, double time_s)
{
    if (it->live.now != INSTANTIATED) return WRONG_PHASE;
    if (!isfinite(time_s)) return "the start time is not finite";
    it->live.values[TIME] = time_s;
    it->live.outputs_stale = 1;
    return NULL;
}

static const char *move(instance *it, phase from, phase to)
{
    if (it->live.now != from) return WRONG_PHASE;
    const char *problem = to == STEPPING ? start_block(it) : NULL;
    if (!problem) it->live.now = to;
    return problem;
}

static const char *do_step(instance *it, double from_s, double step_s)
{
    if (it->live.now != STEPPING) return WRONG_PHASE;
    if (!(isfinite(step_s) && step_s >= 0)) return "the step must be finite and not negative";
    /* Generous, because some hosts keep time in single precision or in whole nanoseconds. */
    if (!isfinite(from_s) || fabs(from_s - it->live.values[TIME]) > step_s / 2 + 1e-6 * fabs(from_s) + 1e-9)
        return "the step does not start where the last one ended";
    const char *problem = run_block(it, step_s);
    if (problem) it->live.now = FAILED;
    else it->live.values[TIME] = from_s + step_s;
    return problem;
}

static const char *check_reference(instance *it, size_t reference, kind type)
{
    if (reference >= VALUES) return "there is no variable with this value reference";
    return variables[reference].type == type ? NULL : about(it, reference, "has another type");
}

static const char *check_get(instance *it, size_t reference, kind type)
{
    const char *problem = check_reference(it, reference, type);
    if (problem || reference < FIRST_OUTPUT || reference == TIME) return problem;
    return it->live.now <= INITIALIZING ? start_block(it) : NULL;
}

static const char *check_set(instance *it, size_t reference, kind type, double value)
{
    const char *problem = check_reference(it, reference, type);
    if (problem) return problem;
    if (it->live.now > STEPPING) return WRONG_PHASE;
    if (reference >= FIRST_OUTPUT) return about(it, reference, "is calculated, and cannot be set");
    if (reference < FIRST_INPUT && it->live.now == STEPPING)
        return about(it, reference, "is fixed after initialization");
    const variable *v = &variables[reference];
    if (isfinite(value) && value >= v->low && value <= v->high) return NULL;
    snprintf(it->message, sizeof it->message, "%s = %g: it must be finite and from %g to %g",
             v->name, value, v->low, v->high);
    return it->message;
}

/* get_<name> and set_<name>, for arrays of one of the standard's types. */
#define ACCESSORS(name, reference_type, value_type, type)                                          \
    static const char *get_##name(instance *it, const reference_type *at, size_t n, value_type *to) \
    {                                                                                              \
        if (n && !(at && to)) return NULL_ARGUMENT;                                                \
        for (size_t i = 0; i < n; i++) {                                                           \
            const char *problem = check_get(it, at[i], type);                                      \
            if (problem) return problem;                                                           \
            to[i] = (value_type)it->live.values[at[i]];                                            \
        }                                                                                          \
        return NULL;                                                                               \
    }                                                                                              \
    static const char *set_##name(instance *it, const reference_type *at, size_t n,                \
                                  const value_type *from)                                          \
    {                                                                                              \
        if (n && !(at && from)) return NULL_ARGUMENT;                                              \
        for (size_t i = 0; i < n; i++) {                                                           \
            const char *problem = check_set(it, at[i], type, from[i]);                             \
            if (problem) return problem;                                                           \
        }                                                                                          \
        for (size_t i = 0; i < n; i++)                                                             \
            it->live.values[at[i]] = type == KIND_BOOLEAN ? (double)(from[i] != 0) : (double)from[i]; \
        if (it->live.now <= INITIALIZING) it->live.outputs_stale = 1;                              \
        return NULL;                                                                               \
    }

/* Copy into `*saved`, which is allocated if it is NULL. */
static const char *save(const void *from, void **saved)
{
    if (!saved) return NULL_ARGUMENT;
    if (!*saved && !(*saved = malloc(sizeof(snapshot)))) return "out of memory";
    memcpy(*saved, from, sizeof(snapshot));
    return NULL;
}

static const char *restore(instance *it, const void *saved)
{
    if (!saved) return NULL_ARGUMENT;
    memcpy(&it->live, saved, sizeof(snapshot));
    return NULL;
}

static const char *discard(void **saved)
{
    if (!saved) return NULL;
    free(*saved);
    *saved = NULL;
    return NULL;
}

/* FNV-1a over the token and the state: it tells damaged bytes, and those of another FMU. */
static uint64_t checksum(const void *saved)
{
    const uint64_t prime = UINT64_C(0x100000001b3);
    const unsigned char *bytes = saved;
    uint64_t sum = UINT64_C(0xcbf29ce484222325);
    for (const char *letter = FMU_TOKEN; *letter; letter++) sum = (sum ^ (uint64_t)*letter) * prime;
    for (size_t i = 0; i < sizeof(snapshot); i++) sum = (sum ^ bytes[i]) * prime;
    return sum;
}

static const char *serialized_size(size_t *size)
{
    if (!size) return NULL_ARGUMENT;
    *size = SERIALIZED_SIZE;
    return NULL;
}

static const char *serialize(const void *saved, void *bytes, size_t size)
{
    if (!saved || !bytes) return NULL_ARGUMENT;
    if (size < SERIALIZED_SIZE) return "the buffer is too small for the state";
    const uint64_t sum = checksum(saved);
    memcpy(bytes, &sum, sizeof sum);
    memcpy((char *)bytes + sizeof sum, saved, sizeof(snapshot));
    return NULL;
}

static const char *deserialize(const void *bytes, size_t size, void **saved)
{
    uint64_t sum;
    if (!bytes || !saved) return NULL_ARGUMENT;
    if (size != SERIALIZED_SIZE) return "these bytes are not a state of this FMU";
    const char *content = (const char *)bytes + sizeof sum;
    memcpy(&sum, bytes, sizeof sum);
    if (sum != checksum(content)) return "these bytes are not a state of this FMU";
    *saved = NULL; /* hosts may pass it uninitialised */
    return save(content, saved);
}

#endif
