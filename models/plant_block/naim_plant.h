/* The plant kernel as a block: one run of the standard circuit. */
#ifndef NAIM_PLANT_BLOCK_H
#define NAIM_PLANT_BLOCK_H

#include "naim_plant_variables.h"
#include "plant.h"

/* The states, in the order of plant/circuit.py. The sensors' four come first. */
enum { PLANT_PCC_VOLTAGE = NAIM_TERMINAL_VOLTAGE, PLANT_LOAD_CURRENT, PLANT_GRID_CURRENT, PLANT_STATES };
enum {
    PLANT_START_SLOTS = NAIM_GRID_SLOTS + NAIM_INVERTER_SLOTS + 2 * PLANT_STATES,
    PLANT_SLOTS = PLANT_START_SLOTS + PLANT_STATES * (1 + 2 * (PLANT_STATES + NAIM_EDGE_DEGREE + 3))
};

typedef struct { double breaker_closed, load_p_pu, load_q_pu, impedance_factor; } naim_plant_switching;

typedef struct {
    naim_plant_parameters parameters;
    naim_shape shape;
    naim_plant_switching switching; /* in force */
    double tripped;                 /* 1 from the first trip on */
    double pending_samples;         /* how far the host is ahead of the last sample */
    naim_plant_outputs outputs;
    double memory[PLANT_SLOTS];
} naim_plant_state;

const char *naim_plant_init(naim_plant_state *state, const naim_plant_parameters *parameters);
const char *naim_plant_step(naim_plant_state *state, double step_s, const naim_plant_inputs *inputs,
                            naim_plant_outputs *outputs);

#endif
