"""The benchmark: contenders, the timing of each in a process of its own, and the tables."""
