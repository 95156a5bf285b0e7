"""Reads what a subscriber needs from an SCL file (SCD, CID, ICD, IID). Errors name the file and the line."""
