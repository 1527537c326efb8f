"""Tabu search on the order of tasks, where each party holds its own stretch of the precedence graph.

A *head* is the earliest value of a time, given the orders. A *sink* is a cost that rises with a time, and
a *tail* is the longest path from a time to a sink. Neighbours pass on both for the times that they share, so
each party can estimate its own moves: those of Balas and Vazacopoulos, "Guided Local Search with Shifting
Bottleneck for Job Shop Scheduling", weighed as in Mati, Dauzère-Pérès and Lahlou, "A General Approach for
Optimizing Regular Criteria in the Job-Shop Scheduling Problem".
"""
