// A half adder: q[1] becomes the sum of q[0] and q[1], and q[2] their carry.
OPENQASM 2.0;
include "qelib1.inc";
qreg q[3];
ccx q[0],q[1],q[2];
cx q[0],q[1];
