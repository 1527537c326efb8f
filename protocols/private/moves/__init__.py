"""Methods that improve a plan beside the complete search. Each suits one structure, and proves nothing.

Each has a `director` at the coordinator, which hears only numbers, and a `member` at every party. Whatever
they find is checked against each part as it is written, so a fault in a method cannot make an answer wrong.
"""
