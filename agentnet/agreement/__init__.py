"""The agreement that parties hold, and the record that they sign under it."""
