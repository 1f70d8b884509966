name: vor-dark-no-integrator
description: The head turns at 30°/s in the dark, without a neural integrator.
model: {alpha_x: 0}
blocks:
  - trials:
      - name: vor-dark-no-integrator
        segments:
          - duration_s: 5
            head: {kind: ramp, velocity_deg_s: 30}
            view: dark
