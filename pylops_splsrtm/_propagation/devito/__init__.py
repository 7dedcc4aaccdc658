"""The back end that steps with `devito.Operator`, on whatever Devito is set to run on."""
