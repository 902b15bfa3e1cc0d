model Inverter "A droop inverter, its load, the breaker and the grid, in a frame that turns at 50 Hz"
  constant Real pi = 3.141592653589793;
  constant Real w0 = 100*pi;
  parameter Real Sn(unit="V.A") = 100e3 "rated power";
  parameter Real Vn(unit="V") = 400 "rated voltage, rms line to line";
  parameter Real Ts(unit="s") = 0 "the droop's sample period; 0 makes it continuous";
  parameter Real kp = 0.05, kq = 0.05 "droops, in per unit";
  parameter Real wf = 10, wv = 20, wp = 300 "corners of the filters, in rad/s";
  parameter Real v_set = 1 "the droop's V*, in per unit";
  parameter Real p_surplus = 0, q_surplus = 0 "power that the load leaves over, in per unit";
  parameter Real x = 0.15, r = 0.03, b = 0.1 "the inverter's filter, in per unit";
  parameter Real xg = 0.3, rg = 0.06 "the grid, in per unit";

  input Boolean closed(start=true) "the breaker";
  input Boolean trip(start=false) "blocks the bridge";
  input Boolean island_mode(start=false) "takes the droops away";
  input Real f_grid(unit="Hz", start=50), v_grid(unit="1", start=1);
  input Real phase_grid(unit="rad", start=0) "the sum of the grid's phase jumps";
  input Real p_load(unit="1", start=0), q_load(unit="1", start=0) "added load";
  input Real p_set(unit="1", start=0.8), q_set(unit="1", start=0);
  input Real angle_offset(unit="rad", start=0), v_offset(unit="1", start=0) "a detector's probe";

  output Real omega(unit="rad/s"), V(unit="V"), P(unit="W"), Q(unit="var") "the controller's";
  output Real v_abc[3](each unit="V"), i_abc[3](each unit="A") "at the terminal";
  output Real vg_abc[3](each unit="V"), ig_abc[3](each unit="A") "the grid's source, and the breaker";
protected
  Real dw, e "the controller's frequency deviation and voltage";
  Real dw_wanted, e_wanted;
  Real dw_smooth(start=0, fixed=true), e_smooth(start=1, fixed=true);
  discrete Real dw_held(start=0, fixed=true), e_held(start=1, fixed=true);
  Real angle(start=0.12, fixed=true), grid_angle(start=0, fixed=true);
  Real p(start=0.8, fixed=true), q(start=0, fixed=true) "filtered";
  Real id(start=0.8, fixed=true), iq(start=0, fixed=true) "the inverter's current";
  Real vd(start=1, fixed=true), vq(start=0, fixed=true) "the terminal's voltage";
  Real gd(start=0, fixed=true), gq(start=0, fixed=true) "the current into the grid";
  Real ud, uq "the grid's source";
  Real g, s "the load's conductance and susceptance; the load absorbs the filter's Q too";
  Real c[3], n[3] "cosine and sine of each phase's angle";
equation
  dw_wanted = if island_mode then 0 else -kp*(p - p_set);
  e_wanted = v_set + v_offset - (if island_mode then 0 else kq*(q - q_set));
  der(dw_smooth) = wf*(dw_wanted - dw_smooth);
  der(e_smooth) = wv*(e_wanted - e_smooth);
  when sample(if Ts > 0 then 0 else 1e9, if Ts > 0 then Ts else 1) then
    dw_held = pre(dw_held) + Ts*wf*(dw_wanted - pre(dw_held));
    e_held = pre(e_held) + Ts*wv*(e_wanted - pre(e_held));
  end when;
  dw = if Ts > 0 then dw_held else dw_smooth;
  e = if Ts > 0 then e_held else e_smooth;
  der(angle) = w0*dw;
  der(p) = wp*(vd*id + vq*iq - p);
  der(q) = wp*(vq*id - vd*iq - q);

  // An open switch makes its current die away within a millisecond.
  x/w0*der(id) = if trip then -2*id else e*cos(angle + angle_offset) - vd - r*id + x*iq;
  x/w0*der(iq) = if trip then -2*iq else e*sin(angle + angle_offset) - vq - r*iq - x*id;
  g = 0.8 - p_surplus + p_load;
  s = q_surplus - q_load;
  b/w0*der(vd) = id - gd - g*vd + s*vq;
  b/w0*der(vq) = iq - gq - g*vq - s*vd;
  der(grid_angle) = 2*pi*f_grid - w0;
  ud = v_grid*cos(grid_angle + phase_grid);
  uq = v_grid*sin(grid_angle + phase_grid);
  xg/w0*der(gd) = if closed then vd - ud - rg*gd + xg*gq else -2*gd;
  xg/w0*der(gq) = if closed then vq - uq - rg*gq - xg*gd else -2*gq;

  omega = w0*(1 + dw);
  V = Vn*e;
  P = Sn*p;
  Q = Sn*q;
  c = {sqrt(2/3)*cos(w0*time - k*2*pi/3) for k in 0:2};
  n = {sqrt(2/3)*sin(w0*time - k*2*pi/3) for k in 0:2};
  v_abc = Vn*(vd*c - vq*n);
  i_abc = Sn/Vn*(id*c - iq*n);
  vg_abc = Vn*(ud*c - uq*n);
  ig_abc = Sn/Vn*(gd*c - gq*n);
end Inverter;
