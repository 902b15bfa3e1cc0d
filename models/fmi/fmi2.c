/* Any block as an FMI 2.0 co-simulation FMU. */
#include "fmu_prefix.h" /* generated: it must come first */
#include "fmi2Functions.h"
#include "instance.h"

typedef struct {
    instance core; /* first, so that a component is also an instance */
    fmi2CallbackLogger log;
    fmi2ComponentEnvironment environment;
    char name[];
} component;

static fmi2Status report(component *c, const char *call, const char *problem)
{
    if (!problem) return fmi2OK;
    if (c->log) c->log(c->environment, c->name, fmi2Error, "logStatusError", "%s: %s", call, problem);
    return fmi2Error;
}

#define ANSWER(problem) return c ? report(c, __func__, problem) : fmi2Error

ACCESSORS(reals, fmi2ValueReference, fmi2Real, KIND_REAL)
ACCESSORS(integers, fmi2ValueReference, fmi2Integer, KIND_INTEGER)
ACCESSORS(booleans, fmi2ValueReference, fmi2Boolean, KIND_BOOLEAN)

const char *fmi2GetTypesPlatform(void) { return fmi2TypesPlatform; }
const char *fmi2GetVersion(void) { return fmi2Version; }

fmi2Component fmi2Instantiate(fmi2String name, fmi2Type type, fmi2String guid, fmi2String resources,
                              const fmi2CallbackFunctions *host, fmi2Boolean visible, fmi2Boolean logging)
{
    (void)resources, (void)visible, (void)logging;
    component *c = name && host ? calloc(1, sizeof *c + strlen(name) + 1) : NULL;
    if (!c) return NULL;
    memcpy(c->name, name, strlen(name));
    c->log = host->logger;
    c->environment = host->componentEnvironment;
    reset(&c->core);
    const char *problem = type == fmi2CoSimulation ? NULL : "this FMU is for co-simulation only";
    if (!guid || strcmp(guid, FMU_TOKEN)) problem = "the GUID is not that of this binary";
    if (report(c, __func__, problem) == fmi2OK) return c;
    free(c);
    return NULL;
}

void fmi2FreeInstance(fmi2Component c) { free(c); }

/* Errors are all that is logged, and they always are. */
fmi2Status fmi2SetDebugLogging(fmi2Component c, fmi2Boolean on, size_t n, const fmi2String categories[])
{
    (void)on, (void)n, (void)categories;
    ANSWER(NULL);
}

fmi2Status fmi2SetupExperiment(fmi2Component c, fmi2Boolean has_tolerance, fmi2Real tolerance,
                               fmi2Real start_s, fmi2Boolean has_stop, fmi2Real stop_s)
{
    (void)has_tolerance, (void)tolerance, (void)has_stop, (void)stop_s;
    ANSWER(set_start_time(c, start_s));
}

fmi2Status fmi2EnterInitializationMode(fmi2Component c) { ANSWER(move(c, INSTANTIATED, INITIALIZING)); }
fmi2Status fmi2ExitInitializationMode(fmi2Component c) { ANSWER(move(c, INITIALIZING, STEPPING)); }
fmi2Status fmi2Terminate(fmi2Component c) { ANSWER(move(c, STEPPING, TERMINATED)); }
fmi2Status fmi2Reset(fmi2Component c) { ANSWER((reset(c), NULL)); }

fmi2Status fmi2DoStep(fmi2Component c, fmi2Real from_s, fmi2Real step_s, fmi2Boolean no_rollback)
{
    (void)no_rollback;
    ANSWER(do_step(c, from_s, step_s));
}

#define GET_AND_SET(Type, name)                                                                    \
    fmi2Status fmi2Get##Type(fmi2Component c, const fmi2ValueReference at[], size_t n,             \
                             fmi2##Type to[]) { ANSWER(get_##name(c, at, n, to)); }                \
    fmi2Status fmi2Set##Type(fmi2Component c, const fmi2ValueReference at[], size_t n,             \
                             const fmi2##Type from[]) { ANSWER(set_##name(c, at, n, from)); }

GET_AND_SET(Real, reals)
GET_AND_SET(Integer, integers)
GET_AND_SET(Boolean, booleans)

/* A snapshot is the first member of an instance. */
fmi2Status fmi2GetFMUstate(fmi2Component c, fmi2FMUstate *saved) { ANSWER(save(c, saved)); }
fmi2Status fmi2SetFMUstate(fmi2Component c, fmi2FMUstate saved) { ANSWER(restore(c, saved)); }
fmi2Status fmi2FreeFMUstate(fmi2Component c, fmi2FMUstate *saved) { ANSWER(discard(saved)); }

fmi2Status fmi2SerializedFMUstateSize(fmi2Component c, fmi2FMUstate saved, size_t *size)
{
    ANSWER(saved ? serialized_size(size) : NULL_ARGUMENT);
}

fmi2Status fmi2SerializeFMUstate(fmi2Component c, fmi2FMUstate saved, fmi2Byte bytes[], size_t size)
{
    ANSWER(serialize(saved, bytes, size));
}

fmi2Status fmi2DeSerializeFMUstate(fmi2Component c, const fmi2Byte bytes[], size_t size, fmi2FMUstate *saved)
{
    ANSWER(deserialize(bytes, size, saved));
}

fmi2Status fmi2GetRealStatus(fmi2Component c, const fmi2StatusKind asked, fmi2Real *value)
{
    if (!c || !value) return fmi2Error;
    if (asked != fmi2LastSuccessfulTime) return fmi2Discard;
    *value = ((instance *)c)->live.values[TIME];
    return fmi2OK;
}

fmi2Status fmi2GetBooleanStatus(fmi2Component c, const fmi2StatusKind asked, fmi2Boolean *value)
{
    if (!c || !value) return fmi2Error;
    if (asked != fmi2Terminated) return fmi2Discard;
    *value = fmi2False; /* a block never asks to end the simulation */
    return fmi2OK;
}

#include "fmu_unsupported.h" /* generated: the standard's other functions, which refuse */
