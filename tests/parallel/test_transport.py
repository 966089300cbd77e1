from treema_mpi.parallel.transport import Link, Tag


def test_no_queue_is_made_once_threads_may_be_using_the_link():
    """Making one can run the garbage collector, and so switch to a thread that makes it too."""
    link = Link(None)
    queues = dict(link._inbox)
    for tag in Tag:
        queues[tag].extend([(1, "first"), (2, "second")])
        assert link.receive(tag) == (1, "first")
        assert link.arrived(tag) == ["second"]
        assert link._inbox[tag] is queues[tag]
