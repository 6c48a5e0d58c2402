"""Between the bridge and its web server: a question is a line of JSON, an answer a length and a pickle."""

import pickle
import struct

LENGTH = struct.Struct("I")


def pack(answer: object) -> bytes:
    body = pickle.dumps(answer)
    return LENGTH.pack(len(body)) + body
