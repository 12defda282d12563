from queue import Queue

from patterns.shared.heartbeat import heartbeat


def test_a_silent_step_is_repeated_with_its_age():
    said = Queue()
    with heartbeat(said.put, every_s=0.01) as tell:
        tell("Solving")
        first, second = said.get(timeout=60), said.get(timeout=60)
    assert first == "Solving"
    assert second.startswith("Solving: ")
    assert second.endswith(" s so far")
