"""Notes to the user, which go to stderr and into a report's verdict, and how much each weighs there."""


class Doubt(str):
    """Names a likely cause of a wrong result. The verdict lists these first."""


class Remark(str):
    """A fact that is no reason to distrust the result."""
