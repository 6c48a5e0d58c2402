from tests.simulation import ONE


def test_a_pulled_cable_does_not_flash_the_backup(simulate):
    sim = simulate(ONE)
    sim.stream(2, lambda: sim.sacn(1, [200] * 6), lambda: sim.sacn(1, [30] * 6, source=2, priority=90))
    sim.wait(0.9)
    sim.sacn(1, [30] * 6, source=2, priority=90)
    sim.wait(10)
    assert {frame for _, frame in sim.frames["chain"]} == {bytes([200] * 6)}
    assert not sim.engine.merger.universes[1].sources


def test_a_pulled_cable_does_not_flash_an_artnet_backup(simulate):
    sim = simulate(ONE)
    sim.stream(2, lambda: sim.sacn(1, [200] * 6, priority=150), lambda: sim.artnet(1, [30] * 6, ip="10.0.0.2"))
    sim.wait(20)
    assert {frame for _, frame in sim.frames["chain"]} == {bytes([200] * 6)}
    assert not sim.engine.merger.universes[1].sources


def test_a_dying_source_keeps_its_per_address_priorities_to_the_end(simulate):
    sim = simulate(ONE)
    main, other = lambda: sim.sacn(1, [200] * 6), lambda: sim.sacn(1, [50, 0], source=2, priority=150)
    sim.stream(0.04, main, lambda: sim.sacn(1, [150, 0], source=2, priority=150, start_code=0xDD))
    sim.stream(1.9, main, other)
    sim.stream(3, main)
    assert {frame[:2] for _, frame in sim.frames["chain"]} == {bytes([200, 200]), bytes([50, 200])}


def test_past_eight_sources_only_a_higher_priority_gets_in(simulate):
    sim = simulate(ONE)
    crowd = [lambda n=n: sim.sacn(1, [n] * 6, source=n, priority=100 - n) for n in range(1, 9)]
    sim.stream(2, *crowd, lambda: sim.sacn(1, [99] * 6, source=20, priority=10))
    assert sim.dropped == {"sources_exceeded": 50}
    assert "sources_exceeded" in sim.hints(*crowd, lambda: sim.sacn(1, [77] * 6, source=21, priority=150))
    assert sim.settled() == [77] * 6
