"""Reads the patch that is named, and pickles it, or its PatchError's arguments, to standard output.

Standard input holds the pickled contents to read in place of files on the disk.
"""

import pickle
import sys
from pathlib import Path

from bridge.patch.load import load
from bridge.patch.reading.faults import PatchError

try:
    pickle.dump(load(Path(sys.argv[1]), pickle.load(sys.stdin.buffer)), sys.stdout.buffer)
except PatchError as error:
    pickle.dump((error.faults, error.files), sys.stdout.buffer)
