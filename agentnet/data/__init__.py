"""The files in which people keep their facts: calendars and spreadsheets."""
