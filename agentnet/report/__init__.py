"""Traces of runs, and the page that shows one."""
