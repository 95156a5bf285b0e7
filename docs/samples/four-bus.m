function mpc = four_bus
% A source at bus 1 feeds bus 2 over three lines, and through bus 3. A transformer supplies bus 4.
mpc.version = '2';
mpc.baseMVA = 100;
% number type Pd Qd Gs Bs area Vm Va baseKV zone Vmax Vmin
mpc.bus = [
    1  3    0   0  0  0  1  1  0  138   1  1.1  0.9;
    2  1  260  40  0  0  1  1  0  138   1  1.1  0.9;
    3  1   30   5  0  0  1  1  0  138   1  1.1  0.9;
    4  1   20   5  0  0  1  1  0  13.8  1  1.1  0.9;
];
% bus Pg Qg Qmax Qmin Vg mBase status Pmax Pmin
mpc.gen = [
    1  0  0  300  -300  1.02  100  1  500  0;
];
% from to r x b rateA rateB rateC ratio angle status
mpc.branch = [
    1  2  0.005  0.05  0.01  100  0  0  0  0  1;
    1  2  0.005  0.05  0.01  100  0  0  0  0  1;
    1  2  0.005  0.05  0.01  100  0  0  0  0  1;
    1  3  0.004  0.04  0.01  150  0  0  0  0  1;
    3  2  0.006  0.06  0.01  150  0  0  0  0  1;
    3  4  0.004  0.20  0      30  0  0  1  0  1;
];
