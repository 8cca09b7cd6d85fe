// Generated from Cirq v1.7.0

OPENQASM 3.0;
include "stdgates.inc";


// Qubits: [q(0), q(1), q(2)]
qubit[3] q;
bit[1] m0;  // Measurement: q(2)
bit[2] m1;  // Measurement: two bits


id q[1];
y q[2];
z q[0];
x q[1];
h q[2];
s q[0];
t q[1];
sdg q[0];
sxdg q[2];
tdg q[0];
sx q[0];
cz q[2],q[0];
cx q[1],q[0];
swap q[1],q[0];

// Gate: ISWAP
cx q[2],q[0];
h q[2];
cx q[0],q[2];
s q[2];
cx q[0],q[2];
sdg q[2];
h q[2];
cx q[2],q[0];

// Gate: ISWAP**0.5
cx q[1],q[2];
h q[1];
cx q[2],q[1];
t q[1];
cx q[2],q[1];
tdg q[1];
h q[1];
cx q[1],q[2];

ccx q[2],q[0],q[1];

// Gate: CCZ
h q[1];
ccx q[0],q[2],q[1];
h q[1];

cswap q[1],q[0],q[2];
cy q[2],q[0];
ch q[0],q[1];
rx(pi*-2.194) q[2];

// Operation: C0X(q(0), q(1))
x q[0];
s q[0];
u3(0,pi*1.0,pi*0.5) q[1];
cx q[0],q[1];
u3(pi*0.5,0,pi*1.5) q[1];
cx q[0],q[1];
u3(pi*0.5,0,pi*1.0) q[1];
x q[0];

ry(pi*2.085) q[2];
rz(pi*1.583) q[2];

// Gate: H**-1.47
ry(pi*0.25) q[1];
rx(pi*-1.47) q[1];
ry(pi*-0.25) q[1];

// Gate: CZ**-0.027
u3(pi*0.5,pi*1.0,pi*1.5078286544) q[2];
u3(pi*0.5,0,pi*0.0078286544) q[0];
sx q[2];
cx q[2],q[0];
rx(pi*0.4865) q[2];
ry(pi*0.5) q[0];
cx q[0],q[2];
sxdg q[0];
s q[0];
cx q[2],q[0];
u3(pi*0.5,pi*1.4786713456,0) q[2];
u3(pi*0.5,pi*0.9786713456,pi*1.0) q[0];

// Gate: XX**-0.303
ry(pi*-0.5) q[1];
ry(pi*-0.5) q[2];
rz(pi*-0.303) q[1];
rz(pi*-0.303) q[2];
u3(pi*0.5,0,pi*0.75) q[1];
u3(pi*0.5,0,pi*0.25) q[2];
sx q[1];
cx q[1],q[2];
rx(pi*0.197) q[1];
ry(pi*0.5) q[2];
cx q[2],q[1];
sxdg q[2];
s q[2];
cx q[1],q[2];
u3(pi*0.5,pi*0.553,pi*1.0) q[1];
u3(pi*0.5,pi*1.053,pi*1.0) q[2];
ry(pi*0.5) q[1];
ry(pi*0.5) q[2];

ry(pi*-0.9008169779) q[0];

// Gate: YY**0.91
sx q[2];
sx q[1];
rz(pi*0.91) q[2];
rz(pi*0.91) q[1];
u3(pi*0.5,0,pi*0.25) q[2];
u3(pi*0.5,0,pi*0.75) q[1];
sx q[2];
cx q[2],q[1];
rx(pi*0.41) q[2];
ry(pi*0.5) q[1];
cx q[1],q[2];
sxdg q[1];
s q[1];
cx q[2],q[1];
u3(pi*0.5,pi*0.84,pi*1.0) q[2];
u3(pi*0.5,pi*0.34,pi*1.0) q[1];
sxdg q[2];
sxdg q[1];

// Gate: ZZ**1.732
rz(pi*1.732) q[2];
rz(pi*1.732) q[1];
u3(pi*0.5,0,0) q[2];
u3(pi*0.5,0,pi*1.5) q[1];
sx q[2];
cx q[2],q[1];
rx(pi*0.232) q[2];
ry(pi*0.5) q[1];
cx q[1],q[2];
sxdg q[1];
s q[1];
cx q[2],q[1];
u3(pi*0.5,pi*1.268,pi*1.0) q[2];
u3(pi*0.5,pi*1.768,pi*1.0) q[1];

rx(pi*-0.7757211926) q[2];
rz(pi*0.6413944207) q[1];

// Gate: MS(-0.2565577682641353π/2)
ry(pi*-0.5) q[0];
ry(pi*-0.5) q[1];
rz(pi*-0.2565577683) q[0];
rz(pi*-0.2565577683) q[1];
u3(pi*0.5,pi*1.0,0) q[0];
u3(pi*0.5,pi*1.0,pi*1.0) q[1];
sx q[0];
cx q[0],q[1];
rx(pi*0.2434422317) q[0];
ry(pi*0.5) q[1];
cx q[1],q[0];
sxdg q[1];
s q[1];
cx q[0],q[1];
u3(pi*0.5,pi*1.2565577683,0) q[0];
u3(pi*0.5,pi*0.2565577683,0) q[1];
ry(pi*0.5) q[0];
ry(pi*0.5) q[1];

u3(pi*0.2,pi*1.8,pi*0.9) q[2];

// Gate: cirq.FSimGate(theta=1.574, phi=-2.987)
ry(pi*-0.5) q[1];
ry(pi*-0.5) q[0];
rz(pi*0.5010197609) q[1];
rz(pi*0.5010197609) q[0];
u3(pi*0.5,0,pi*0.5) q[1];
u3(pi*0.5,0,pi*0.5) q[0];
sx q[1];
cx q[1],q[0];
rx(pi*0.0010197609) q[1];
ry(pi*0.5) q[0];
cx q[0],q[1];
sxdg q[0];
s q[0];
cx q[1],q[0];
u3(pi*0.5,pi*0.9989802391,pi*1.0) q[1];
u3(pi*0.5,pi*0.9989802391,pi*1.0) q[0];
ry(pi*0.5) q[1];
ry(pi*0.5) q[0];
sx q[1];
sx q[0];
rz(pi*0.5010197609) q[1];
rz(pi*0.5010197609) q[0];
u3(pi*0.5,0,pi*0.5) q[1];
u3(pi*0.5,0,pi*0.5) q[0];
sx q[1];
cx q[1],q[0];
rx(pi*0.0010197609) q[1];
ry(pi*0.5) q[0];
cx q[0],q[1];
sxdg q[0];
s q[0];
cx q[1],q[0];
u3(pi*0.5,pi*0.9989802391,pi*1.0) q[1];
u3(pi*0.5,pi*0.9989802391,pi*1.0) q[0];
sxdg q[1];
sxdg q[0];
u3(pi*0.5,0,0) q[1];
u3(pi*0.5,0,pi*0.5) q[0];
sx q[1];
cx q[1],q[0];
rx(pi*0.024604185) q[1];
ry(pi*0.5) q[0];
cx q[0],q[1];
sxdg q[0];
s q[0];
cx q[1],q[0];
u3(pi*0.5,pi*1.475395815,pi*1.0) q[1];
u3(pi*0.5,pi*0.975395815,pi*1.0) q[0];

u3(pi*0.4969597643,pi*0.4377449363,pi*0.3789559547) q[2];
u2(pi*-0.2, pi*0.2) q[1];
m0[0] = measure q[2];

// Gate: cirq.MeasurementGate(2, cirq.MeasurementKey(name='two bits'), ())
m1[0] = measure q[0];
m1[1] = measure q[1];
