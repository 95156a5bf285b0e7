"""What DNP3 and IEC 60870-5-104 share: the point list, changes and their journal, commands and listeners."""
