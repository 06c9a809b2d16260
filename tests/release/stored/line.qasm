OPENQASM 2.0;
include "qelib1.inc";
gate tilt(a) p, q { ry(a) p; cx p, q; rz(a / 2) q; }
qreg q[4];
creg low[1];
creg high[3];
h q[2];
tilt(0.7) q[2], q[0];
tilt(1.9) q[3], q[1];
barrier q;
cz q[0], q[3];
rx(0.4) q[0];
measure q[3] -> low[0];
measure q[0] -> high[0];
measure q[2] -> high[1];
measure q[1] -> high[2];
