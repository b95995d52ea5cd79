//! Values, types, arenas and builtins of rill-jit.
