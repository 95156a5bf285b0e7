"""What the server keeps to, and the ICD declares."""

MAX_DATASET = 500  # members, so that its directory fits one MMS message
SETTLING = 0.25  # seconds for a write to show; a relay in lockstep may not run an interval at all
MAX_CLIENT_DATASETS = 32  # shared ones in a server, and private ones of each client
