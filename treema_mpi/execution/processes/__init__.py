"""Starting, copying, signalling and watching the processes of one machine."""
