/* Call an exported detector as an IEEE/CIGRE host does, on a droop inverter islanded at 2 s.
 *
 *     naim export detector --format dll --out out
 *     cc -Iout/dll/naim/sources examples/dll_host.c -ldl -o host
 *     ./host out/dll/naim/linux-x86_64/naim.so
 */
#include <stdio.h>
#include <stdlib.h>

#include "cigre_interface.h"

#ifdef _WIN32
#include <windows.h>
#define open_library LoadLibraryA
#define find_symbol GetProcAddress
#else
#include <dlfcn.h>
#define open_library(path) dlopen(path, RTLD_NOW)
#define find_symbol dlsym
#endif

enum { F_HZ, V_PU, P_PU, Q_PU };
enum { TRIP, TRIP_TIME_S };
typedef const cigre_model *CIGRE_CALL info_function(void);
typedef int32_t CIGRE_CALL model_function(cigre_instance *);

static void fail(const char *why)
{
    fprintf(stderr, "%s\n", why);
    exit(1);
}

static uintptr_t find(void *library, const char *name)
{
    const uintptr_t found = library ? (uintptr_t)find_symbol(library, name) : 0;
    if (!found) fail("Give the path of an IEEE/CIGRE DLL for this platform.");
    return found;
}

static void call(void *library, const char *name, cigre_instance *instance)
{
    const int32_t status = ((model_function *)find(library, name))(instance);
    if (status == CIGRE_MESSAGE) puts(instance->message);
    if (status == CIGRE_ERROR) fail(instance->error);
}

int main(int count, char **arguments)
{
    void *library = count == 2 ? open_library(arguments[1]) : NULL;
    const cigre_model *model = ((info_function *)find(library, "Model_GetInfo"))();
    double inputs[] = {50, 1.009, 0.8, 0}, outputs[16], parameters[64];
    cigre_instance instance = {inputs, outputs, parameters, 0, 1, "", "", NULL, NULL, NULL};
    instance.int_states = calloc((size_t)model->int_state_count, sizeof(int32_t));
    for (int i = 0; i < model->parameter_count; i++)
        parameters[i] = model->parameters[i].start.real64;
    call(library, "Model_CheckParameters", &instance);
    call(library, "Model_Initialize", &instance);
    for (; instance.time_s < 5 && !outputs[TRIP]; instance.time_s += model->step_s) {
        const double load_pu = instance.time_s < 1.9995 ? 0.8 : 1.1;
        inputs[P_PU] += model->step_s * 300 * (load_pu - inputs[P_PU]);
        inputs[F_HZ] += model->step_s * 10 * (50 - 2.5 * (inputs[P_PU] - 0.8) - inputs[F_HZ]);
        call(library, "Model_Outputs", &instance);
    }
    call(library, "Model_Terminate", &instance);
    printf("%s: trip %.0f at %.3f s\n", model->name, outputs[TRIP], outputs[TRIP_TIME_S]);
    free(instance.int_states);
    return 0;
}
