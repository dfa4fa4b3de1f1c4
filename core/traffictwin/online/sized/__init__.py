"""What arrivals with sizes teach of both together: how blocks of them divide, and how long they wait on a link."""
