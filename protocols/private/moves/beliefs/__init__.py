"""Belief propagation on parts whose rules and costs fit in tables.

It is Max-Sum (Farinelli et al., "Decentralised Coordination of Low-Power Embedded Devices Using the Max-Sum
Algorithm"), with damping and with reinforcement (Braunstein and Zecchina, "Learning by Message Passing in
Networks of Discrete Synapses"). All parties move in every round. Each message carries many *replicas*, which
differ in their noise and damping, since a message costs far more than the numbers in it.
"""
