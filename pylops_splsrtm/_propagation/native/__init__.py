"""The package's own back end: tiles, their schedule, the code generator and the stores."""
