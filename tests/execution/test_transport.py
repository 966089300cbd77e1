import threading

from treema_mpi.execution.ranks.transport import Tag, Transport


def test_no_queue_is_made_once_threads_may_be_using_the_link():
    """Making one can run the garbage collector, and so switch to a thread that makes it too."""
    transport = Transport(None)
    queues = dict(transport._inbox)
    for tag in Tag:
        queues[tag].extend([(1, "first"), (2, "second")])
        assert transport.receive(tag) == (1, "first")
        assert transport.arrived(tag) == ["second"]
        assert transport._inbox[tag] is queues[tag]


def test_a_short_pause_after_a_wake_up_ends():
    """Python's `SimpleQueue.get` waits for ever if its timeout passes between two of its steps."""
    transport = Transport(None)

    def pause_often():
        for _ in range(5000):
            transport.wake()
            transport._pause(1.0)
            transport._pause(1e-9)

    (thread := threading.Thread(target=pause_often, daemon=True)).start()
    thread.join(20)
    assert not thread.is_alive()
