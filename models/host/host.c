/* The one time loop once more, a run at a time, with a library as each inverter's controller. */
#define NAIM_HOSTED
#include "host.h"

#include "../plant/step.c"

NAIM_EXPORT size_t naim_host_size(void) { return sizeof(naim_host); }
