"""The computer that a process runs on."""
