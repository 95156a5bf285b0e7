"""What the server keeps to, and the ICD declares."""

MAX_DATASET = 500  # members, so that its directory fits one MMS message
MAX_CLIENT_DATASETS = 32  # shared ones in a server, and private ones of each client
