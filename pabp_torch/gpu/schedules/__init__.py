"""The orders in which messages are passed on one matrix.

A schedule is a tuple of options with a function `run(options, frame, rule, step) -> Messages`. It
passes messages once over `frame.checks`, from `frame.prior`. Its property `always_remembers` says
whether it needs `messages.py` even where no iteration resumes another.
"""
