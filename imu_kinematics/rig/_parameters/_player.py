"""player_node's parameters."""

from ._declaration import Declaration

PLAYER = {
    "recording": Declaration([], "A table or bag, or several files that were recorded together."),
    "rename": Declaration([], "OLD=NEW pairs that give sensors other names."),
    "rate": Declaration(1.0, "Speed, as a multiple of real time.", (0.001, 1000.0)),
    "loop": Declaration(False, "Start again at the end, instead of exiting."),
    "publish_clock": Declaration(True, "Publish the recording's time on /clock."),
    "await_topics": Declaration(
        [], "Start when all of these have a subscriber; empty for any of the player's own."
    ),
}
