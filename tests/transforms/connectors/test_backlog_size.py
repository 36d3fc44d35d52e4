from beamsketch.transforms.io.connectors.checkpointed import Claim, Cursors


def test_the_runner_is_told_the_backlog_that_follows_a_cursor():
    cursors = Cursors()
    tracker = cursors.create_tracker(cursors.initial_restriction(None))
    tracker.try_claim(Claim(b"cursor", 5000))
    assert tracker.current_progress().remaining_work == 5000
    assert [cursors.restriction_size(None, part) for part in tracker.try_split(0)] == [0, 5000]
