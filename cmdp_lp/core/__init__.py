"""The finite CMDP, its policies, their exact evaluation, and the solution."""
