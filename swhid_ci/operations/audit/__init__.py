"""`audit`: fetches each release again, and checks all that the lock says of it."""
