/* Any block as an IEEE/CIGRE DLL. All that it remembers is in the host's integer state array,
 * whose bits survive a snapshot in any format.
 */
#include <math.h>
#include <string.h>

#include "block_binding.h"
#include "cigre_interface.h"
#include "dll_tables.h"

typedef struct {
    block_state block;
    double start_s, calls;
    int32_t warned, inputs_read;
} dll_state;

/* Word 0 says where the state begins: at word 1 or 2, whichever is aligned for a double. */
#define STATE_WORDS ((int32_t)(sizeof(dll_state) / sizeof(int32_t)) + 2)

static const cigre_model model = {
    {1, 1, 0, 0}, BLOCK_NAME, DLL_VERSION, DLL_DESCRIPTION, DLL_DESCRIPTION, "", "naim-cosim",
    "", "naim-cosim", "", "", DLL_STEP_S, CIGRE_EMT_AND_RMS,
    BLOCK_INPUTS, dll_inputs, BLOCK_OUTPUTS, dll_outputs,
    sizeof dll_parameters / sizeof *dll_parameters, dll_parameters,
    STATE_WORDS, 0, 0,
};

static int32_t aligned_word(const int32_t *words) { return (uintptr_t)(words + 1) % 8 ? 2 : 1; }

static dll_state *new_state(int32_t *words)
{
    memset(words, 0, STATE_WORDS * sizeof *words);
    words[0] = aligned_word(words);
    return (void *)(words + words[0]);
}

/* A snapshot may come back at an address of the other alignment. */
static dll_state *kept_state(int32_t *words)
{
    const int32_t was = words[0], now = aligned_word(words);
    if (was != 1 && was != 2) return NULL;
    if (was != now) memmove(words + now, words + was, sizeof(dll_state));
    words[0] = now;
    return (void *)(words + now);
}

static int32_t report(cigre_instance *instance, const char *error)
{
    instance->error = error ? error : "";
    instance->message = "";
    return error ? CIGRE_ERROR : CIGRE_OK;
}

/* A parameter after the block's own says whether the host's array has the optional inputs. */
static int32_t inputs_to_read(const cigre_instance *instance)
{
    double all = 1;
    if (DLL_OPTIONAL_INPUTS)
        memcpy(&all, (const char *)instance->parameters + sizeof(block_parameters), sizeof all);
    return all > 0.5 ? BLOCK_INPUTS : BLOCK_INPUTS - DLL_OPTIONAL_INPUTS;
}

/* The host's arrays are copied, since it may not have aligned them. */
static const char *start(dll_state *state, const cigre_instance *instance, double time_s)
{
    block_parameters parameters;
    memcpy(&parameters, instance->parameters, sizeof parameters);
    state->inputs_read = inputs_to_read(instance);
    const char *error = block_init(&state->block, &parameters);
    block_set_time(&state->block, time_s);
    (void)time_s;
    return error;
}

static const char *step(dll_state *state, const cigre_instance *instance, double step_s)
{
    block_inputs inputs = BLOCK_INPUTS_START;
    block_outputs outputs;
    const int32_t count = DLL_OPTIONAL_INPUTS ? state->inputs_read : BLOCK_INPUTS; /* a constant is quicker */
    memcpy(&inputs, instance->inputs, (size_t)count * sizeof(double));
    const char *error = block_step(&state->block, step_s, &inputs, &outputs);
    memcpy(instance->outputs, &outputs, sizeof outputs);
    return error;
}

/* A host holds a model through its start-up by calling Model_Initialize before each Model_Outputs.
 * So the first call may belong to a hold. If its inputs are bad, the block starts one step later.
 */
static const char *first_step(dll_state *state, const cigre_instance *instance)
{
    if (!step(state, instance, DLL_STEP_S)) return NULL;
    const char *error = start(state, instance, state->start_s + DLL_STEP_S);
    step(state, instance, 0);
    return error;
}

/* The block counts calls, so a host that calls at another rate would stretch all its times. */
static int is_off_pace(const dll_state *state, double time_s)
{
    const double counted_s = state->calls * DLL_STEP_S, elapsed_s = time_s - state->start_s;
    return elapsed_s > 0 && fabs(elapsed_s - counted_s) > 0.1 + 0.005 * counted_s;
}

CIGRE_EXPORT const cigre_model *CIGRE_CALL Model_GetInfo(void) { return &model; }

CIGRE_EXPORT int32_t CIGRE_CALL Model_PrintInfo(void) { return CIGRE_OK; }

CIGRE_EXPORT int32_t CIGRE_CALL Model_FirstCall(cigre_instance *instance)
{
    return report(instance, NULL);
}

/* A host may check again after it has restored a snapshot, so the state must stay as it is. */
CIGRE_EXPORT int32_t CIGRE_CALL Model_CheckParameters(cigre_instance *instance)
{
    block_parameters parameters;
    memcpy(&parameters, instance->parameters, sizeof parameters);
    return report(instance, block_check(&parameters));
}

CIGRE_EXPORT int32_t CIGRE_CALL Model_Initialize(cigre_instance *instance)
{
    if (!instance->int_states) return report(instance, "the host gave no integer state array.");
    dll_state *state = new_state(instance->int_states);
    state->start_s = instance->time_s;
    const char *error = start(state, instance, state->start_s);
    const char *later = step(state, instance, 0);
    return report(instance, error ? error : later);
}

CIGRE_EXPORT int32_t CIGRE_CALL Model_Outputs(cigre_instance *instance)
{
    dll_state *state = instance->int_states ? kept_state(instance->int_states) : NULL;
    if (!state) return report(instance, "Model_Initialize has not been called.");
    const char *error = state->calls ? step(state, instance, DLL_STEP_S) : first_step(state, instance);
    const int32_t status = report(instance, error);
    state->calls++;
    if (status != CIGRE_OK || state->warned || !is_off_pace(state, instance->time_s)) return status;
    state->warned = 1;
    instance->message = "Model_Outputs must be called once every FixedStepBaseSampleTime, "
                        "but Time moves at another pace. The results may be wrong.";
    return CIGRE_MESSAGE;
}

CIGRE_EXPORT int32_t CIGRE_CALL Model_Iterate(cigre_instance *instance)
{
    return report(instance, NULL);
}

CIGRE_EXPORT int32_t CIGRE_CALL Model_Terminate(cigre_instance *instance)
{
    return report(instance, NULL);
}
