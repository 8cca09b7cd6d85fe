# The least that the daemon needs: one product, with the default policy on a noiseless simulator.
products:
  adder:
    batch: {size: 5, max_wait: 5s}
