"""Reads SCL files (SCD, CID, ICD, IID). Errors name the file and the line."""
