// The same adder, compiled to other gates.
OPENQASM 2.0;
include "qelib1.inc";
qreg q[3];
h q[2];
cu1(pi/2) q[1],q[2];
cx q[0],q[1];
cu1(-pi/2) q[1],q[2];
cu1(pi/2) q[0],q[2];
h q[2];
