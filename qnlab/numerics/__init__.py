"""Array idioms, sparse linear algebra and absorbing Markov chains. Nothing here knows about queues."""
