OPENQASM 3.0;
bit[2] b;
qubit[2] q;
#pragma braket verbatim
box{
rx(0.3) q[0];
cz q[0], q[1];
rz(0.2) q[1];
}
b[0] = measure q[0];
b[1] = measure q[1];
