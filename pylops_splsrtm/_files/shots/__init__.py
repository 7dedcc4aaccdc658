"""Shot records and their geometry, from SEG-Y, SU and SEG-2."""
