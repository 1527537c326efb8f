"""XCSP3, as specified by Boussemart, Lecoutre, Audemard and Piette."""
