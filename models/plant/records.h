/* The lists of fields.h as structs of lanes. */
#ifndef NAIM_RECORDS_H
#define NAIM_RECORDS_H

#include "plant.h"
#include "space_vector.h"

#define REAL_FIELD(name) vec name;
#define COMPLEX_FIELD(name) cvec name;
#define RECORD(FIELDS) struct { FIELDS(REAL_FIELD, COMPLEX_FIELD) }
#define SLOTS_OF(type) ((int)(sizeof(type) / sizeof(vec)))

typedef RECORD(NAIM_GRID_FIELDS) grid;
typedef RECORD(NAIM_INVERTER_FIELDS) inverter;
typedef RECORD(NAIM_DEVICE_FIELDS) device;
typedef RECORD(NAIM_FAULT_FIELDS) fault;
typedef RECORD(NAIM_GRID_DRIVE) grid_drive;
typedef RECORD(NAIM_INVERTER_DRIVE) inverter_drive;
typedef RECORD(NAIM_INVERTER_COMMAND) inverter_command;
typedef RECORD(NAIM_GRID_OUT) grid_out;
typedef RECORD(NAIM_INVERTER_OUT) inverter_out;
typedef RECORD(NAIM_GRID_METER) grid_meter;
typedef RECORD(NAIM_INVERTER_METER) inverter_meter;

#endif
