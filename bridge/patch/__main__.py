"""Reads the patch that is named, and pickles it, or its PatchError's arguments, to standard output."""

import pickle
import sys
from pathlib import Path

from bridge.patch.faults import PatchError
from bridge.patch.load import load

try:
    pickle.dump(load(Path(sys.argv[1])), sys.stdout.buffer)
except PatchError as error:
    pickle.dump((error.faults, error.files), sys.stdout.buffer)
