"""What is kept under `--state-dir`: the formats, their readers and their writers. Every call blocks."""
