# Interferometer meshes on Perceval. In a clone: pip install '.[photonic]'
stations:
  optics:
    driver: photonic
    options:
      indistinguishability: 0.95   # equal chips then fire at (1 - 0.95)/2
      loss: 50%                    # of each photon, so one attempt in four is a shot
products:
  mesh:
    station: optics
    form: bell-input               # bell-input | entangled | unentangled
    compare: unitary               # up-to-ports ignores the phase and the loss of each port
    # One element that is off by 0.93 rad or more.
    fault: {distance: 0.45, modes: 2}
    noise_floor: auto
