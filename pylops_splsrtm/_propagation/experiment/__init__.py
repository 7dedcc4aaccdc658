"""What is fired and what is recorded: points, their traces, and the time axis of a solve."""
