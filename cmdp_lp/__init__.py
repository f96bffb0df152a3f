"""Constrained Markov decision processes as sparse linear programs, with a certificate."""
