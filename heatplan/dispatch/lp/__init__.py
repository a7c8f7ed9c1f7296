"""A small solver of mixed-integer linear programs, made for many quick solves of parts of one program."""
