"""Running a computation that thinks in slices."""


def finished(slices):
    try:
        while True:
            next(slices)
    except StopIteration as end:
        return end.value
