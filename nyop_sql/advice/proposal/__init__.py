"""What `propose` finds out about the data: joins, a key and a time of last update."""
