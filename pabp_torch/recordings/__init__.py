"""Decoding a file of soft values, from reading it to writing the messages, in bounded memory."""
