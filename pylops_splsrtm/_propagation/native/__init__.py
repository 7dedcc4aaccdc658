"""The package's own `Stepper`: tiles, their schedule, the code generator and the stores."""
