"""The orders in which messages are passed on one matrix.

A schedule is a callable `(checks, frames, rule, step) -> Messages`. It passes messages once over
`checks` [batch, M, n] bool, from `frames.prior` and the messages in `frames.sent`, if any.
"""
