"""YAML to checked models, with located errors."""
