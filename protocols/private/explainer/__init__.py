"""What the parties do between two tests of an explanation, to spare most of the others.

After a refutation each party *trims* its constraints to those that its share of the proof needs: its minimum
at the prices (`minimum`), or the facts that it inferred (`lemmas`). After a solution, a witness goes from
party to party (`walking`).

Invariant: trimming only suggests. Nothing is dropped until a test of all the parts confirms it.
"""
