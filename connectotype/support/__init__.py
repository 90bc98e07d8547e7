"""What any program needs. Every package may import it, and it imports none of them.

errors    the errors that the command line prints
options   checks of a user's options
spelling  the names that a user may have meant
paths     naming a user's files without their folders
atomic    replacing files so that a crash leaves the old ones whole
caches    loading the libraries under a read-only home
compat    where PyMC 5 and PyMC 6 differ
jit       the decorator of every compiled loop
threads   thread pools, and BLAS's threads
forking   work in background processes
memory    how much is free
"""
