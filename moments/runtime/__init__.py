"""The machine that a job runs on: its memory, its threads, and progress bars."""
