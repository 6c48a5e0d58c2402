"""When is a frame whole? Each desk's levels are held back until then, so the merge only ever sees whole frames."""
