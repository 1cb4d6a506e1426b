"""The orders in which messages are passed on one matrix.

A schedule is a part with one method, `run(frame, rule, step)`. It passes messages once over
`frame.checks`, from `frame.prior`, and leaves their sum in `frame.extrinsic`. It returns true if
it stopped early because the undamped posterior is a codeword.
"""
