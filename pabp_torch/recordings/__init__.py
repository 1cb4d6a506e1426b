"""Decoding a file or stream of soft values to its messages, in bounded memory."""
