from treema_mpi.execution.transport import Tag, Transport


def test_no_queue_is_made_once_threads_may_be_using_the_link():
    """Making one can run the garbage collector, and so switch to a thread that makes it too."""
    transport = Transport(None)
    queues = dict(transport._inbox)
    for tag in Tag:
        queues[tag].extend([(1, "first"), (2, "second")])
        assert transport.receive(tag) == (1, "first")
        assert transport.arrived(tag) == ["second"]
        assert transport._inbox[tag] is queues[tag]
