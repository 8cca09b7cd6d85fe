OPENQASM 3.0;
qubit[3] q;
h q[0];
h q[1];
negctrl @ ctrl @ rx(0.3) q[0], q[1], q[2];
pow(0.5) @ x q[0];
ctrl @ U(0.3, 0.5, 0.7) q[2], q[1];
inv @ pow(3) @ s q[2];
phaseshift(0.4) q[1];
pow(0.3) @ ctrl @ y q[0], q[1];
#pragma braket result probability q[0], q[1]
#pragma braket result expectation x(q[0]) @ z(q[2])
