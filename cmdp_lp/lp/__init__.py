"""The occupation-measure LP: find a start, run HiGHS, recover the policy, certify it."""
