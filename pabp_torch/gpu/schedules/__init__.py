"""The orders in which messages are passed on one matrix.

A schedule is a tuple of options with a function `run(options, frame, rule, step) -> Messages`. It
passes messages once over `frame.checks`, from `frame.prior`. Its property `always_remembers` says
whether it needs `messages.py` even where no iteration resumes another.

One with a backward pass also has `unwind(options, frame, rule, step, of_extrinsic) -> Pull`, and
a property `passes`: how often an iteration can go through the checks.
"""
