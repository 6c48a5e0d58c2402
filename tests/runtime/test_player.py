"""Reading ahead, with the test in the place of the reader's thread."""

import errno
import itertools
import threading
from types import SimpleNamespace

import pytest

from bridge.runtime.playing import player
from bridge.show.order import Claim
from tests.rig.node import until
from tests.rig.sequences import counting, sequence


@pytest.fixture
def path(tmp_path):
    return tmp_path / "a.fseq"


def read(path, loops, *steps):
    """Takes one step each time that the reader waits, and closes the feed when there are none left."""
    feed, steps = player.Feed(lambda: path, loops), iter(steps)
    feed._has_room.wait = lambda _: next(steps, player.Feed.close)(feed)
    feed.read()
    return feed


def drain(feed):
    frames = []
    while frame := feed.peek():
        frames.append(frame)
        feed.pop()
    return frames


def test_a_still_frame_is_given_once_a_second_as_the_same_object(path):
    path.write_bytes(sequence([b"\1\1"] * 9 + [b"\2\2"], 250))
    frames = list(itertools.islice(player.frames(path, False), 9))
    assert [(each.at_s, each.data) for each in frames[2:]] == [(2, b"\1\1"), (2.25, b"\2\2"), (2.5, None)]
    assert frames[0].data is frames[1].data is frames[2].data


@pytest.mark.parametrize(("step_ms", "size", "ahead"), [(10, 6, 64), (250, 6, 14), (10, 1_000_000, 4)])
def test_reading_ahead_is_bounded_in_frames_time_and_bytes(path, step_ms, size, ahead):
    path.write_bytes(sequence(counting(2, size), step_ms, "zstd"))
    assert len(drain(read(path, True))) == ahead


def test_the_reader_sleeps_until_half_of_its_frames_are_shown_or_it_is_closed(path):
    path.write_bytes(sequence(counting(2), 10))
    woken = []

    def show(count):
        def step(feed):
            woken.append(feed._has_room.is_set())
            for _ in range(count):
                feed.pop()
            woken.append(feed._has_room.is_set())

        return step

    read(path, True, show(31), show(32), show(0), lambda feed: [feed.close(), show(0)(feed)])
    assert woken == [False, False, False, True, False, False, True, True]


def test_the_reader_goes_on_as_frames_are_shown(path):
    path.write_bytes(sequence(counting(2), 250))
    assert [each.at_s for each in drain(read(path, True, drain))] == [number / 4 for number in range(14, 27)]


def test_a_loop_whose_file_is_spoilt_ends_after_what_was_read(path):
    path.write_bytes(sequence(counting(14), 250))

    def spoil(feed):
        path.write_bytes(b"junk")
        feed.pop()
        feed.pop()

    feed = read(path, True, spoil)
    assert ([each.data for each in drain(feed)[-2:]], feed.error) == ([b"\x0e" * 6, None], '"a" is not an FSEQ file')


def test_a_feed_that_has_not_begun_has_no_complaint(path):
    feed = player.Feed(lambda: path, True)
    assert (feed.peek(), feed.error, feed.is_removed, feed.is_replaced) == (None, None, False, False)


def test_a_feed_says_why_it_has_nothing(path):
    def fail():
        raise OSError(errno.EIO, "Input/output error")

    (feed := player.Feed(fail, False)).read()
    assert (feed.peek(), feed.error) == (None, "the recording cannot be read: Input/output error")
    assert read(path, False).error == 'there is no recording "a"'


def test_the_file_is_looked_at_once_a_second_and_may_come_back(path, monkeypatch):
    path.write_bytes(sequence(counting(2), 10))
    clock, seen, away = SimpleNamespace(monotonic=lambda: 100), [], path.with_name("away")
    monkeypatch.setattr(player, "time", clock)

    def step(now, action=lambda: None):
        def take(feed):
            seen.append((feed.is_removed, feed.is_replaced))
            clock.monotonic = lambda: now
            action()

        return take

    read(path, True, step(100.5, lambda: path.rename(away)), step(101), step(102, lambda: away.rename(path)), step(103))
    assert seen == [(False, False), (False, False), (True, False), (False, False)]


def test_behind_a_hanging_stick_only_the_newest_wish_waits_and_the_threads_are_few(path):
    path.write_bytes(sequence(counting(2)))
    asked, freed, recordings = [], threading.Event(), player.Player(lambda: path.parent)

    def find(name):
        asked.append((name, threading.current_thread()))
        freed.wait(20)
        return path

    recordings.find = find
    for count in range(4):
        feed = recordings.open(Claim.ASKED, "hangs", False, 0)
        until(lambda count=count: len(asked) > count)
        feed.close()
    for _ in range(50):
        recordings.open(Claim.ASKED, "passed over", False, 0).close()
    newest = recordings.open(Claim.ASKED, "newest", False, 0)
    freed.set()
    until(newest.peek)
    names, threads = zip(*asked, strict=True)
    assert (names, len(set(threads)), threads[0].daemon) == (("hangs",) * 4 + ("newest",), 4, True)


@pytest.mark.parametrize("kind", ["plain", "zstd", "zlib"])
@pytest.mark.parametrize("first", [1, 9, 10, 11, 29, 30, 500])
def test_reading_begins_at_any_frame(path, kind, first):
    path.write_bytes(sequence(counting(30), 100, kind, block_frames=10))
    *frames, end = player.frames(path, False, first / 10 + 0.05)
    assert [(round(each.at_s * 10), each.data[0]) for each in frames] == [(n, n + 1) for n in range(first, 30)]
    assert (end.at_s, end.data) == (3, None)
