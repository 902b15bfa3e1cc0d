"""The plant FMU's variables, and the kernel's channel behind each."""

from naim_cosim.export.block import Variable

_TINY = 1e-9

CIRCUIT = (
    Variable("f_nominal_hz", "Hz", "nominal frequency", low=1),
    Variable("period_s", "s", "control period: half a carrier period", low=1e-7),
    Variable("periods_per_sample", "", "control periods in a sample", 1, 1, 1e6, "integer"),
    Variable("opening_periods", "", "periods for the poles to open in", 0, 0, 1e9, "integer"),
    Variable("switched", "", "exact PWM edges; false spreads each pulse", kind="boolean"),
    Variable("filter_r_pu", "pu", "resistance of the filter's inductor", low=0),
    Variable("filter_x_pu", "pu", "reactance of the filter's inductor", low=_TINY),
    Variable("filter_b_pu", "pu", "susceptance of the filter's capacitor", low=_TINY),
    Variable("transformer_r_pu", "pu", "resistance of the transformer", low=0),
    Variable("transformer_x_pu", "pu", "reactance of the transformer", low=_TINY),
    Variable("grid_r_pu", "pu", "resistance of the grid", low=0),
    Variable("grid_x_pu", "pu", "reactance of the grid", low=_TINY),
    Variable("load_conductance_pu", "pu", "conductance of the load's resistor"),
    Variable("load_inductive_pu", "pu", "susceptance of the load's inductor", low=_TINY),
    Variable("load_capacitive_pu", "pu", "susceptance of the load's capacitor", low=_TINY),
    Variable("load_inductor_x_over_r", "", "X/R of the load's inductor", low=_TINY),
)

# Named as the fields of Switching.
SWITCHING = (
    Variable("breaker_closed", "", "false opens the breaker", 1, kind="boolean"),
    Variable("load_p_pu", "pu", "conductance switched in beside the load"),
    Variable("load_q_pu", "pu", "inductor switched in, or capacitor if negative"),
    Variable("impedance_factor", "", "grid impedance over its starting value", 1, low=_TINY),
)

# In the order of the kernel's drive channels. The first is in Hz here, and in pu there.
DRIVE = (
    Variable("grid_df_hz", "Hz", "grid frequency above nominal"),
    Variable("grid_phase_rad", "rad", "sum of the grid's phase jumps"),
    Variable("grid_v_pu", "pu", "positive-sequence voltage of the grid source"),
    Variable("grid_negative_re_pu", "pu", "its negative sequence, real part"),
    Variable("grid_negative_im_pu", "pu", "its negative sequence, imaginary part"),
    Variable("p_ref_pu", "pu", "active power set-point"),
    Variable("q_ref_pu", "pu", "reactive power set-point"),
    Variable("frequency_noise_pu", "pu", "added to the droop's frequency in each control period"),
    Variable("voltage_noise_pu", "pu", "added to the droop's voltage in each control period"),
    Variable("load_noise_pu", "pu", "small conductance that varies from sample to sample"),
)

# In the order of the kernel's output channels. f_hz is in pu above nominal there.
KERNEL_OUTPUTS = (
    Variable("breaker_p_pu", "pu", "active power into the grid; no inverter can measure it"),
    Variable("breaker_q_pu", "pu", "reactive power into the grid; no inverter can measure it"),
    Variable("f_hz", "Hz", "the controller's frequency"),
    Variable("v_pu", "pu", "the controller's voltage"),
    Variable("p_pu", "pu", "active power, as the controller filters it"),
    Variable("q_pu", "pu", "reactive power, as the controller filters it"),
    Variable("voltage_re_pu", "pu", "terminal voltage in the nominal frame, real part"),
    Variable("voltage_im_pu", "pu", "terminal voltage in the nominal frame, imaginary part"),
    Variable("current_re_pu", "pu", "output current in the nominal frame, real part"),
    Variable("current_im_pu", "pu", "output current in the nominal frame, imaginary part"),
    Variable("limited_share", "", "share of the sample spent in the current limit"),
    Variable("overload_shift_pu", "pu", "frequency shift that holds the power within its limits"),
)

REFERENCES = (
    Variable("f_ref_hz", "Hz", "the droop's reference frequency"),
    Variable("v_ref_pu", "pu", "the droop's reference voltage"),
)
